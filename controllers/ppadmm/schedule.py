"""From an iterate to the action that the network plays."""

from controllers.ppadmm.node.subproblem import Radios
from controllers.ppadmm.problem import Problem
from controllers.ppadmm.variables import AdmmState
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import kernel
from covert_env.world.state import Action


@kernel
def feasible_share(radios: Radios, l: int, m: int) -> float:
    """The feasible transmission schedule: ȳ = the smaller copy of y, which both ends can afford."""
    return min(radios.share[l, m], radios.receiver_share[l, m])


@kernel
def write_action(
    problem: Problem, state: AdmmState, backlog: FloatArray, slot_ms: float, action: Action
) -> None:
    """Play x, p, ȳ and r, in physical units. This overwrites `backlog`.

    r is by destination, and an action's routes are by flow. So flows with one destination share its
    r, in proportion to their data at the transmitter.
    """
    primal, radios, data = state.primal, state.primal.radios, backlog
    links, modalities, flows = action.route.shape
    for f in range(flows):
        action.admit[f] = primal.admit[f] * problem.rate_unit
        data[problem.source[f], f] += action.admit[f] * slot_ms
    _to_fractions(data, problem.column, state.held)
    for l in range(links):
        fractions = data[problem.transmitter[l]]
        for m in range(modalities):
            action.power[l, m] = radios.power[l, m] * problem.power_unit[problem.transmitter[l], m]
            action.bandwidth[l, m] = feasible_share(radios, l, m)
            for f in range(flows):
                rate = primal.route[l, m, problem.column[f]] * problem.rate_unit
                action.route[l, m, f] = rate * fractions[f]


@kernel
def _to_fractions(data: FloatArray, column: IntArray, held: FloatArray) -> None:
    """Divide each flow's data at a node by all that the node holds for the same destination."""
    nodes, flows = data.shape
    for n in range(nodes):
        for f in range(flows):
            held[n, column[f]] = 0.0
        for f in range(flows):
            data[n, f] += 1e-200  # so that empty queues share equally
            held[n, column[f]] += data[n, f]
        for f in range(flows):
            data[n, f] /= held[n, column[f]]
