"""The paper's Table I, beside ours."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from covert_bench.output.table import Table
from covert_bench.paper.effort import Effort
from covert_bench.paper.settling import CHECK_EVERY, SIZES, Settling
from covert_env._support.arrays import FloatArray

# What the paper prints, by the number of nodes.
_PAPER_ITERATIONS = {5: 1204, 10: 1936, 20: 4339}
_PAPER_QUEUE_LENGTH = {5: 1.166, 10: 1.383, 20: 1.972}

_HEADER = ("Nodes, links, flows", "Within", "Paper", "Mean", "Median", "10th to 90th percentile")


def iterations_table(results: Sequence[Settling], effort: Effort) -> Table:
    """Iterations to convergence. A capped run is known only to need more than the cap."""
    cap, rows = effort.iteration_cap, []
    for labels, group in _groups(results):
        counts = np.array([each.iterations or np.inf for each in group])
        capped = int(np.isinf(counts).sum())
        mean = f"{'> ' * bool(capped)}{np.minimum(counts, cap).mean():,.0f}"
        low, median, high = (f"{q:,.0f}" if q <= cap else f"> {cap:,}" for q in _spread(counts))
        paper = f"{_PAPER_ITERATIONS[group[0].nodes]:,}"
        rows.append([*labels, paper, mean, median, f"{low} to {high}", f"{capped} of {len(group)}"])
    alphas = [each.alpha for each in results]
    notes = [
        "A run has converged once every flow's admitted rate is within the tolerance of its "
        f"optimum, and stays there for {effort.hold:,} more iterations. It is checked every "
        f"{CHECK_EVERY}. The paper gives a mean, and no criterion.",
        f"A run that has not converged by iteration {cap:,} is capped, and enters the mean as "
        f"{cap:,}.",
        f"α is 1% above the bound of Assumption 2: from {min(alphas):.0f} to {max(alphas):.0f}.",
    ]
    return Table("Table I: iterations to convergence", [*_HEADER, "Capped"], rows, notes)


def queue_table(results: Sequence[Settling]) -> Table:
    """Queue length at convergence."""
    rows = []
    for labels, group in _groups(results):
        lengths = [each.queue_length for each in group]
        low, median, high = (f"{length:.2f}" for length in _spread(lengths))
        paper = f"{_PAPER_QUEUE_LENGTH[group[0].nodes]:.3f}"
        rows.append([*labels, paper, f"{np.mean(lengths):.2f}", median, f"{low} to {high}"])
    note = (
        "The magnitudes of the flow multipliers, summed over nodes and destinations and divided by "
        "the number of links, in s/kbit. It is taken at convergence, or at the end of a capped run."
    )
    return Table("Table I: queue length", _HEADER, rows, [note])


def _groups(results: Sequence[Settling]) -> Iterator[tuple[list[str], list[Settling]]]:
    for nodes, tolerance in dict.fromkeys((each.nodes, each.tolerance) for each in results):
        group = [each for each in results if (each.nodes, each.tolerance) == (nodes, tolerance)]
        yield [f"{nodes}, {2 * (nodes - 1)}, {SIZES[nodes]}", f"{tolerance:.0%}"], group


def _spread(values: ArrayLike) -> FloatArray:
    """Order statistics, since nothing can be interpolated towards a capped run."""
    return np.quantile(np.asarray(values), [0.1, 0.5, 0.9], method="inverted_cdf")
