"""One slot of a batch of worlds."""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray
from covert_env._support.jit import Compiled, kernel
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.queues import admit_data, deliver_data, drop_excess, move_data
from covert_env.physics.radio import bits_per_hz, fit_to_capacity, share_bands
from covert_env.wardens.budget import scale_to_budget
from covert_env.wardens.listening import WardenArrays, listen
from covert_env.world.network import Network
from covert_env.world.state import (
    Action,
    ChannelBuffer,
    Progress,
    SlotResult,
    action_of_world,
    observation_of_world,
)
from covert_env.world.utility import UtilityArrays, alpha_fair

MAX_BITS_PER_HZ = 64.0
"""Bounds `route`. No link reaches it: that would take an SNR of 190 dB."""


class Rules(NamedTuple):
    """What all the worlds of a batch have in common."""

    net: NetworkArrays  # with the Willies' own ceilings, and not the steady ones
    limits: Action
    wardens: WardenArrays
    utility: UtilityArrays
    shielded: bool
    nodes_can_fail: bool
    penalty: float
    smoothing: float  # the newest slot's weight in the moving average
    slots: int


class Scratch(NamedTuple):
    """Working space, reused from world to world."""

    share_total: FloatArray  # [node, modality]
    efficiency: FloatArray  # [link, modality]
    served: FloatArray  # [node, flow]


@Compiled
def step(
    rules: Rules,
    channels: ChannelBuffer,
    progress: Progress,
    actions: Action,
    result: SlotResult,
    scratch: Scratch,
    playing: BoolArray,
) -> bool:
    """Play a slot in each world that is `playing`, and turn its action into the one applied.

    Returns whether some world has come to the end of its block of channels, or of its episode.
    """
    net, at_an_end = rules.net, False
    for b in range(len(playing)):
        if not playing[b]:
            continue
        row = progress.slot[b] % len(channels.willie_gain)
        action, seen = action_of_world(actions, b), observation_of_world(channels, progress, b)

        demand = channels.demand[min(row, len(channels.demand) - 1), b]
        _clip(rules, demand, action)
        if rules.nodes_can_fail:
            silence(net, channels.node_on[row, b], action.power)
            silence(net, channels.node_on[row, b], action.bandwidth)
        share_bands(net, action.bandwidth, scratch.share_total)
        if rules.shielded:
            shield(net, channels.shield_gain[row, b], action.power)
        bits_per_hz(seen.link_gain, action.power, action.bandwidth, scratch.efficiency)
        fit_to_capacity(net, scratch.efficiency, action.route)
        admit_data(net, action.admit, seen.backlog)
        move_data(net, action.route, seen.backlog, scratch.served, result.carried[b])
        deliver_data(net, seen.backlog, result.delivered[b])
        drop_excess(net, seen.backlog, result.dropped[b])
        truth = channels.willie_gain[row, b]
        result.cost[b] = listen(
            rules.wardens, net, truth, action.power, result.snr[b], result.dep[b]
        )
        utility = _average_utility(rules, demand, result.delivered[b], seen.delivered_average)
        result.reward[b] = utility - rules.penalty * result.cost[b]

        progress.slot[b] += 1
        at_an_end |= row + 1 == len(channels.willie_gain) or progress.slot[b] >= rules.slots
    return at_an_end


def action_limits(network: Network) -> Action:
    """The most that each entry can be. It is 0 where a link does not support a modality."""
    share = network.supported.astype(float)
    rate = MAX_BITS_PER_HZ * network.bandwidth_khz * share
    route = np.repeat(rate[:, :, None], network.num_flows, axis=2)
    return Action(network.max_rate.copy(), network.max_power.copy(), share, route)


@kernel
def shield(net: NetworkArrays, gain: FloatArray, power: FloatArray) -> None:
    """Scale each modality's powers down by the least amount that restores s ≤ s_max."""
    for m in range(power.shape[1]):
        scale_to_budget(net, gain, power, m, part=1.0, most=1.0)


@kernel
def silence(net: NetworkArrays, node_on: BoolArray, values: FloatArray) -> None:
    """Zero the powers, or the shares [link, modality], of the nodes that are off."""
    for l in range(len(values)):
        if not node_on[net.transmitter[l]]:
            for m in range(values.shape[1]):
                values[l, m] = 0.0


@kernel
def _clip(rules: Rules, demand: FloatArray, action: Action) -> None:
    for f in range(len(action.admit)):
        action.admit[f] = min(max(action.admit[f], rules.net.min_rate[f]), demand[f])
    clip_to(action.power, rules.limits.power)
    clip_to(action.bandwidth, rules.limits.bandwidth)
    clip_to(action.route, rules.limits.route)


@kernel
def clip_to(values: FloatArray, limits: FloatArray) -> None:
    """Bring each value to between 0 and its limit."""
    for k in range(values.size):
        values.flat[k] = min(max(values.flat[k], 0.0), limits.flat[k])


@kernel
def _average_utility(
    rules: Rules, demand: FloatArray, delivered: FloatArray, average: FloatArray
) -> float:
    """Update the moving averages, and return Σ U of those with demand, floored at their minima."""
    total = 0.0
    for f in range(len(average)):
        average[f] += rules.smoothing * (delivered[f] - average[f])
        if demand[f] > 0:
            total += alpha_fair(rules.utility, f, max(average[f], rules.net.min_rate[f]))
    return total
