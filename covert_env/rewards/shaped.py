"""A shaped reward, which judges each slot's action by itself, as backpressure would.

Most of what a slot brings is the luck of its channels and the state of its queues, which last for
many slots. A learner with the usual long horizon cannot tell its own part from that. So the action
is compared with a baseline in the same slot, and on that slot's own scale.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.errors import InputError, plain_scalar
from covert_env.physics.capacity import capacity
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.queues import backpressure
from covert_env.physics.radio import share_bands
from covert_env.rewards.nominal import nominal_rates
from covert_env.rewards.reward import Penalty, Reward
from covert_env.spaces.flat_action import split_budget
from covert_env.wardens.budget import link_budget
from covert_env.world.stage import Slot, Stage
from covert_env.world.stages.queues import Queues
from covert_env.world.state import Action, empty_action
from covert_env.world.utility import UtilityArrays, best_rate
from covert_env.world.worlds import Worlds

# The whole reward is scaled so that returns are of the size that a critic starts with.
_SCALE, _ADMISSION, _WORST_ADMISSION = 0.3, 0.3, 5.0
# Of a nominal flow's worth. It keeps a slot in which nothing waits from counting in full.
_LEAST_SCALE = 0.05


@dataclass(frozen=True)
class ShapedReward(Reward):
    """0.3 × (service + 0.3 × admission − penalty × cost). The best action is max-weight's.

    A queue's price grows with its length, and is the flow's marginal utility at its nominal rate
    when `queue_ms` of such traffic waits. A link's weight is the fall in price across it.

    - **Service** is the weighted capacity that the action achieved, minus that of equal weights on
      the same channels. It is normalised by that of each band's best link alone.
    - **Admission** is −(√(admitted / ideal) − 1)², where the ideal rate has the source's price as
      its marginal utility.
    """

    queue_ms: float

    def __post_init__(self) -> None:
        queue_ms = plain_scalar(self.queue_ms)
        if type(queue_ms) not in (int, float) or not 0 < queue_ms < np.inf:
            raise InputError(f"queue_ms must be a number above 0, not {queue_ms!r:.60}.")

    def add_to(self, worlds: Worlds) -> None:
        """See `Reward`."""
        worlds.add(_PriceQueues(worlds, self.queue_ms), first=True)
        worlds.add(_Compare(worlds, worlds.stage(_PriceQueues)), Penalty(worlds, _SCALE))


class _Targets(NamedTuple):
    """What each world's action is held to, from its queues before the slot."""

    admit: FloatArray  # the ideal rate [world, flow]
    weight: FloatArray  # the steepest fall in price across a link [world, link]
    wanted: FloatArray  # the rate that would carry off the longest fall [world, link]


class _Pricing(NamedTuple):
    utility: UtilityArrays
    nominal: FloatArray  # in kbit/s [flow]
    per_bit: FloatArray  # a queue's price, over its length [flow]
    backlog: FloatArray  # [world, node, flow]
    targets: _Targets


class _PriceQueues(Stage):
    def __init__(self, worlds: Worlds, queue_ms: float) -> None:
        network, links = worlds.network, (worlds.count, worlds.network.num_links)
        nominal, slope = nominal_rates(worlds.scenario, network)
        # A source whose buffer is full must find its data too dear.
        queue = np.minimum(nominal * queue_ms, network.buffer_bits / 4)
        targets = _Targets(np.zeros_like(worlds.actions.admit), np.zeros(links), np.zeros(links))
        backlog = worlds.stage(Queues).arrays.backlog
        self.arrays = _Pricing(network.utility.arrays(), nominal, slope / queue, backlog, targets)
        self.flow_worth = float(np.mean(slope * nominal))

    @staticmethod
    @kernel
    def play(own: _Pricing, slot: Slot) -> None:
        b, net, backlog = slot.b, slot.net, own.backlog[slot.b]
        for f in range(len(net.source)):
            price = own.per_bit[f] * backlog[net.source[f], f]
            own.targets.admit[b, f] = best_rate(own.utility, f, price, 0.0, own.nominal[f])
        weight, wanted = own.targets.weight[b], own.targets.wanted[b]
        for l in range(len(weight)):
            weight[l] = wanted[l] = 0.0
            for f in range(len(net.source)):
                # A nominal slot's data, whatever is admitted, keeps service apart from admission.
                fall = backpressure(net, backlog, l, f, own.nominal[f])
                weight[l] = max(weight[l], own.per_bit[f] * fall)
                wanted[l] = max(wanted[l], fall / net.slot_ms)


class _Comparison(NamedTuple):
    net: NetworkArrays  # with the steady ceilings, as the action level has them
    targets: _Targets
    least_scale: float
    reward: FloatArray  # [world]
    equal: Action  # working space
    node_total: FloatArray  # the same [node, modality]


class _Compare(Stage):
    def __init__(self, worlds: Worlds, pricing: _PriceQueues) -> None:
        network, least_scale = worlds.network, _LEAST_SCALE * pricing.flow_worth
        space = empty_action(network), np.zeros((network.num_nodes, network.num_modalities))
        self.arrays = _Comparison(
            worlds.net, pricing.arrays.targets, least_scale, worlds.reward, *space
        )

    @staticmethod
    @kernel
    def play(own: _Comparison, slot: Slot) -> None:
        net, equal, admit = own.net, own.equal, slot.action.admit
        for k in range(net.max_power.size):
            equal.bandwidth.flat[k] = 0.5 if net.max_power.flat[k] > 0 else 0.0
        split_budget(net, slot.channels.estimated_gain, equal)
        share_bands(net, equal.bandwidth, own.node_total)
        gain = _service(own, slot, slot.action) - _service(own, slot, equal)
        reward = gain / (own.least_scale + _best_links(own, slot))
        for f in range(len(admit)):
            miss = (math.sqrt(admit[f] / own.targets.admit[slot.b, f]) - 1) ** 2
            reward -= _ADMISSION * min(miss, _WORST_ADMISSION) / len(admit)
        own.reward[slot.b] = reward


@kernel
def _service(own: _Comparison, slot: Slot, action: Action) -> float:
    """Σ weight × capacity, as far as there is data for it."""
    service, gain = 0.0, slot.channels.link_gain
    for l in range(len(gain)):
        rate = 0.0
        for m, width in enumerate(own.net.bandwidth_khz):
            rate += capacity(width, gain[l, m], action.power[l, m], action.bandwidth[l, m])
        service += own.targets.weight[slot.b, l] * min(rate, own.targets.wanted[slot.b, l])
    return service


@kernel
def _best_links(own: _Comparison, slot: Slot) -> float:
    """The service of each band's best link, if it had the band and its covert budget alone."""
    total, gain = 0.0, slot.channels.link_gain
    for m, width in enumerate(own.net.bandwidth_khz):
        best = 0.0
        for l in range(len(gain)):
            power = link_budget(own.net, slot.channels.estimated_gain, l, m)
            alone = min(capacity(width, gain[l, m], power, 1.0), own.targets.wanted[slot.b, l])
            best = max(best, own.targets.weight[slot.b, l] * alone)
        total += best
    return total
