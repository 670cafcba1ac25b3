"""Throughput against a swept key, drawn for one column of a two-column paper."""

from itertools import cycle, pairwise
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter, NullLocator

from covert_bench.report.curves import FAIR, Curve, Sweep
from covert_bench.report.key_words import in_words
from covert_bench.report.plotting import look, spans_decades, wrapped
from covert_env.scoring.metrics import METRICS

MOST_CURVES = 24
_COLUMN_IN, _LEGEND_LINE_IN = 3.5, 0.15
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_FONT = {"font.family": "STIXGeneral", "mathtext.fontset": "stix", "font.size": 8}
_PRINT = _FONT | {"legend.fontsize": 8, "lines.linewidth": 1.0, "axes.linewidth": 0.6}


def sweep_figure(sweep: Sweep) -> Figure | None:
    """A second panel has the violation rates, if there are any. A hollow marker is not covert."""
    curves = [c for c in sweep.curves if any(p.values(FAIR) for p in c.points.values())]
    if not (curves := curves[:MOST_CURVES]):
        return None
    violates = any(
        any(p.values("violation_rate").values()) for c in curves for p in c.points.values()
    )
    metrics = [FAIR, *["violation_rate"] * violates]
    names = [wrapped(curve.name, 52) for curve in curves]
    columns = max(1, min(56 // (8 + max(map(len, names))), 3))
    lines = -(-sum(1 + name.count("\n") for name in names) // columns)
    with matplotlib.style.context(_PRINT):
        height = 2.1 + 0.8 * violates + _LEGEND_LINE_IN * lines
        figure = Figure(figsize=(_COLUMN_IN, height), layout="constrained")
        ratios = [2.4, 1][: len(metrics)]
        panels = figure.subplots(len(metrics), sharex=True, squeeze=False, height_ratios=ratios)[
            :, 0
        ]
        places, keys = _places(panels[-1], sweep), []
        for index, (curve, dashes) in enumerate(zip(curves, cycle(_DASHES))):
            style: dict[str, Any] = look(index) | {"linestyle": dashes, "markersize": 4}
            keys.append(Line2D([], [], **style))
            for axes, metric in zip(panels, metrics, strict=True):
                _draw(axes, curve, metric, places, style)
        _scale_rates(panels[0], [p.mean(FAIR) for c in curves for p in c.points.values()])
        panels[0].set_ylabel(METRICS[FAIR].heading)
        if violates:
            top = min(panels[1].get_ylim()[1], 105)
            panels[1].set(ylabel="Violations (%)", ylim=(-0.06 * top, top))
        # Matplotlib would leave out a label that starts with an underscore.
        labels = [f" {name}" for name in names]
        spacing = {"handlelength": 3.2, "columnspacing": 0.8, "handletextpad": 0.2}
        figure.legend(keys, labels, loc="outside upper center", ncols=columns, **spacing)
        figure.align_ylabels()
        figure.draw_without_rendering()  # so that the ticks are made in this font
    return figure


def _places(axes: Axes, sweep: Sweep) -> dict[str, float]:
    """Where each value stands. The axis is logarithmic if their steps are more like factors."""
    axes.set_xlabel(wrapped(in_words(sweep.key), 52))
    if not all(type(value) in (int, float) for value in sweep.values.values()):
        axes.set_xticks(range(len(sweep.values)), [wrapped(text, 14) for text in sweep.values])
        return {text: float(k) for k, text in enumerate(sweep.values)}
    values = sorted(sweep.values.values())
    if len(values) > 2 and values[0] > 0 and values[-1] >= 8 * values[0]:
        steps, factors = (np.diff(each) for each in (values, np.log(values)))
        if factors.std() / factors.mean() < steps.std() / steps.mean():
            axes.set_xscale("log")
    spaced = np.log(values) if axes.get_xscale() == "log" else np.array(values)
    if all(b - a > 0.09 * np.ptp(spaced) for a, b in pairwise(spaced)):
        axes.set_xticks(values, [f"{value:g}" for value in values])
        axes.xaxis.set_minor_locator(NullLocator())
    return dict(sorted(sweep.values.items(), key=lambda item: item[1]))


def _draw(
    axes: Axes, curve: Curve, metric: str, places: dict[str, float], style: dict[str, Any]
) -> None:
    size, line = (1 if metric == FAIR else 100), []
    for value, x in places.items():
        if (point := curve.points.get(value)) and (found := point.mean(metric)):
            line.append((x, size * found.mean))
            face = style["color"] if point.is_covert else "white"
            axes.plot(*line[-1], markerfacecolor=face, zorder=3, **style)
            if found.low is not None and found.high is not None:
                axes.vlines(x, size * found.low, size * found.high, style["color"], linewidth=0.6)
    if line:
        axes.plot(*zip(*line, strict=True), color=style["color"], linestyle=style["linestyle"])


def _scale_rates(axes: Axes, found: list[Any]) -> None:
    means = [each.mean for each in found if each]
    if spans_decades(means):
        axes.set_yscale("log")
        axes.set_ylim(min(means) / 2, max(means) * 2)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    else:
        axes.set_ylim(0, min(axes.get_ylim()[1], 2 * max(means)) or 1)
