"""One iteration of PP-ADMM, as the paper has it."""

import math
from typing import NamedTuple

from controllers.ppadmm.blocks import update_admission, update_radios, update_routing, update_snr
from controllers.ppadmm.node.subproblem import LinkVector
from controllers.ppadmm.problem import Problem
from controllers.ppadmm.residuals import snr_residuals, traffic_residuals
from controllers.ppadmm.variables import AdmmState, Multipliers
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import glue, kernel

# No converging run comes near this residual, in units of what the flows can admit together.
_DIVERGED = 1e4


class AdmmParameters(NamedTuple):
    """The algorithm's three parameters."""

    alpha: float  # the proximal weight
    rho: float  # the penalty
    tau: float  # the dual step size


@glue
def iterate(problem: Problem, parameters: AdmmParameters, state: AdmmState) -> None:
    """Advance one iteration. Every block reads the same prices, so their order is free."""
    alpha, rho, tau = parameters
    willies, nodes, modalities = problem.willie_gain.shape
    compute_prices(problem, state, rho)
    for f in range(len(problem.source)):
        update_admission(problem, state, f, alpha + rho)
    for l in range(len(problem.transmitter)):
        update_routing(problem, state, l, alpha, rho)
    for m in range(modalities):
        for n in range(nodes):
            update_radios(problem, state, n, m, LinkVector(alpha, alpha + rho, alpha + rho), rho)
        for w in range(willies):
            update_snr(problem, state, w, m, alpha + rho)
    update_multipliers(problem, state, tau * rho)


@glue
def compute_prices(problem: Problem, state: AdmmState, rho: float) -> None:
    """price = multiplier + ρ × residual. For a flow equality, that is the paper's ρ z."""
    # The other residuals stand from the last dual update, but this one moves with the channels.
    snr_residuals(problem, state.primal, state.residuals.snr)
    add_residuals(state.prices, state.multipliers, rho, state.residuals)


@glue
def update_multipliers(problem: Problem, state: AdmmState, step: float) -> None:
    """The dual updates: multiplier ← multiplier + τρ × residual, at the new primal variables."""
    traffic_residuals(problem, state.primal, state.residuals)
    snr_residuals(problem, state.primal, state.residuals.snr)
    add_residuals(state.multipliers, state.multipliers, step, state.residuals)


@kernel
def has_diverged(max_rate: FloatArray, rate_residual: FloatArray) -> bool:
    """Whether the routing variables, the only ones without bounds, have run away."""
    limit = 1.0
    for rate in max_rate:
        limit += float(rate)
    bounded = True
    for residual in rate_residual.flat:
        bounded &= math.fabs(residual) < _DIVERGED * limit
    return not bounded


@kernel
def add_residuals(
    result: Multipliers, base: Multipliers, factor: float, residuals: Multipliers
) -> None:
    """result = base + factor × residuals."""
    _add_scaled(result.flow, base.flow, factor, residuals.flow)
    _add_scaled(result.rate, base.rate, factor, residuals.rate)
    _add_scaled(result.snr, base.snr, factor, residuals.snr)
    _add_scaled(result.consensus, base.consensus, factor, residuals.consensus)


@kernel
def _add_scaled(result: FloatArray, base: FloatArray, factor: float, change: FloatArray) -> None:
    for i in range(result.size):
        result.flat[i] = base.flat[i] + factor * change.flat[i]
