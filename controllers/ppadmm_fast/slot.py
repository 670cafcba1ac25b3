"""Between a slot and the iteration: budgets and backlogs in, a covert action out."""

import math
from typing import NamedTuple

from controllers.ppadmm.state import Problem, State
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.layout import NetworkArrays
from covert_env.wardens.budget import power_alone, scale_to_budget
from covert_env.world.state import Action, Observation

# As a part of what a node sends, demand can always be met by admitting less. A fixed demand at a
# node with no cheap way out would wind its price up, and push the data to and fro.
_MOST_DEMAND = 0.25


class Nodes(NamedTuple):
    """What each node keeps beside its variables, and the rules that it follows."""

    power_limit: FloatArray  # the largest of its links' [node, modality]
    budget: FloatArray  # its unit of power in this slot [node, modality]
    sending: FloatArray  # Σ r over its links [node, destination]
    demand: FloatArray  # the rate that would drain its queues in time [node, destination]
    budget_units: bool
    queue_ms: float
    drain_ms: float
    fill: bool


@kernel
def read_channels(problem: Problem, net: NetworkArrays, nodes: Nodes, seen: Observation) -> None:
    """Measure each node's power in what it could send covertly if it were alone.

    The iterate then stays a good answer as the Willies' channels fade.
    """
    gain, links = seen.willie_gain, problem.links
    for n in range(gain.shape[1]):
        for m in range(gain.shape[2]):
            budget = nodes.power_limit[n, m]
            if nodes.budget_units:
                budget = power_alone(net, gain, n, m, budget)
            nodes.budget[n, m] = budget
            for w in range(len(gain)):
                problem.willie_gain[w, n, m] = gain[w, n, m] * budget
    for l in range(len(links.gain)):
        for m in range(gain.shape[2]):
            budget = nodes.budget[net.transmitter[l], m]
            links.gain[l, m] = seen.link_gain[l, m] * budget
            links.max_power[l, m] = net.max_power[l, m] / budget


@kernel
def read_backlogs(problem: Problem, net: NetworkArrays, nodes: Nodes, backlog: FloatArray) -> None:
    """What a node holds beyond the data in transit and a standing queue is to be drained."""
    for n in range(len(backlog)):
        for d in range(nodes.demand.shape[1]):
            nodes.demand[n, d] = -nodes.sending[n, d] * (net.slot_ms + nodes.queue_ms)
        for f in range(backlog.shape[1]):
            nodes.demand[n, problem.column[f]] += backlog[n, f] / problem.rate_unit
        for d in range(nodes.demand.shape[1]):
            wanted = max(nodes.demand[n, d], 0.0) / nodes.drain_ms
            nodes.demand[n, d] = min(wanted, _MOST_DEMAND * nodes.sending[n, d])


@kernel
def write_traffic(
    problem: Problem,
    net: NetworkArrays,
    nodes: Nodes,
    state: State,
    data: FloatArray,
    action: Action,
) -> None:
    """x, and routes that split each node's data as r does. `data` starts as the backlog.

    To fill spare capacity a node offers all of its data, and otherwise just r.
    """
    route = state.primal.route
    for f in range(len(action.admit)):
        action.admit[f] = state.primal.admit[f] * problem.rate_unit
        data[net.source[f], f] += action.admit[f] * net.slot_ms
    nodes.sending.fill(0.0)
    for l in range(route.shape[0]):
        for m in range(route.shape[1]):
            for d in range(route.shape[2]):
                nodes.sending[net.transmitter[l], d] += route[l, m, d]
    for n in range(len(data)):
        state.held[n].fill(1e-100)
        for f in range(data.shape[1]):
            state.held[n, problem.column[f]] += data[n, f]
        for f in range(data.shape[1]):
            d = problem.column[f]
            whole = (nodes.sending[n, d] + 1e-100) * net.slot_ms
            data[n, f] /= whole if nodes.fill else state.held[n, d] / problem.rate_unit
    for l in range(route.shape[0]):
        for m in range(route.shape[1]):
            for f in range(data.shape[1]):
                action.route[l, m, f] = route[l, m, problem.column[f]] * data[net.transmitter[l], f]


@kernel
def write_radios(
    net: NetworkArrays, nodes: Nodes, state: State, willie_gain: FloatArray, action: Action
) -> None:
    """Shares, and powers scaled so that the nearest Willie to its limit hears what was planned.

    The plan has s ≤ s_max, so no slot violates. The scale takes two broadcast numbers a Willie.
    """
    radios, snr = state.primal.radios, state.primal.snr
    for m in range(snr.shape[1]):
        for l in range(len(action.power)):
            action.power[l, m] = radios.power[l, m] * nodes.budget[net.transmitter[l], m]
            action.bandwidth[l, m] = min(radios.share[l, m], radios.receiver_share[l, m])
        planned = 0.0
        for w in range(len(snr)):
            planned = max(planned, snr[w, m] / net.max_snr[w, m])
        scale_to_budget(net, willie_gain, action.power, m, part=planned, most=math.inf)
