"""Between the environment's slot and the iteration: channels in, action out."""

import math

from controllers.ppadmm.state import Problem, State
from covert_env._support.jit import kernel
from covert_env.world.state import Action, Observation

# No converging run comes near this residual, in units of what the flows can admit together.
_DIVERGED = 1e4


@kernel
def read_channels(problem: Problem, seen: Observation) -> None:
    """Take the slot's gains, per unit of the iteration's power."""
    for i in range(seen.link_gain.size):
        problem.links.gain.flat[i] = seen.link_gain.flat[i] * problem.power_unit
    for i in range(seen.willie_gain.size):
        problem.willie_gain.flat[i] = seen.willie_gain.flat[i] * problem.power_unit


@kernel
def has_diverged(problem: Problem, state: State) -> bool:
    """Whether the routing variables, the only ones without bounds, have run away."""
    limit = 1.0
    for rate in problem.utility.max_rate:
        limit += float(rate)
    bounded = True
    for residual in state.residuals.rate.flat:
        bounded &= math.fabs(residual) < _DIVERGED * limit
    return not bounded


@kernel
def write_action(
    problem: Problem, state: State, seen: Observation, slot_ms: float, action: Action
) -> None:
    """x, p, the smaller copy of y, and r.

    Flows with one destination share its r in proportion to their data at the transmitter.
    """
    primal, radios, held = state.primal, state.primal.radios, state.held
    links, modalities, flows = action.route.shape
    data = seen.backlog  # the controller's own copy, which ends as each flow's part of the data
    for f in range(flows):
        action.admit[f] = primal.admit[f] * problem.rate_unit
        data[problem.source[f], f] += action.admit[f] * slot_ms
    for n in range(len(data)):
        for f in range(flows):
            held[n, problem.column[f]] = 0.0
        for f in range(flows):
            data[n, f] += 1e-200  # so that empty queues share equally
            held[n, problem.column[f]] += data[n, f]
        for f in range(flows):
            data[n, f] /= held[n, problem.column[f]]
    for l in range(links):
        parts = data[problem.transmitter[l]]
        for m in range(modalities):
            action.power[l, m] = radios.power[l, m] * problem.power_unit
            action.bandwidth[l, m] = min(radios.share[l, m], radios.receiver_share[l, m])
            for f in range(flows):
                rate = primal.route[l, m, problem.column[f]] * problem.rate_unit
                action.route[l, m, f] = rate * parts[f]
