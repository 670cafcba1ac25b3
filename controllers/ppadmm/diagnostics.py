"""How far an iterate is from a saddle point, by the paper's own measures."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from controllers.ppadmm.blocks import update_radios
from controllers.ppadmm.iteration import AdmmParameters, compute_prices
from controllers.ppadmm.node.subproblem import LinkVector
from controllers.ppadmm.problem import Problem, covert_slopes
from controllers.ppadmm.variables import AdmmState, Iterate, Primal
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Compiled, kernel
from covert_env.world.utility import marginal_utility


class Diagnostics(NamedTuple):
    """How near a run is to an optimum, as `PPADMM.diagnostics` returns it.

    Residuals are Euclidean norms, in the units of `Iterate`.

    Attributes:
        kkt_residual: ‖R(z)‖ of the paper's Appendix C. It is 0 at an optimum, and nowhere else.
        flow_residual: Of flow conservation: rate out − rate in − admitted rate.
        rate_residual: Of the aggregate rate: Σ_d r − q.
        snr_residual: Of the aggregate SNR: s − Σ A p.
        consensus_residual: Of the schedule: the transmitter's y − the receiver's.
        queue_length: The paper's, read as Σ|λ| over the number of links. It is not a real backlog.
        alpha: The proximal weight of the last iteration.
    """

    kkt_residual: float
    flow_residual: float
    rate_residual: float
    snr_residual: float
    consensus_residual: float
    queue_length: float
    alpha: float


def measure_optimality(
    problem: Problem, parameters: AdmmParameters, state: AdmmState
) -> Diagnostics:
    """The KKT residual R(z): ξ − Π(ξ + ∇L_ρ) for each block ξ, and the equalities' residuals."""
    moved = deepcopy(state)
    _take_projected_gradient_step(problem, moved, parameters.rho)
    moves = (a - b for a, b in zip(_arrays(state.primal), _arrays(moved.primal), strict=True))
    kkt = float(np.sqrt(_squares(*moves, *moved.residuals)))
    flow, rate, snr, consensus = (float(np.linalg.norm(array)) for array in moved.residuals)
    queue_length = float(np.abs(state.multipliers.flow).sum()) / len(problem.transmitter)
    return Diagnostics(kkt, flow, rate, snr, consensus, queue_length, parameters.alpha)


def lyapunov(
    problem: Problem, parameters: AdmmParameters, state: AdmmState, saddle: Iterate
) -> float:
    """V = Σᵢ ‖ξᵢ − ξᵢ*‖² in the norm αI + ρDᵢ, plus ‖Λ − Λ*‖² / (ρτ)."""
    alpha, rho, tau = parameters
    now, best = state.primal, saddle.primal
    power, *others = (a - b for a, b in zip(now.radios, best.radios, strict=True))
    # Dᵢ is 1 for a variable that is in just one equality.
    single = _squares(now.admit - best.admit, now.snr - best.snr, *others)

    ends = (problem.transmitter[:, None, None], problem.receiver[:, None, None])
    equalities = 1 + sum(end != problem.destinations for end in ends)
    routing = ((alpha + rho * equalities) * (now.route - best.route) ** 2).sum()

    node_power = np.zeros(problem.willie_gain.shape[1:])
    np.add.at(node_power, problem.transmitter, power)
    powers = alpha * _squares(power) + rho * _squares(problem.willie_gain * node_power)

    dual = _squares(*(a - b for a, b in zip(state.multipliers, saddle.multipliers, strict=True)))
    return float((alpha + rho) * single + routing + powers + dual / (rho * tau))


def _squares(*arrays: FloatArray) -> float:
    return sum(float(np.vdot(array, array)) for array in arrays)


def _arrays(primal: Primal) -> tuple[FloatArray, ...]:
    return (primal.admit, primal.route, *primal.radios, primal.snr)


@Compiled
def _take_projected_gradient_step(problem: Problem, state: AdmmState, rho: float) -> None:
    """ξ ← Π(ξ + ∇L_ρ), for each of the four blocks."""
    compute_prices(problem, state, rho)
    admit, route, _, snr = state.primal
    prices, utility = state.prices, problem.utility
    willies, nodes, modalities = problem.willie_gain.shape
    for f in range(len(admit)):
        gradient = marginal_utility(utility, f, admit[f])[0]
        gradient += prices.flow[problem.source[f], problem.column[f]]
        admit[f] = _clip(admit[f] + gradient, utility.min_rate[f], utility.max_rate[f])
        if problem.demand[f] == 0:
            admit[f] = 0.0
    for m in range(modalities):
        for l in range(len(route)):
            here, there = prices.flow[problem.transmitter[l]], prices.flow[problem.receiver[l]]
            if problem.links.max_power[l, m] > 0:
                for d in range(len(here)):
                    gradient = there[d] - here[d] - prices.rate[l, m]
                    route[l, m, d] = max(route[l, m, d] + gradient, 0.0)
        for n in range(nodes):
            # With unit weights and no penalty, the node update is this very projection.
            update_radios(problem, state, n, m, LinkVector(1.0, 1.0, 1.0), 0.0)
        for w in range(willies):
            slope = covert_slopes(problem, w, m, snr[w, m])[0]
            gradient = problem.covert_weight[w, m] * slope - prices.snr[w, m]
            snr[w, m] = _clip(snr[w, m] + gradient, 0.0, problem.max_snr[w, m])


@kernel
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
