"""The worst network of a controller, and how to play it again."""

from typing import NamedTuple

from covert_bench.study.manifest import Case, SuiteFacts
from covert_bench.suite.ranking import Ranking
from covert_bench.syntax import format_value
from covert_env._support.shell import join_command


class WorstNetwork(NamedTuple):
    """Where a controller got its lowest share."""

    label: str  # of the controller
    case: Case
    seed: int
    share: float
    failed: bool
    replay: str  # a command, or Python for a controller that no command line can name

    @property
    def sentence(self) -> str:
        """What happened, and what follows."""
        result = "it failed" if self.failed else f"its share is {self.share:.3f}"
        return f"The worst network of {self.label} is {self.case.label}: {result}. To replay it:"


def worst_networks(suite: SuiteFacts, ranking: Ranking) -> list[WorstNetwork]:
    """Those of the user's controllers or, if there are none, that of the first in a ranking."""
    cards = [place.card for place in ranking.places]
    changes = next(task.changes for task in suite.tasks if task.name == ranking.task)
    found = []
    for card in [each for each in cards if each.label in suite.own] or cards[:1]:
        if (seed := card.worst_seed) is not None:
            case, label = card.networks[seed], card.label
            if label in suite.typed:
                replay = _command(suite.typed[label], case.name, seed, changes)
            else:
                replay = _python(case.name, seed, changes)
            share, failed = card.shares[seed], seed in card.failed
            found.append(WorstNetwork(label, case, seed, share, failed, replay))
    return found


def _command(controller: str, network: str, seed: int, changes: dict[str, object]) -> str:
    words = ["covert-env", "bench", network, "-c", controller]
    for key, value in changes.items():
        words += ["--set", f"{key}={format_value(value)}"]
    words += ["--first-seed", str(seed), "--seeds", "1", "--bound", "--no-optimum"]
    return join_command(words)


def _python(network: str, seed: int, changes: dict[str, object]) -> str:
    lines = [
        "import controllers, covert_env",
        f"network = covert_env.load_scenario({network!r}{f', {changes!r}' if changes else ''})",
        f"bound = controllers.hindsight_bound(network, {seed}).fair_throughput_kbps",
        f"episode = covert_env.evaluate(your_controller, network, {seed}, bound_kbps=bound)",
    ]
    return "\n".join(lines)
