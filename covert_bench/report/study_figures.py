"""The figures of a study. Each is None if there is nothing to draw."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from covert_bench.report.curves import FAIR
from covert_bench.report.plotting import (
    COLOURS,
    GREY,
    legend_below,
    look,
    new_figure,
    spans_decades,
    wrapped,
)
from covert_bench.report.study_tables import shown_name
from covert_bench.study import Results, Row
from covert_bench.study.manifest import BOUND, Case
from covert_env.scenario.values import LISTS
from covert_env.scoring.metrics import METRICS

MOST_TIMELINES = 10
MOST_SERIES = 24


def time_series(results: Results, rows: list[Row], seed: int) -> Figure | None:
    """Throughput and DEP in one episode of one scenario, against the optimum and the limit."""
    case, found = rows[0].case, ((row, results.timeline(row, seed)) for row in rows)
    shown = [(row, timeline) for row, timeline in found if timeline][:MOST_TIMELINES]
    if not shown:
        return None
    best = results.timeline(results.optimum(case), seed)
    changes = _changes_s(results.scenario_keys(case), case.slots * case.slot_ms)
    figure, axes = new_figure(len(shown), 2, 1.3 + 1.35 * len(shown), sharex=True, sharey="col")
    for (rate, dep), (row, timeline) in zip(axes, shown, strict=True):
        time = timeline.time_s
        if best:
            rate.plot(best.time_s, best.delivered_kbps, color=GREY, lw=1, label="per-slot optimum")
            dep.plot(best.time_s, best.dep, color=GREY, lw=1)
        rate.plot(time, timeline.admitted_kbps, color=COLOURS[4], lw=1, label="admitted")
        rate.plot(time, timeline.delivered_kbps, color=COLOURS[0], lw=1, label="delivered")
        dep.plot(time, timeline.dep, color=COLOURS[2], lw=1, label="lowest DEP")
        dep.plot(time, timeline.dep_limit, "k--", lw=1, label="DEP limit")
        for each in (rate, dep) if changes else ():
            ends = {"transform": each.get_xaxis_transform(), "label": "change" * (each is dep)}
            each.vlines(changes, 0, 1, GREY, ":", lw=1, zorder=1, **ends)
        # Out of the layout, so that a long name may run on above the second column.
        rate.set_title(wrapped(shown_name(row.entry))).set_in_layout(False)
        dep.set_title(" ")
        rate.set_ylabel("Rate (kbit/s)")
        dep.set_ylabel("DEP")
    axes[0, 0].set_ylim(bottom=0)
    axes[0, 1].set_ylim(-0.03, 1.03)
    for bottom in axes[-1]:
        bottom.set_xlabel("Time (s)")
    figure.suptitle(wrapped(f"{case.label}, seed {seed}"))
    handles = [handle for each in axes[0] for handle in each.get_legend_handles_labels()[0]]
    columns = len(handles) if len(handles) <= 5 else 3  # a line has room for five
    figure.legend(handles=handles, loc="outside lower center", ncols=columns)
    return figure


def _changes_s(keys: Mapping[str, Any], length_ms: float) -> list[float]:
    """When something stops or starts. The stored keys serve, as data files may be gone."""
    entries = (entry for key in LISTS for entry in keys.get(key, ()))
    times = {ms for entry in entries for pair in entry.get("off_ms", ()) for ms in pair}
    return [ms / 1000 for ms in sorted(times) if 0 < ms < length_ms]


def trade_off(results: Results, case: Case, metric: str) -> Figure | None:
    """Fair throughput against another metric. A line joins the points of a swept controller."""
    rows = [row for row in results.rows(case) if row.entry != BOUND][:MOST_SERIES]
    if not any(row.estimate(metric) for row in rows):
        return None
    figure, [[axes]] = new_figure(height_in=3.6)
    paths = defaultdict(list)
    for index, row in enumerate(rows):
        x, y = row.estimate(metric), row.estimate(FAIR)
        if x and y:
            paths[row.entry.name].append((x.mean, y.mean))
            style = look(index) | {"label": wrapped(shown_name(row.entry)), "ms": 7, "ls": ""}
            # Throughput that was won by breaking the limit must not pass for covert throughput.
            if any(row.values("violation_rate").values()):
                style["markerfacecolor"] = "white"
            axes.errorbar(x.mean, y.mean, y.half_width, x.half_width, **style)
    for path in paths.values():
        axes.plot(*zip(*path, strict=True), color=GREY, lw=0.8, zorder=1)
    oracles = [results.optimum(case), *(r for r in results.rows(case) if r.entry == BOUND)]
    for row, dashes in zip(oracles, ("--", ":"), strict=False):
        if level := row.estimate(FAIR):
            axes.axhline(level.mean, color=GREY, ls=dashes, label=row.entry.label)
    means = [x for path in paths.values() for x, _ in path]
    if metric == "violation_rate":
        axes.set_xlim(_share_limits(axes.get_xlim()))
    elif spans_decades(means):
        axes.set_xscale("log")
        axes.set_xlim(min(means) / 2, max(means) * 2)
    axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    axes.set(
        xlabel=METRICS[metric].heading, ylabel=METRICS[FAIR].heading, title=wrapped(case.label)
    )
    legend_below(figure, axes)
    return figure


def _share_limits(limits: tuple[float, float]) -> tuple[float, float]:
    """A share lies between 0 and 1, however far its interval reaches."""
    top = min(limits[1], 1.03)
    return -0.03 * top, top
