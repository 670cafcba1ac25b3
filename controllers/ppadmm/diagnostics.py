"""How far an iterate is from a saddle point, by the paper's own measures."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from controllers.ppadmm.iteration import Steps, compute_prices, pose_node
from controllers.ppadmm.link import Triple
from controllers.ppadmm.node import Radios, WarmStart, solve_node
from controllers.ppadmm.state import Iterate, Problem, State
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Compiled, kernel
from covert_env.wardens.dep_table import covert_utility
from covert_env.world.utility import marginal_utility


class Diagnostics(NamedTuple):
    """The state of a run, in the iteration's own units. Residuals are Euclidean norms."""

    kkt_residual: float  # ‖R(z)‖ of the paper's Appendix C, which is 0 just at a saddle point
    flow_residual: float  # rate out − rate in − admitted rate
    rate_residual: float  # Σ_d r − q
    snr_residual: float  # s − Σ A p
    consensus_residual: float  # the transmitter's y − the receiver's
    queue_length: float  # the paper's, read as Σ|λ| / L
    alpha: float  # the proximal weight of the last iteration


def diagnose(problem: Problem, steps: Steps, state: State) -> Diagnostics:
    """Measure a state, and leave its run as it was."""
    projected = Radios(*map(np.zeros_like, state.primal.radios))
    squares = _stationarity(problem, steps, state, projected, deepcopy(state.warm))
    flow, rate, snr, consensus = (float(np.linalg.norm(array)) for array in state.residuals)
    kkt = float(np.sqrt(squares + flow**2 + rate**2 + snr**2 + consensus**2))
    queue_length = float(np.abs(state.multipliers.flow).sum()) / len(problem.transmitter)
    return Diagnostics(kkt, flow, rate, snr, consensus, queue_length, steps.alpha)


def lyapunov(problem: Problem, steps: Steps, state: State, saddle: Iterate) -> float:
    """V = Σᵢ ‖ξᵢ − ξᵢ*‖² in the norm αI + ρDᵢ, plus ‖Λ − Λ*‖² / (ρτ)."""
    alpha, rho, tau = steps
    now, best = state.primal, saddle.primal
    power, *others = (a - b for a, b in zip(now.radios, best.radios, strict=True))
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


@Compiled
def _stationarity(
    problem: Problem, steps: Steps, state: State, projected: Radios, warm: WarmStart
) -> float:
    """‖ξ − Π(ξ + ∇L_ρ)‖², over the four blocks."""
    compute_prices(problem, steps, state)
    primal, prices, utility, total = state.primal, state.prices, problem.utility, 0.0
    for f in range(len(primal.admit)):
        rate = primal.admit[f]
        rise = marginal_utility(utility, f, rate)[0]
        rise += prices.flow[problem.source[f], problem.column[f]]
        total += _squared_move(rate, rise, utility.min_rate[f], utility.max_rate[f])
    for l in range(primal.route.shape[0]):
        here, there = prices.flow[problem.transmitter[l]], prices.flow[problem.receiver[l]]
        for m in range(primal.route.shape[1]):
            for d in range(len(here) if problem.links.max_power[l, m] > 0 else 0):
                rise = there[d] - here[d] - prices.rate[l, m]
                total += _squared_move(primal.route[l, m, d], rise, 0.0, np.inf)
    for w in range(primal.snr.shape[0]):
        for m in range(primal.snr.shape[1]):
            slope = covert_utility(problem.detectors, w, m, primal.snr[w, m])[1]
            rise = problem.covert_weight[w, m] * slope - prices.snr[w, m]
            total += _squared_move(primal.snr[w, m], rise, 0.0, problem.max_snr[w, m])

    for n in range(problem.willie_gain.shape[1]):
        for m in range(problem.willie_gain.shape[2]):
            node = pose_node(problem, state, n, m, Triple(1.0, 1.0, 1.0), 0.0)
            solve_node(problem.links, node, state.target, projected, warm)
    for part in range(len(projected)):
        for i in range(projected.power.size):
            total += (primal.radios[part].flat[i] - projected[part].flat[i]) ** 2
    return total


@kernel
def _squared_move(value: float, rise: float, low: float, high: float) -> float:
    return (min(max(value + rise, low), high) - value) ** 2
