"""Figures 2 to 4: convergence on static channels."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import StrMethodFormatter

from covert_bench.paper.chart import Chart, rows_of
from covert_bench.paper.static_run import StaticRun, optimal_rates
from covert_bench.report.plotting import new_figure
from covert_env._support.arrays import FloatArray, IntArray
from covert_env.scenario.generators import random_network

SCENARIO = "paper-static"

_POINTS = 400
_LYAPUNOV_ITERATIONS = 200_000
_SMALL_ALPHA = 40.0
_DUAL_STEPS = (0.5, 1.0, 1.5)
_DASHES = ("-", "--", "-.")


def lyapunov_chart() -> Chart:
    """V against its start, and the KKT residual, which needs no saddle point to be measured."""
    # Saddle points are not unique. Twice as far on, the run is as good as at its own.
    limit = StaticRun(SCENARIO)
    limit.advance(2 * _LYAPUNOV_ITERATIONS)
    saddle = limit.controller.snapshot()

    run, steps = StaticRun(SCENARIO), _samples(_LYAPUNOV_ITERATIONS)
    value, residual = np.transpose(
        [
            (run.controller.lyapunov(saddle), run.controller.diagnostics().kkt_residual)
            for _ in _follow(run, steps)
        ]
    )
    ratio = value / value[0]

    figure, [[left, right]] = new_figure(1, 2, 2.9)
    for axes, curve, label in ((left, ratio, "$V^k / V^0$"), (right, residual, "KKT residual")):
        axes.semilogy(steps / 1000, curve)
        axes.set(xlabel="Iteration, k (thousands)", ylabel=label)
    half = _POINTS // 2
    decade = (steps[-1] - steps[half]) / np.log10(ratio[half] / ratio[-1])
    caption = (
        f"Figure 2. The Lyapunov ratio on {SCENARIO}, with α = "
        f"{run.controller.diagnostics().alpha:.0f}, and the KKT residual beside it. The ratio "
        f"rises in {(np.diff(ratio) > 0).sum()} of {_POINTS} samples. Its first tenfold fall takes "
        f"{steps[np.argmax(ratio <= 0.1)]:,} iterations, and each one in the second half of the "
        f"run takes {round(decade, -2):,.0f} on average."
    )
    rows = rows_of(iteration=steps, lyapunov_ratio=ratio, kkt_residual=residual)
    return Chart("figure-2-lyapunov", figure, caption, rows)


def throughput_chart() -> Chart:
    """The admitted rate on its way to the optimum, at an α within the theorem and one beyond."""
    steps, best = _samples(4_000), optimal_rates(SCENARIO).sum()
    runs = {"meets": StaticRun(SCENARIO), "breaks": StaticRun(SCENARIO, alpha=_SMALL_ALPHA)}
    figure, [[axes]] = new_figure(height_in=3.0)
    rows = []
    for (verb, run), dashes in zip(runs.items(), _DASHES, strict=False):
        total = [rates.sum() for rates in _follow(run, steps)]
        alpha = run.controller.diagnostics().alpha
        axes.plot(steps, total, dashes, label=f"α = {alpha:.0f}, which {verb} Assumption 2")
        rows += rows_of(alpha=alpha, iteration=steps, admitted_kbps=total, optimum_kbps=best)
    axes.axhline(best, color="black", ls=":", label="optimum")
    axes.set(xlabel="Iteration, k", ylabel="Total admitted rate (kbit/s)", ylim=(0, None))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.legend(loc="lower right")
    caption = (
        f"Figure 3. The two flows' total admitted rate on {SCENARIO}, which the paper calls "
        f"throughput. The optimum, {best:.4f} kbit/s, is from a conic solver."
    )
    return Chart("figure-3-throughput", figure, caption, rows)


def queue_chart() -> Chart:
    """The paper's queue length, at several dual steps."""
    network = random_network(5, 2, seed=0)
    steps = np.unique(np.geomspace(1, 100_000, _POINTS).astype(np.int64))
    # The bound on α grows with τ. The largest serves all, so that only τ differs between curves.
    alpha = StaticRun(network, tau=max(_DUAL_STEPS)).controller.diagnostics().alpha
    figure, [[axes]] = new_figure(height_in=3.0)
    rows = []
    for tau, dashes in zip(_DUAL_STEPS, _DASHES, strict=True):
        run = StaticRun(network, alpha=alpha, tau=tau)
        length = [run.controller.diagnostics().queue_length for _ in _follow(run, steps)]
        axes.semilogx(steps, length, dashes, label=f"τ = {tau:g}")
        rows += rows_of(tau=tau, alpha=alpha, iteration=steps, queue_length=length)
    axes.set(xlabel="Iteration, k", ylabel="Queue length (s/kbit)", ylim=(0, None))
    axes.legend()
    caption = (
        "Figure 4. The queue length on the first five-node network of Table I, with "
        f"α = {alpha:.0f}, which meets Assumption 2 at each dual step τ. It is Σ|λ| over the "
        "number of links: a price, not data that waits."
    )
    return Chart("figure-4-queue-length", figure, caption, rows)


def _samples(iterations: int) -> IntArray:
    return np.arange(_POINTS + 1) * (iterations // _POINTS)


def _follow(run: StaticRun, steps: IntArray) -> Iterator[FloatArray]:
    """Stop at each of these iterations, and yield the admitted rates."""
    return (run.advance(count) for count in np.diff(steps, prepend=0))
