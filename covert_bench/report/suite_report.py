"""What the report of a run of the suite says of each task."""

from collections.abc import Iterator
from itertools import count

from covert_bench.output.text import counted
from covert_bench.report.page import Chapter, Code, PagePart
from covert_bench.report.plotting import numbered, save_figure
from covert_bench.report.scenario_map import scenario_map
from covert_bench.report.suite_figures import network_shares, share_against_delay
from covert_bench.report.suite_tables import network_table, ranking_table
from covert_bench.study import Results
from covert_bench.suite.ranking import Ranking, rankings
from covert_bench.suite.replay import WorstNetwork, worst_networks
from covert_bench.suite.rules import rules_of
from covert_bench.suite.scorecard import cards_of, suite_of
from covert_env import InputError, load_scenario

_MOST_MAPS = 4  # for each task
_HOLLOW = "A hollow marker is a controller that is not covert."


def suite_summary(results: Results) -> str:
    """What the page's numbers are."""
    manifest, rules = results.manifest, rules_of(suite_of(results).version)
    return (
        f"{counted(len(manifest.entries), 'controller')} on "
        f"{counted(len(manifest.cases), 'drawn network')}. On each, every controller meets the "
        f"same channels and the same Willies. Its share is its {rules.throughput} over the "
        "hindsight bound, which no covert controller can pass. "
    ) + (rules.caveat or "Data is covert if it never crossed a link in a violating slot.")


def suite_chapters(results: Results) -> Iterator[Chapter]:
    """Each task's rankings, networks and worst networks. Their figures are saved on the way."""
    suite, every, maps = suite_of(results), rankings(results), count(1)
    for number, task in enumerate(suite.tasks, 1):
        ranked = [ranking for ranking in every if ranking.task == task.name]
        yield Chapter(f"{task.name}: rankings", list(_rankings(results, ranked, number)))
        worst = worst_networks(suite, ranked[-1])
        parts = [
            part
            for n, each in enumerate(worst)
            for part in _worst(results, each, next(maps) if n < _MOST_MAPS else None)
        ]
        yield Chapter(f"{task.name}: the worst network", parts)
        yield Chapter(f"{task.name}: each network", list(_networks(results, ranked[-1], number)))


def _rankings(results: Results, ranked: list[Ranking], number: int) -> Iterator[PagePart]:
    yield from (ranking_table(results, ranking) for ranking in ranked)
    task = ranked[0].task
    cards = cards_of(results, task)
    if figure := share_against_delay(task, cards):
        caption = f"The score, with its 95% interval, against the mean delay. {_HOLLOW}"
        yield save_figure(figure, numbered(results.folder, "share-delay", number), caption)


def _networks(results: Results, ranking: Ranking, number: int) -> Iterator[PagePart]:
    cards = cards_of(results, ranking.task)
    if figure := network_shares(ranking.task, cards):
        caption = f"Each network's share. {_HOLLOW}"
        yield save_figure(figure, numbered(results.folder, "network-shares", number), caption)
    yield network_table(results, ranking)


def _worst(results: Results, worst: WorstNetwork, number: int | None) -> Iterator[PagePart]:
    yield worst.sentence
    yield Code(worst.replay)
    if number is None:
        return
    try:
        scenario = load_scenario(results.store.scenario_path(worst.case))
    except InputError as error:
        yield f"There is no map, as the stored scenario cannot be read. {error}"
        return
    links = "fade" if scenario.fading.links.model != "none" else "do not fade"
    caption = (
        f"{worst.case.label}: {counted(len(scenario.nodes), 'node')}, whose links {links}. An "
        "arrow leads from a flow's source to its destination, and is not its route."
    )
    figure = scenario_map(scenario, worst.seed, f"{worst.case.label}, the worst for {worst.label}")
    yield save_figure(figure, numbered(results.folder, "worst-network", number), caption)
