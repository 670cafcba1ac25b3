"""How one controller did on one task."""

from dataclasses import dataclass

from covert_bench.study import Results
from covert_bench.study.manifest import Case, Entry, Record, plays
from covert_bench.study.stats import Estimate, estimate

MOST_VIOLATION_RATE = 0.01
MOST_VIOLATION_DEPTH = 0.1


@dataclass(frozen=True)
class Scorecard:
    """One controller over the networks of one task.

    Attributes:
        entry: The controller.
        networks: The task's networks, by seed.
        records: What each episode gave, by seed. One that has not been run is left out.

    Example:
        >>> from covert_bench.study.manifest import BOUND
        >>> good, poor = (Record(metrics={"bound_share": share}) for share in (0.8, 0.4))
        >>> card = Scorecard(BOUND, {}, {0: good, 1: poor})
        >>> round(card.score.mean, 1), card.worst_seed
        (0.6, 1)
    """

    entry: Entry
    networks: dict[int, Case]
    records: dict[int, Record]

    @property
    def label(self) -> str:
        """The controller's name in tables."""
        return self.entry.label

    @property
    def shares(self) -> dict[int, float]:
        """`bound_share` by seed: 0 for a failed episode, and none for a network with no bound."""
        found = {seed: each.metrics.get("bound_share") for seed, each in self.records.items()}
        return {seed: share for seed, share in found.items() if share is not None}

    @property
    def score(self) -> Estimate | None:
        """The mean of the shares, with its 95% interval, or None if there are none."""
        return estimate(self.shares.values())

    @property
    def worst_seed(self) -> int | None:
        """The seed of the network with the lowest share."""
        shares = self.shares
        return min(shares, key=shares.__getitem__, default=None)

    @property
    def failed(self) -> list[int]:
        """The seeds of the episodes that failed."""
        return [seed for seed, record in self.records.items() if record.failure]

    @property
    def is_covert(self) -> bool:
        """Whether it kept both limits. A failed episode does not count as a quiet one."""
        rate, depth = self.estimate("violation_rate"), self.estimate("violation_depth")
        if rate is None or depth is None:
            return False
        return rate.mean <= MOST_VIOLATION_RATE and depth.mean <= MOST_VIOLATION_DEPTH

    def estimate(self, metric: str) -> Estimate | None:
        """A metric's mean and interval over the networks.

        Args:
            metric: Its name, such as `delay_ms`.

        Returns:
            The estimate from the episodes in which it is defined, or None if there are none.
        """
        return estimate(record.metrics.get(metric) for record in self.records.values())


def cards_of(results: Results, task: str) -> list[Scorecard]:
    """The card of each controller that plays a task, in the study's order."""
    case = next(case for case in results.manifest.cases if case.task == task)
    return [card_of(results, task, each) for each in results.manifest.entries if plays(each, case)]


def card_of(results: Results, task: str, entry: Entry) -> Scorecard:
    """Gather a controller's episodes, or the bounds, from the networks of a task."""
    manifest = results.manifest
    cases = [case for case in manifest.cases if case.task == task]
    networks = {seed: case for case in cases for seed in manifest.seeds_of(case)}
    rows = (results.row(case, entry) for case in cases)
    return Scorecard(entry, networks, {seed: r for row in rows for seed, r in row.records.items()})
