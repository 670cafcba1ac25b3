"""From an iterate to an action that is covert, and that uses the capacity at hand."""

import math

from controllers.ppadmm.problem import Problem
from controllers.ppadmm.schedule import feasible_share
from controllers.ppadmm.variables import AdmmState, Primal
from controllers.ppadmm_fast.local_data import LocalData, room
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.capacity import power_for_rate
from covert_env.physics.layout import NetworkArrays
from covert_env.wardens.budget import scale_to_budget
from covert_env.world.state import Action, Observation

# Data at its source has used no link yet, so keeping more of it there only adds delay.
_SOURCE_ROOM = 1 / 6
# Each round hands on the power that links cannot use, and costs a sum over all nodes.
_POWER_ROUNDS = 3


@kernel
def write_admission(
    problem: Problem,
    net: NetworkArrays,
    local: LocalData,
    primal: Primal,
    data: FloatArray,
    action: Action,
) -> None:
    """x, less what the source has no room to keep. It is added to `data`, the backlog."""
    for f in range(len(action.admit)):
        n = problem.source[f]
        excess = max(data[n, f] - room(local, n, problem.column[f], _SOURCE_ROOM), 0.0)
        rate = primal.admit[f] * problem.rate_unit - excess / local.slot_ms
        action.admit[f] = min(max(rate, net.min_rate[f]), local.demand[f])
        data[n, f] += action.admit[f] * local.slot_ms


@kernel
def write_routes(
    problem: Problem, local: LocalData, state: AdmmState, data: FloatArray, action: Action
) -> None:
    """Routes that split each node's `data` as r does, but offer none to a node without room.

    To fill spare capacity a node offers all of its data, and otherwise just r.
    """
    route = state.primal.route
    for n in range(len(data)):
        state.held[n] = 1e-100
        for f in range(data.shape[1]):
            state.held[n, problem.column[f]] += data[n, f]
        for f in range(data.shape[1]):
            d = problem.column[f]
            whole = (local.sending[n, d] + 1e-100) * local.slot_ms
            data[n, f] /= whole if local.fill else state.held[n, d] / problem.rate_unit
    for l in range(route.shape[0]):
        i, j = problem.transmitter[l], problem.receiver[l]
        for f in range(data.shape[1]):
            d = problem.column[f]
            full = j != problem.destinations[d] and state.held[j, d] > room(local, j, d, 1.0)
            for m in range(route.shape[1]):
                action.route[l, m, f] = 0.0 if full else route[l, m, d] * data[i, f]


@kernel
def write_radios(
    net: NetworkArrays, local: LocalData, primal: Primal, seen: Observation, action: Action
) -> None:
    """Shares, and powers scaled so that the nearest Willie to its limit hears what was planned.

    The plan has s ≤ s_max, so no slot violates. The scale takes two broadcast numbers a Willie.
    """
    radios, snr = primal.radios, primal.snr
    for m in range(snr.shape[1]):
        for l in range(len(action.power)):
            action.power[l, m] = radios.power[l, m] * local.budget[net.transmitter[l], m]
            action.bandwidth[l, m] = feasible_share(radios, l, m)
        planned = 0.0
        for w in range(len(snr)):
            planned = max(planned, snr[w, m] / net.max_snr[w, m])
        if local.cap_power:
            _set_enough(net, seen.link_gain, action, m, local.enough)
        for _ in range(_POWER_ROUNDS if local.cap_power else 1):
            for l in range(len(action.power)):
                action.power[l, m] = min(action.power[l, m], local.enough[l, m])
            scale_to_budget(net, seen.willie_gain, action.power, m, part=planned, most=math.inf)


@kernel
def _set_enough(
    net: NetworkArrays, gain: FloatArray, action: Action, m: int, enough: FloatArray
) -> None:
    """The power at which each link's capacity is the rate that it is offered."""
    for l in range(len(enough)):
        share, offered = action.bandwidth[l, m], 0.0
        for f in range(action.route.shape[2]):
            offered += action.route[l, m, f]
        enough[l, m] = 0.0
        if offered > 0 and share * gain[l, m] > 0:
            enough[l, m] = power_for_rate(net.bandwidth_khz[m], gain[l, m], offered, share)
