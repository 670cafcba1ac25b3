"""The figures of a run of the suite. Each is None if there is nothing to draw."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from covert_bench.report.plotting import GREY, legend_below, look, new_figure, wrapped
from covert_bench.report.study_figures import MOST_SERIES
from covert_bench.suite.rules import MOST_DELAY_MS
from covert_bench.suite.scorecard import Scorecard
from covert_env.scoring.metrics import METRICS

_SHARE = "Share of the hindsight bound"
_MOST_TICKS = 30


def share_against_delay(task: str, cards: list[Scorecard]) -> Figure | None:
    """Each controller's score against its mean delay, and the limit between the two rankings."""
    points = [
        (delay.mean, score, style)
        for card, style in _styled(cards)
        if (delay := card.estimate(card.rules.delay)) and (score := card.score)
    ]
    if not points:
        return None
    figure, [[axes]] = new_figure(height_in=3.6)
    for delay_ms, score, style in points:
        axes.errorbar(delay_ms, score.mean, score.half_width, ms=7, **style)
    axes.axvline(MOST_DELAY_MS, color=GREY, ls="--", label=f"{MOST_DELAY_MS:g} ms")
    # Delays span decades, and one of 0 is possible where every flow has one hop.
    axes.set_xscale("symlog", linthresh=1)
    delays = [MOST_DELAY_MS, *(delay_ms for delay_ms, _, _ in points)]
    axes.set_xlim(min(delays) / 2 if min(delays) > 1 else -0.1, max(delays) * 2)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_ylim(0, 1.05 * max(1.0, *(score.mean for _, score, _ in points)))
    axes.set(xlabel=METRICS[cards[0].rules.delay].heading, ylabel=_SHARE, title=wrapped(task))
    legend_below(figure, axes)
    return figure


def network_shares(task: str, cards: list[Scorecard]) -> Figure | None:
    """Each controller's share on each network."""
    if not any(card.shares for card in cards):
        return None
    figure, [[axes]] = new_figure(height_in=3.6)
    seeds = list(cards[0].networks)
    # Side by side, so that equal shares do not hide each other.
    offsets = np.linspace(-0.25, 0.25, min(len(cards), MOST_SERIES))
    for offset, (card, style) in zip(offsets, _styled(cards), strict=True):
        shares = card.shares
        places = [seeds.index(seed) + offset for seed in shares]
        axes.plot(places, list(shares.values()), ms=4.5, clip_on=False, **style)
    ticks = range(0, len(seeds), 1 + len(seeds) // (_MOST_TICKS + 1))
    first = seeds[0] * (seeds[-1] > 99)  # a drawn seed has too many digits for a tick
    axes.set_xticks(ticks, [str(seeds[n] - first) for n in ticks])
    axes.set_xlim(-0.5, len(seeds) - 0.5)
    axes.set_ylim(0, max(1.05, axes.get_ylim()[1]))
    axes.set(
        xlabel="The network's seed" + f", less {first}" * bool(first),
        ylabel=_SHARE,
        title=wrapped(task),
    )
    legend_below(figure, axes)
    return figure


def _styled(cards: list[Scorecard]) -> Iterator[tuple[Scorecard, dict[str, Any]]]:
    for index, card in enumerate(cards[:MOST_SERIES]):
        style = look(index) | {"label": wrapped(card.label), "ls": ""}
        # A share that was won by breaking the limit must not pass for a covert one.
        yield card, style | ({} if card.is_covert else {"markerfacecolor": "white"})
