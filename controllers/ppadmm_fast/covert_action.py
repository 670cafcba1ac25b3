"""From an iterate to an action that is covert, and that uses the capacity at hand."""

import math

from controllers.ppadmm.problem import Problem
from controllers.ppadmm.schedule import feasible_share
from controllers.ppadmm.variables import AdmmState, Primal
from controllers.ppadmm_fast.local_data import LocalData
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.layout import NetworkArrays
from covert_env.wardens.budget import scale_to_budget
from covert_env.world.state import Action


@kernel
def write_traffic(
    problem: Problem, local: LocalData, state: AdmmState, data: FloatArray, action: Action
) -> None:
    """x, and routes that split each node's data as r does. `data` starts as the backlog.

    To fill spare capacity a node offers all of its data, and otherwise just r.
    """
    route = state.primal.route
    for f in range(len(action.admit)):
        action.admit[f] = state.primal.admit[f] * problem.rate_unit
        data[problem.source[f], f] += action.admit[f] * local.slot_ms
    local.sending.fill(0.0)
    for l in range(route.shape[0]):
        for m in range(route.shape[1]):
            for d in range(route.shape[2]):
                local.sending[problem.transmitter[l], d] += route[l, m, d]
    for n in range(len(data)):
        state.held[n].fill(1e-100)
        for f in range(data.shape[1]):
            state.held[n, problem.column[f]] += data[n, f]
        for f in range(data.shape[1]):
            d = problem.column[f]
            whole = (local.sending[n, d] + 1e-100) * local.slot_ms
            data[n, f] /= whole if local.fill else state.held[n, d] / problem.rate_unit
    for l in range(route.shape[0]):
        i = problem.transmitter[l]
        for m in range(route.shape[1]):
            for f in range(data.shape[1]):
                action.route[l, m, f] = route[l, m, problem.column[f]] * data[i, f]


@kernel
def write_radios(
    net: NetworkArrays, local: LocalData, primal: Primal, willie_gain: FloatArray, action: Action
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
        scale_to_budget(net, willie_gain, action.power, m, part=planned, most=math.inf)
