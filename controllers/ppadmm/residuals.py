"""The four equalities that couple the blocks."""

from controllers.ppadmm.state import Multipliers, Primal, Problem
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel


@kernel
def traffic_residuals(problem: Problem, primal: Primal, residuals: Multipliers) -> None:
    """Rate out − rate in − admitted rate; Σ_d r − q; and the difference of the copies of y."""
    route, radios, flow = primal.route, primal.radios, residuals.flow
    flow.fill(0.0)
    for l in range(route.shape[0]):
        leaving, arriving = flow[problem.transmitter[l]], flow[problem.receiver[l]]
        for m in range(route.shape[1]):
            rates, total = route[l, m], 0.0
            for d in range(len(rates)):
                leaving[d] += rates[d]
                arriving[d] -= rates[d]
                total += rates[d]
            residuals.rate[l, m] = total - radios.rate[l, m]
            residuals.consensus[l, m] = radios.share[l, m] - radios.receiver_share[l, m]
    for f in range(len(primal.admit)):
        flow[problem.source[f], problem.column[f]] -= primal.admit[f]
    for d in range(len(problem.destinations)):
        flow[problem.destinations[d], d] = 0.0


@kernel
def snr_residuals(problem: Problem, primal: Primal, residual: FloatArray) -> None:
    """s − Σ A p."""
    power = primal.radios.power
    for w in range(residual.shape[0]):
        for m in range(residual.shape[1]):
            heard = 0.0
            for l in range(len(power)):
                heard += problem.willie_gain[w, problem.transmitter[l], m] * power[l, m]
            residual[w, m] = primal.snr[w, m] - heard


@kernel
def add_scaled(result: FloatArray, base: FloatArray, factor: float, change: FloatArray) -> None:
    """result = base + factor × change."""
    for i in range(result.size):
        result.flat[i] = base.flat[i] + factor * change.flat[i]
