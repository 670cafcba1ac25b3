"""How long PP-ADMM takes to converge on random networks: the measurements behind Table I."""

from collections.abc import Callable
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from covert_bench.isolation import parallel_map
from covert_bench.paper.effort import Effort
from covert_bench.paper.static_run import StaticRun, optimal_rates
from covert_env.scenario.generators import random_network

SIZES = {5: 2, 10: 4, 20: 8}
"""The flows, for each number of nodes."""
TOLERANCES = (0.1, 0.01)
"""The two criteria: how far any flow's admitted rate may be from its optimum, relatively."""
CHECK_EVERY = 100


class Settling(NamedTuple):
    """One network, by one criterion."""

    nodes: int
    seed: int
    alpha: float
    tolerance: float
    iterations: int | None  # None if it hit the cap
    queue_length: float  # at that iteration, or at the last one


def settle_all(effort: Effort, jobs: int, progress: Callable[[int, int], None]) -> list[Settling]:
    """Every network of every size."""
    networks = product(SIZES, range(effort.networks))
    found = parallel_map(lambda network: settle(*network, effort), networks, jobs, progress)
    return list(chain(*found))


def settle(nodes: int, seed: int, effort: Effort) -> list[Settling]:
    """For each tolerance, the first check from which the rates stay within it for `effort.hold`.

    The iterates overshoot and ring, so merely passing through the optimum must not count.
    """
    network = random_network(nodes, SIZES[nodes], seed=seed)
    best, run = optimal_rates(network), StaticRun(network)

    def record(tolerance: float, iterations: int | None) -> Settling:
        now = run.controller.diagnostics()
        return Settling(nodes, seed, now.alpha, tolerance, iterations, now.queue_length)

    pending = list(TOLERANCES)
    entered: dict[float, tuple[int, Settling]] = {}
    for iteration in range(CHECK_EVERY, effort.iteration_cap + effort.hold + 1, CHECK_EVERY):
        error = np.abs(run.advance(CHECK_EVERY) / best - 1).max()
        for tolerance in list(pending):
            if error > tolerance:
                entered.pop(tolerance, None)
            elif tolerance not in entered:
                entered[tolerance] = iteration, record(tolerance, iteration)
            elif iteration - entered[tolerance][0] >= effort.hold:
                pending.remove(tolerance)
        if not pending:
            break
    return [record(each, None) if each in pending else entered[each][1] for each in TOLERANCES]
