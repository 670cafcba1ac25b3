"""Who is ranked, in what order, and against whom."""

from collections.abc import Iterator
from typing import NamedTuple

from covert_bench.study import Results
from covert_bench.study.manifest import SuiteFacts
from covert_bench.study.stats import Estimate, paired_difference
from covert_bench.suite.rules import MOST_DELAY_MS
from covert_bench.suite.scorecard import Scorecard, cards_of, suite_of


class Place(NamedTuple):
    """A controller's line in a ranking.

    Attributes:
        card: How it did: its `label`, `score`, `shares` and other metrics.
        rank: From 1, or None. Equal scores share a rank.
        obstacle: Why it has no rank, or None if it has one: `unfinished`, `failed`, `no bound`,
            `not covert`, `delay unknown`, `delay too long` or `covert delay too long`.
        difference: Its share less the reference's, network by network. It is None for the
            reference itself.
    """

    card: Scorecard
    rank: int | None
    obstacle: str | None
    difference: Estimate | None


class Ranking(NamedTuple):
    """The controllers on one task, under one limit on delay.

    Attributes:
        task: The task's name.
        most_delay_ms: The limit on the mean `flow_delay_ms`, or None for any delay.
        places: The ranked controllers from the best down, and then those with no rank.
        reference: The label from which differences are taken, or None if no rival has a rank.
    """

    task: str
    most_delay_ms: float | None
    places: list[Place]
    reference: str | None

    @property
    def title(self) -> str:
        """The task and the limit, in words."""
        if self.most_delay_ms is None:
            return f"{self.task}, any delay"
        return f"{self.task}, mean delay within {self.most_delay_ms:g} ms"


def rankings(results: Results) -> list[Ranking]:
    """Rank the controllers of a run of the suite, finished or not.

    Args:
        results: From `run_suite`, or from `covert_bench.study.load_results` on its folder.

    Returns:
        Two for each task: that of a mean delay within 300 ms, and then that of any delay.

    Raises:
        InputError: If the results are of another kind of study.
    """
    suite, found = suite_of(results), []
    for task in suite.tasks:
        cards = cards_of(results, task.name)
        for limit in (MOST_DELAY_MS, None):
            reference = _reference(cards, limit, suite)
            places = list(_places(cards, limit, reference))
            found.append(Ranking(task.name, limit, places, reference.label if reference else None))
    return found


def _obstacle(card: Scorecard, most_delay_ms: float | None) -> str | None:
    if len(card.records) < len(card.networks):
        return "unfinished"
    if len(card.failed) == len(card.networks):
        return "failed"
    if card.score is None:
        return "no bound"
    if not card.is_covert:
        return "not covert"
    if most_delay_ms is None:
        return None
    # A mean over the other networks would pay a controller for giving up where data waits longest.
    for metric, name in ((card.rules.delay, "delay"), (card.rules.covert_delay, "covert delay")):
        delay = card.estimate(metric)
        if delay is None or delay.samples < len(card.networks):
            return "delay unknown"
        if delay.mean > most_delay_ms:
            return f"{name} too long"
    return None


def _points(card: Scorecard) -> float:
    return score.mean if (score := card.score) else -1.0


def _reference(
    cards: list[Scorecard], most_delay_ms: float | None, suite: SuiteFacts
) -> Scorecard | None:
    if chosen := [each for each in cards if each.label == suite.reference]:
        return chosen[0]
    rivals = (each for each in cards if each.label in suite.rivals)
    ranked = (each for each in rivals if not _obstacle(each, most_delay_ms))
    return max(ranked, key=_points, default=None)


def _places(
    cards: list[Scorecard], most_delay_ms: float | None, reference: Scorecard | None
) -> Iterator[Place]:
    judged = [(each, _obstacle(each, most_delay_ms), _points(each)) for each in cards]
    ranked = [points for _, obstacle, points in judged if not obstacle]
    for card, obstacle, points in sorted(judged, key=lambda row: (bool(row[1]), -row[2])):
        rank = None if obstacle else 1 + sum(other > points for other in ranked)
        difference = None
        if reference is not None and card is not reference:
            difference = paired_difference(card.shares, reference.shares)
        yield Place(card, rank, obstacle, difference)
