"""PP-ADMM's iteration with τ = 1, a step for each variable, and real backlogs as extra demand."""

from controllers.ppadmm.iteration import pose_node
from controllers.ppadmm.node import solve_node
from controllers.ppadmm.residuals import snr_residuals, traffic_residuals
from controllers.ppadmm.snr import best_snr
from controllers.ppadmm.state import Multipliers, Problem, State
from controllers.ppadmm_fast.steps import (
    Steps,
    admit_weight,
    radio_weight,
    route_weight,
    size_steps,
    snr_weight,
)
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.world.utility import best_rate


@kernel
def iterate(
    problem: Problem, steps: Steps, state: State, sending: FloatArray, demand: FloatArray
) -> None:
    """Advance one iteration.

    Each node has been `sending` for each destination, and must send a `demand` beyond its arrivals.
    """
    primal, residuals = state.primal, state.residuals
    size_steps(problem, steps, state, sending)
    snr_residuals(problem, primal, residuals.snr)
    _add_residuals(state.prices, state.multipliers, steps.penalty, residuals)

    _update_traffic(problem, steps, state)
    for m in range(primal.snr.shape[1]):
        for n in range(len(demand)):
            node = pose_node(problem, state, n, m, radio_weight(problem, steps, n, m), 0.0)
            solve_node(problem.links, node, state.target, primal.radios, state.warm)
        for w in range(len(primal.snr)):
            price, weight = state.prices.snr[w, m], snr_weight(problem, steps, w, m)
            primal.snr[w, m] = best_snr(problem, w, m, price, weight, primal.snr[w, m])

    traffic_residuals(problem, primal, residuals)
    for i in range(demand.size):
        residuals.flow.flat[i] -= demand.flat[i]
    snr_residuals(problem, primal, residuals.snr)
    _add_residuals(state.multipliers, state.multipliers, steps.penalty, residuals)


@kernel
def _update_traffic(problem: Problem, steps: Steps, state: State) -> None:
    admit, route, prices = state.primal.admit, state.primal.route, state.prices
    for f in range(len(admit)):
        price = -prices.flow[problem.source[f], problem.column[f]]
        admit[f] = best_rate(problem.utility, f, price, admit_weight(problem, steps, f), admit[f])
    for l in range(route.shape[0]):
        here, there = prices.flow[problem.transmitter[l]], prices.flow[problem.receiver[l]]
        for m in range(route.shape[1]):
            for d in range(route.shape[2]):
                if steps.routed[l, m, d]:
                    price = here[d] - there[d] + prices.rate[l, m]
                    step = price / route_weight(problem, steps, l, m, d)
                    route[l, m, d] = max(route[l, m, d] - step, 0.0)


@kernel
def _add_residuals(
    result: Multipliers, base: Multipliers, penalty: Multipliers, residuals: Multipliers
) -> None:
    for k in range(len(result)):
        for i in range(result[k].size):
            result[k].flat[i] = base[k].flat[i] + penalty[k].flat[i] * residuals[k].flat[i]
