"""The residuals of the four equalities that couple the blocks."""

from controllers.ppadmm.problem import Problem
from controllers.ppadmm.variables import Multipliers, Primal
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel


@kernel
def traffic_residuals(problem: Problem, primal: Primal, residuals: Multipliers) -> None:
    """The three residuals that do not depend on the channels, in one pass over the links.

    Flow conservation:  Σ r out − Σ r in − Σ x, at each node but the destination.
    Aggregate rate:     Σ_d r − q.
    Consensus:          the transmitter's y − the receiver's y.
    """
    route, radios, flow = primal.route, primal.radios, residuals.flow
    flow[:] = 0.0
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
    """Aggregate SNR: s − Σ A p."""
    power = primal.radios.power
    for w in range(residual.shape[0]):
        for m in range(residual.shape[1]):
            aggregate = 0.0
            for l in range(len(power)):
                aggregate += problem.willie_gain[w, problem.transmitter[l], m] * power[l, m]
            residual[w, m] = primal.snr[w, m] - aggregate
