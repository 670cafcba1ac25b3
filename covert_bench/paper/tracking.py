"""Figures 5 and 6: one episode with moving Willies, against the optimum of each slot."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import controllers
from covert_bench.paper.chart import Chart, rows_of
from covert_bench.report.plotting import GREY, new_figure
from covert_env import Network, evaluate, load_scenario
from covert_env._support.arrays import FloatArray
from covert_env.scoring.metrics import METRICS

SCENARIO = "paper-mobile"

_STRIDE = 10  # 13 samples in a cycle of the fastest Doppler, 7.5 Hz
_WATCHED = (0, 0)  # Willie 1, on VHF


def tracking_charts(slots: int) -> list[Chart]:
    """The total admitted rate, and one Willie's DEP, in the slots where the optimum is solved."""
    scenario = load_scenario(SCENARIO, {"slots": slots})
    best = controllers.optimum_track(scenario, seed=0, stride=_STRIDE)
    episode = evaluate(controllers.make("pp-admm"), scenario, seed=0, optimum=best)
    shown = {name: METRICS[name].show(value) for name, value in episode.metrics.items()}
    time = best.slot * scenario.slot_ms / 1000
    conditions = f"on {SCENARIO}, seed 0, from a cold start, in one slot in {_STRIDE}"

    rate, best_rate = episode.series.admitted[best.slot].sum(axis=1), best.admit.sum(axis=1)
    figure, axes = _compare(time, rate, best_rate)
    axes.set(ylabel="Total admitted rate (kbit/s)", ylim=(0, None))
    figure.legend(loc="outside upper center", ncols=2)
    throughput = Chart(
        "figure-5-throughput-tracking",
        figure,
        f"Figure 5. The total admitted rate {conditions}. The tracking error is "
        f"{shown['tracking_error']}, and the optimum ratio {shown['optimum_ratio']}.",
        rows_of(time_s=time, admitted_kbps=rate, optimum_kbps=best_rate),
    )

    dep, best_dep = episode.series.dep[best.slot, *_WATCHED], best.dep[:, *_WATCHED]
    limit = Network.from_scenario(scenario).min_dep[_WATCHED]
    figure, axes = _compare(time, dep, best_dep)
    axes.axhline(limit, color="black", ls="--", lw=1, label="DEP limit")
    axes.set(ylabel="DEP of Willie 1 on VHF", ylim=(None, 1))
    figure.legend(loc="outside upper center", ncols=3)
    covertness = Chart(
        "figure-6-dep-tracking",
        figure,
        f"Figure 6. Willie 1's DEP on VHF {conditions}. It is below its limit in "
        f"{np.mean(dep < limit):.0%} of these. Over both Willies and both bands, "
        f"{shown['violation_rate']} of all slots violate, and the lowest DEP is "
        f"{shown['min_dep']}.",
        rows_of(time_s=time, dep=dep, optimum_dep=best_dep, dep_limit=limit),
    )
    return [throughput, covertness]


def _compare(time: FloatArray, achieved: FloatArray, best: FloatArray) -> tuple[Figure, Axes]:
    figure, [[axes]] = new_figure(height_in=2.9)
    axes.plot(time, best, color=GREY, lw=0.8, label="per-slot optimum")
    axes.plot(time, achieved, label="PP-ADMM")
    axes.set_xlabel("Time (s)")
    axes.margins(x=0)
    return figure, axes
