"""The suite: controllers ranked on drawn networks, by their covert share of the hindsight bound.

results = run_suite({"mine": Mine}, jobs=2)
for ranking in rankings(results):
    print(ranking.title, [(place.rank, place.card.label) for place in ranking.places])
"""

from covert_bench.suite.ranking import Place, Ranking, rankings
from covert_bench.suite.run import run_suite
from covert_bench.suite.scorecard import Scorecard

__all__ = ["Place", "Ranking", "Scorecard", "rankings", "run_suite"]
