"""From what delay on does distribution pay? `python -m benchmarks.late_messages`.

It plays 12 of the suite's `small` networks at each delay with no loss, on all cores. It prints a
table, and draws it into `results/late-messages/`.
"""

from pathlib import Path

import numpy as np

import controllers
from benchmarks.cautious import Cautious
from covert_bench.isolation import parallel_map
from covert_bench.report.plotting import legend_below, look, new_figure, plot_style, save_figure
from covert_bench.study.stats import estimate
from covert_bench.suite.rules import VERSION, rules_of
from covert_env import Controller, evaluate, load_scenario
from covert_env._support.arrays import FloatArray

FOLDER, NETWORKS = Path("results/late-messages"), range(12)
# For each delay in ms, the planner and margin that did best on small@1000 to small@1009, among
# those that violated in at most 1% of the slots.
CAUTIOUS = {
    0: ("guided", 0.0),
    1: ("guided", 4.5),
    2: ("pp-admm-fast", 3.5),
    5: ("pp-admm-fast", 3.0),
    10: ("pp-admm-fast", 3.0),
    20: ("shortest-path", 3.0),
}
DELAYS = tuple(CAUTIOUS)
ON_THE_NODES = ("budget-shares",)
NAMES = (*ON_THE_NODES, "cautious", "guided")


def play(k: int) -> FloatArray:
    """Network k's covert share, and its violation rate [controller, delay, 2]."""
    bound = controllers.hindsight_bound(f"small@{k}", k).fair_throughput_kbps
    table = np.zeros((len(NAMES), len(DELAYS), 2))
    for name, row in zip(NAMES, table, strict=True):
        for delay, cell in zip(DELAYS, row, strict=True):
            scenario = load_scenario(f"small@{k}", {"control.delay_ms": delay})
            metrics = evaluate(_controller(name, delay), scenario, k).metrics
            cell[:] = metrics["fair_covert_throughput_kbps"], metrics["violation_rate"]
    return table / [bound, 1.0]


def tabulate(played: FloatArray) -> None:
    """Print the means of [network, controller, delay, 2], and the lead of the covert pair."""
    print(f"{'delay (ms)':14}", *(f"{delay:16}" for delay in DELAYS))
    for name, row in zip(NAMES, played.mean(axis=0), strict=True):
        print(f"{name:14}", *(f"{share:7.3f} ({rate:6.2%})" for share, rate in row))
    lead = played[:, NAMES.index("budget-shares"), :, 0] - played[:, NAMES.index("cautious"), :, 0]
    print(f"{'shares ahead':14}", *(f"{estimate(each)!s:>16}" for each in lead.T.tolist()))


@plot_style()
def draw(played: FloatArray) -> None:
    """Throughput and violations against the delay. A hollow mark is not covert."""
    figure, ((scores, violations),) = new_figure(columns=2, height_in=3.3, sharex=True)
    delays = np.array(DELAYS)
    for index, (name, row) in enumerate(zip(NAMES, played.mean(axis=0), strict=True)):
        where = "on the nodes" if name in ON_THE_NODES else "central"
        style, covert = look(index), row[:, 1] <= rules_of(VERSION).most_mean["violation_rate"]
        line = {"linestyle": "-" if name in ON_THE_NODES else "--", "markerfacecolor": "white"}
        for axes, values in ((scores, row[:, 0]), (violations, 100 * row[:, 1])):
            axes.plot(delays, values, label=f"{name}, {where}", **line, **style)
            axes.scatter(delays[covert], values[covert], zorder=3, **style)
    scores.set(
        ylabel="Covert share of the hindsight bound", ylim=(0, 1), title="Filled marks are covert"
    )
    violations.set(ylabel="Slots that violate (%)", ylim=(-4, 100))
    for axes in (scores, violations):
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        axes.set_xticks(DELAYS, map(str, DELAYS))
        axes.minorticks_off()
        axes.set(xlabel="Delay on each hop (ms)", xlim=(-0.2, 1.2 * DELAYS[-1]))
    legend_below(figure, scores)
    save_figure(figure, FOLDER / "late-messages", "")


def _controller(name: str, delay: int) -> Controller:
    return Cautious(*CAUTIOUS[delay]) if name == "cautious" else controllers.make(name)


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    results = np.array(parallel_map(play, NETWORKS))
    tabulate(results)
    draw(results)
