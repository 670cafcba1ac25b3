"""Figure 1: the log-DEP and its concave bound."""

import numpy as np

from covert_bench.paper.chart import Chart, rows_of
from covert_bench.report.plotting import COLOURS, new_figure
from covert_env import log_dep, log_dep_bound
from covert_env.wardens.energy import inflection_snr

_DOFS = (15, 20)


def log_dep_chart() -> Chart:
    """Both functions, at the paper's two detector sizes."""
    snr = np.linspace(0, 10, 401)
    figure, [[axes]] = new_figure(height_in=3.4)
    rows, knees = [], []
    for dof, colour in zip(_DOFS, COLOURS, strict=False):
        exact, bound, knee = log_dep(snr, dof), log_dep_bound(snr, dof), inflection_snr(dof)
        axes.plot(snr, exact, color=colour, label=f"ln DEP, L = {dof}")
        axes.plot(snr, bound, "--", color=colour, label=f"concave bound, L = {dof}")
        axes.plot(knee, log_dep(knee, dof), "o", color=colour, ms=5)
        rows += rows_of(dof=dof, snr=snr, log_dep=exact, concave_bound=bound)
        knees.append(f"{knee:.3f} for L = {dof}")
    axes.set(xlabel="The Willie's SNR, s (linear)", ylabel="ln DEP")
    axes.legend()
    caption = (
        "Figure 1. The log-DEP and its concave lower bound, for a detector with L degrees of "
        f"freedom. They part at the inflection (dots), which is at s = {' and '.join(knees)}."
    )
    return Chart("figure-1-log-dep", figure, caption, rows)
