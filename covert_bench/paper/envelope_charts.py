"""The figures of the tracking envelope."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.ticker import NullLocator

from covert_bench.paper.chart import Chart
from covert_bench.paper.envelope import MAPPED, Curve, Envelope, diverged, lowest_dep
from covert_bench.report.plotting import look, new_figure
from covert_env.scoring.metrics import METRICS

_DODGE = 1.07  # Curves are moved apart by this factor, or their intervals would hide each other.
_SUBJECTS = {
    "start": "from a cold start, after a warm start, and behind the shield",
    "alpha": "at several proximal weights. A fixed α is not held to Assumption 2",
    "rho": "at several penalties. α is on auto, and so grows with ρ",
    "iterations": "with more than one iteration in a slot",
}


def envelope_charts(envelope: Envelope) -> Iterator[Chart]:
    """One figure for each setting that is varied."""
    return (_chart(name, curves) for name, curves in envelope.families.items())


def _chart(name: str, curves: list[Curve]) -> Chart:
    figure, grid = new_figure(2, 2, 5.4, sharex=True)
    points = [list(_points(curve)) for curve in curves]
    for axes, metric in zip(grid.flat, MAPPED, strict=True):
        for index, rows in enumerate(points):
            # As floats, a missing value is NaN, and leaves a gap in the line.
            speed, mean, interval = (
                np.array([row[column] for row in rows], dtype=float)
                for column in ("speed_mps", metric, f"{metric}_half_width")
            )
            speed *= _DODGE ** (index - (len(points) - 1) / 2)
            axes.errorbar(speed, mean, interval, ms=4, elinewidth=0.7, **look(index))
        top = 1 if metric == "violation_rate" else axes.get_ylim()[1]
        axes.set(xscale="log", ylabel=METRICS[metric].heading, ylim=(-0.03 * top, top))
    speeds = list(curves[0].rows)
    for axes in grid[-1]:
        axes.set_xlabel("The Willies' speed (m/s)")
        axes.set_xticks(speeds, [f"{speed:g}" for speed in speeds])
        axes.xaxis.set_minor_locator(NullLocator())
    marks = [bars[0] for bars in grid[0, 0].containers]
    figure.legend(marks, map(_legend, curves), loc="outside lower center", ncols=3)
    caption = (
        f"PP-ADMM against the Willies' speed, {_SUBJECTS[name]}. Means over seeds, with 95% "
        "intervals, nudged sideways to keep them apart. A point is"
        " left out if any of its episodes diverged."
    )
    return Chart(f"envelope-{name}", figure, caption, [row for rows in points for row in rows])


def _points(curve: Curve) -> Iterator[dict[str, Any]]:
    for speed, row in curve.rows.items():
        point = {"setting": curve.label, "controller": row.entry.label, "speed_mps": speed}
        point |= {"episodes": len(row.records), "diverged": diverged(row)}
        for metric in MAPPED:
            # A mean over the survivors alone would flatter the setting.
            found = None if diverged(row) else row.estimate(metric)
            point[metric] = found and found.mean
            point[f"{metric}_half_width"] = found and found.half_width
        yield point | {"lowest_dep": lowest_dep(row)}


def _legend(curve: Curve) -> str:
    failed, total = curve.divergence
    return f"{curve.label} ({failed} of {total} diverged)" if failed else curve.label
