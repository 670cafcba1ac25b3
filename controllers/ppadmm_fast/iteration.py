"""PP-ADMM's iteration with τ = 1, a step for each variable, and real backlogs to drain."""

from controllers.ppadmm.blocks import update_admission, update_radios, update_snr
from controllers.ppadmm.problem import Problem
from controllers.ppadmm.residuals import snr_residuals, traffic_residuals
from controllers.ppadmm.variables import AdmmState, Multipliers
from controllers.ppadmm_fast.preconditioner import (
    Preconditioner,
    admit_weight,
    radio_weight,
    route_weight,
    snr_weight,
)
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import glue, kernel
from covert_env.world.utility import marginal_utility

# In units of Σ x U′(x). A price that high unwinds within some hundred slots.
_MOST_PAID = 30.0


@glue
def iterate_preconditioned(
    problem: Problem, scaling: Preconditioner, state: AdmmState, drain_rate: FloatArray
) -> None:
    """Advance one iteration, in which each node must send `drain_rate` beyond its arrivals."""
    primal, residuals = state.primal, state.residuals
    willies, nodes, modalities = problem.willie_gain.shape
    snr_residuals(problem, primal, residuals.snr)
    _add_penalised(state.prices, state.multipliers, scaling.penalty, residuals)

    for f in range(len(problem.source)):
        update_admission(problem, state, f, admit_weight(problem, scaling, f))
    for l in range(len(problem.transmitter)):
        _update_routes(problem, scaling, primal.route, state.prices, l)
    for m in range(modalities):
        for n in range(nodes):
            # The weight of p already covers the SNR's penalty, so the powers need no coupling.
            update_radios(problem, state, n, m, radio_weight(problem, scaling, n, m), 0.0)
        for w in range(willies):
            update_snr(problem, state, w, m, snr_weight(problem, scaling, w, m))

    traffic_residuals(problem, primal, residuals)
    for i in range(drain_rate.size):
        residuals.flow.flat[i] -= drain_rate.flat[i]
    snr_residuals(problem, primal, residuals.snr)
    _add_penalised(state.multipliers, state.multipliers, scaling.penalty, residuals)


@kernel
def limit_prices(problem: Problem, state: AdmmState, sending: FloatArray) -> None:
    """Keep the multipliers from winding up while a flow's minimum rate cannot be met.

    At an optimum, no price times the rate that pays it is more than Σ x U′(x), but for what binding
    minimum rates add. So this moves no fixed point unless those take nearly all the capacity.
    """
    admit, rate, multipliers = state.primal.admit, state.primal.radios.rate, state.multipliers
    most = 0.0
    for f in range(len(admit)):
        if admit[f] > 0:
            most += _MOST_PAID * admit[f] * marginal_utility(problem.utility, f, admit[f])[0]
    for i in range(sending.size):
        if -multipliers.flow.flat[i] * sending.flat[i] > most:
            multipliers.flow.flat[i] = -most / sending.flat[i]
    for i in range(rate.size):
        if multipliers.rate.flat[i] * rate.flat[i] > most:
            multipliers.rate.flat[i] = most / rate.flat[i]


@kernel
def _update_routes(
    problem: Problem, scaling: Preconditioner, route: FloatArray, prices: Multipliers, l: int
) -> None:
    """The paper's routing update on link l, with a weight for each r and none on dead ends."""
    here, there = prices.flow[problem.transmitter[l]], prices.flow[problem.receiver[l]]
    for m in range(route.shape[1]):
        for d in range(route.shape[2]):
            if scaling.routed[l, m, d]:
                price = here[d] - there[d] + prices.rate[l, m]
                step = price / route_weight(problem, scaling, l, m, d)
                route[l, m, d] = max(route[l, m, d] - step, 0.0)


@kernel
def _add_penalised(
    result: Multipliers, base: Multipliers, penalty: Multipliers, residuals: Multipliers
) -> None:
    """result = base + penalty × residual, for each equality."""
    for k in range(len(result)):
        for i in range(result[k].size):
            result[k].flat[i] = base[k].flat[i] + penalty[k].flat[i] * residuals[k].flat[i]
