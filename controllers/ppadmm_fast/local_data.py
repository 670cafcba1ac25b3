"""What each node measures in a slot: its covert budget, and what to do about its queues."""

import math
from typing import NamedTuple

from controllers.ppadmm.problem import Problem
from covert_env._support.arrays import BoolArray, FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.layout import NetworkArrays
from covert_env.world.state import Observation

# As a part of what a node sends, a drain rate can always be met by admitting less. A fixed one, at
# a node with no cheap way out, would wind its price up and push the data to and fro.
_MOST_DRAIN = 0.25
# Far longer than the iterate takes to try a route and drop it.
_USUAL_SLOTS = 1000


class LocalData(NamedTuple):
    """What each node keeps beside its variables, and the rules that it follows."""

    demand: FloatArray  # the most that a source may admit [flow]
    connected: BoolArray  # whether links that are up lead to its destination [flow]
    power_limit: FloatArray  # the largest of its links' [node, modality]
    budget: FloatArray  # its unit of power in this slot [node, modality]
    sending: FloatArray  # Σ r over its links [node, destination]
    usual: FloatArray  # the mean of `sending` over many slots, in kbit/s [node, destination]
    enough: FloatArray  # the power that carries all that a link is offered [link, modality]
    drain_rate: FloatArray  # the rate that would drain its queues in time [node, destination]
    slot_ms: float
    find_units: bool  # of rate, unless the user gave one
    budget_units: bool
    queue_ms: float
    drain_ms: float
    room_ms: float
    fill: bool
    cap_power: bool


@kernel
def set_demand(problem: Problem, local: LocalData) -> None:
    """Plan nothing for a flow without a path, whose minimum rate would only drive prices up."""
    for f in range(len(local.demand)):
        problem.demand[f] = local.demand[f] * local.connected[f]


@kernel
def set_gains_in_budgets(
    problem: Problem, net: NetworkArrays, local: LocalData, seen: Observation
) -> None:
    """Measure each node's power in what it could send covertly if it were alone.

    The iterate then stays a good answer as the Willies' channels fade.
    """
    gain, links = seen.willie_gain, problem.links
    for n in range(gain.shape[1]):
        for m in range(gain.shape[2]):
            limit, exposure = local.power_limit[n, m], 0.0
            for w in range(len(gain) if local.budget_units else 0):
                exposure = max(exposure, gain[w, n, m] / net.max_snr[w, m])
            budget = local.budget[n, m] = limit / max(exposure * limit, 1.0)
            for w in range(len(gain)):
                problem.willie_gain[w, n, m] = gain[w, n, m] * budget
    for l in range(len(links.gain)):
        for m in range(gain.shape[2]):
            budget = local.budget[net.transmitter[l], m]
            links.gain[l, m] = seen.link_gain[l, m] * budget
            links.max_power[l, m] = net.max_power[l, m] / budget


@kernel
def set_sending(problem: Problem, local: LocalData, route: FloatArray) -> None:
    """Add up what the iterate has each node send, and follow its mean."""
    sending, usual = local.sending, local.usual
    sending[:] = 0.0
    for l in range(route.shape[0]):
        for m in range(route.shape[1]):
            for d in range(route.shape[2]):
                sending[problem.transmitter[l], d] += route[l, m, d]
    for n in range(len(usual)):
        for d in range(usual.shape[1]):
            usual[n, d] += (sending[n, d] * problem.rate_unit - usual[n, d]) / _USUAL_SLOTS


@kernel
def room(local: LocalData, n: int, d: int, part: float) -> float:
    """The bits for one destination at which node n takes no more, with `part` of `room_ms`.

    The iterate keeps trying routes that it soon drops, and data that follows it there is stranded.
    So a node earns its room by what it usually sends.
    """
    if local.room_ms == math.inf:
        return math.inf
    return local.usual[n, d] * (local.queue_ms + part * local.room_ms)


@kernel
def set_drain_rates(problem: Problem, local: LocalData, backlog: FloatArray) -> None:
    """What a node holds beyond the data in transit and a standing queue is to be drained."""
    for n in range(len(backlog)):
        for d in range(local.drain_rate.shape[1]):
            local.drain_rate[n, d] = -local.sending[n, d] * (local.slot_ms + local.queue_ms)
        for f in range(backlog.shape[1]):
            local.drain_rate[n, problem.column[f]] += backlog[n, f] / problem.rate_unit
        for d in range(local.drain_rate.shape[1]):
            wanted = max(local.drain_rate[n, d], 0.0) / local.drain_ms
            local.drain_rate[n, d] = min(wanted, _MOST_DRAIN * local.sending[n, d])
