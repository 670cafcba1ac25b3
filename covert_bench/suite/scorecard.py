"""How one controller did on one task."""

from dataclasses import dataclass

from covert_bench.study import Results
from covert_bench.study.manifest import Case, Entry, Record, SuiteFacts, plays
from covert_bench.study.stats import Estimate, estimate
from covert_bench.suite.rules import Rules, rules_of
from covert_env.errors import InputError


@dataclass(frozen=True)
class Scorecard:
    """One controller over the networks of one task.

    Attributes:
        entry: The controller.
        networks: The task's networks, by seed.
        records: What each episode gave, by seed. One that has not been run is left out.
        version: The version of the suite, whose rules it is judged by.
    """

    entry: Entry
    networks: dict[int, Case]
    records: dict[int, Record]
    version: int = 1

    @property
    def rules(self) -> Rules:
        """The metrics and limits of its version. It is not a stable interface."""
        return rules_of(self.version)

    @property
    def label(self) -> str:
        """The controller's name in tables."""
        return self.entry.label

    @property
    def shares(self) -> dict[int, float]:
        """`covert_share` by seed: 0 for a failed episode, and none for a network with no bound.

        In a run of suite 1 it is `bound_share`.
        """
        return self.values(self.rules.share)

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
        """Whether it kept the limits. A failed episode does not count as a quiet one."""
        for metric, most in self.rules.most_mean.items():
            if (found := self.estimate(metric)) is None or found.mean > most:
                return False
        most_rate = self.rules.most_violation_rate
        return most_rate is None or max(self.values("violation_rate").values()) <= most_rate

    def values(self, metric: str) -> dict[int, float]:
        """A metric on each network.

        Args:
            metric: Its name, such as `flow_delay_ms`.

        Returns:
            Its value by seed, for the episodes in which it is defined.
        """
        found = {seed: each.metrics.get(metric) for seed, each in self.records.items()}
        return {seed: value for seed, value in found.items() if value is not None}

    def estimate(self, metric: str) -> Estimate | None:
        """A metric's mean and interval over the networks.

        Args:
            metric: Its name, such as `flow_delay_ms`.

        Returns:
            The estimate from the episodes in which it is defined, or None if there are none.
        """
        return estimate(self.values(metric).values())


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
    records = {seed: record for row in rows for seed, record in row.records.items()}
    return Scorecard(entry, networks, records, suite_of(results).version)


def suite_of(results: Results) -> SuiteFacts:
    """What the study records of the suite."""
    if results.manifest.suite is None:
        raise InputError(f"{results.folder} holds a study that is not a run of the suite.")
    return results.manifest.suite
