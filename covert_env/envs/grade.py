"""A reward that grades each slot's action by itself, as backpressure would.

Most of what a slot brings is the luck of its channels and the state of its queues, which last for
many slots. A learner with the usual long horizon cannot tell its own part from that. So the action
is compared with another in the same slot, and on that slot's own scale.
"""

import math
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Compiled, kernel
from covert_env._support.pickling import Part
from covert_env.envs.flat_action import split_budget
from covert_env.envs.typical import typical_flows
from covert_env.physics.capacity import capacity
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.radio import share_bands
from covert_env.wardens.budget import link_budget
from covert_env.world.state import (
    Action,
    ChannelBuffer,
    Progress,
    empty_action,
    observation_of_world,
)
from covert_env.world.utility import UtilityArrays, best_rate
from covert_env.world.worlds import Worlds

# The whole grade is scaled so that returns are of the size that a critic starts with.
_SCALE, _ADMISSION, _WORST_ADMISSION = 0.3, 0.3, 5.0
# Of a typical flow's worth. It keeps a slot in which nothing waits from counting in full.
_LEAST_SCALE = 0.05


class Grade(NamedTuple):
    """Asks for `GradeReward`, in the place of a reward function."""

    queue_ms: float


class _Prices(NamedTuple):
    """What does not change from slot to slot."""

    net: NetworkArrays
    utility: UtilityArrays
    typical: FloatArray  # in kbit/s [flow]
    per_bit: FloatArray  # a queue's price, over its length [flow]
    least_scale: float


class _Standard(NamedTuple):
    """What each world's next action is held against."""

    admit: FloatArray  # the rate whose marginal utility is its source's price [world, flow]
    worth: FloatArray  # the steepest fall in price across a link [world, link]
    wanted: FloatArray  # the rate that would carry off the longest fall [world, link]
    link_gain: FloatArray  # [world, link, modality]
    equal: FloatArray  # the service of equal weights [world]
    scale: FloatArray  # the service of each band's best link alone [world]


class GradeReward(Part):
    """Pays 0.3 × (service grade + 0.3 × admission grade − penalty × cost).

    A queue's price grows with its length, and is the flow's marginal utility at its typical rate
    when `queue_ms` of such traffic waits. **Service** is the links' capacity, weighted by the fall
    in price. Its grade is the gain over equal weights, as a part of what each band's best link
    could do alone. **Admission** is graded −(√(admitted / ideal) − 1)², where the ideal rate has
    the source's price as its marginal utility. So the best action is max-weight's.
    """

    def __init__(self, worlds: Worlds, grade: Grade) -> None:
        self._worlds, network, count = worlds, worlds.network, worlds.count
        typical, slope = typical_flows(worlds.scenario, network)
        # A source whose buffer is full must find its data too dear.
        queue = np.minimum(typical * grade.queue_ms, worlds.net.buffer_bits / 4)
        least = _LEAST_SCALE * float(np.mean(slope * typical))
        prices = _Prices(worlds.net, network.utility.arrays(), typical, slope / queue, least)
        standard = _Standard(
            admit=np.zeros_like(worlds.actions.admit),
            worth=np.zeros((count, network.num_links)),
            wanted=np.zeros((count, network.num_links)),
            link_gain=np.zeros_like(worlds.actions.power),
            equal=np.zeros(count),
            scale=np.zeros(count),
        )
        scratch = empty_action(network), np.zeros((network.num_nodes, network.num_modalities))
        seen = worlds.channel_buffer, worlds.progress
        self._set = _set_standards.bind(prices, *seen, standard, *scratch)
        self._grade = _grade.bind(prices, standard, worlds.actions, worlds.result.reward)

    def prepare(self) -> None:
        """See `RewardRule`."""
        self._set.run()

    def apply(self) -> None:
        """See `RewardRule`."""
        self._grade.run()
        result = self._worlds.result
        result.reward[:] -= self._worlds.scenario.reward.penalty * result.cost
        result.reward[:] *= _SCALE


@Compiled
def _set_standards(
    prices: _Prices,
    channels: ChannelBuffer,
    progress: Progress,
    standard: _Standard,
    equal: Action,
    share_total: FloatArray,
) -> None:
    net = prices.net
    for b in range(len(progress.slot)):
        seen = observation_of_world(channels, progress, b)
        for f in range(len(net.source)):
            price = prices.per_bit[f] * seen.backlog[net.source[f], f]
            standard.admit[b, f] = best_rate(prices.utility, f, price, 0.0, prices.typical[f])
        _value_links(prices, seen.backlog, standard.worth[b], standard.wanted[b])
        standard.scale[b] = prices.least_scale
        for m in range(len(net.bandwidth_khz)):
            best = 0.0
            for l in range(len(net.transmitter)):
                gain = standard.link_gain[b, l, m] = seen.link_gain[l, m]
                power = link_budget(net, seen.willie_gain, l, m)
                alone = min(capacity(net.bandwidth_khz[m], gain, power, 1.0), standard.wanted[b, l])
                best = max(best, standard.worth[b, l] * alone)
                equal.bandwidth[l, m] = 0.5 if net.max_power[l, m] > 0 else 0.0
            standard.scale[b] += best
        split_budget(net, seen.willie_gain, equal)
        share_bands(net, equal.bandwidth, share_total)
        standard.equal[b] = _service(net, standard, b, equal.power, equal.bandwidth)


@kernel
def _value_links(
    prices: _Prices, backlog: FloatArray, worth: FloatArray, wanted: FloatArray
) -> None:
    """A source counts a typical slot's data too, whatever is admitted, so that the grades part."""
    net = prices.net
    for l in range(len(worth)):
        worth[l] = wanted[l] = 0.0
        for f in range(len(net.source)):
            fall = backlog[net.transmitter[l], f] - backlog[net.receiver[l], f]
            if net.transmitter[l] == net.source[f]:
                fall += prices.typical[f] * net.slot_ms
            worth[l] = max(worth[l], prices.per_bit[f] * fall)
            wanted[l] = max(wanted[l], fall / net.slot_ms)


@kernel
def _service(
    net: NetworkArrays, standard: _Standard, b: int, power: FloatArray, share: FloatArray
) -> float:
    service = 0.0
    for l in range(len(power)):
        rate = 0.0
        for m in range(len(net.bandwidth_khz)):
            gain = standard.link_gain[b, l, m]
            rate += capacity(net.bandwidth_khz[m], gain, power[l, m], share[l, m])
        service += standard.worth[b, l] * min(rate, standard.wanted[b, l])
    return service


@Compiled
def _grade(prices: _Prices, standard: _Standard, played: Action, reward: FloatArray) -> None:
    flows = len(prices.typical)
    for b in range(len(reward)):
        service = _service(prices.net, standard, b, played.power[b], played.bandwidth[b])
        reward[b] = (service - standard.equal[b]) / standard.scale[b]
        for f in range(flows):
            miss = (math.sqrt(played.admit[b, f] / standard.admit[b, f]) - 1) ** 2
            reward[b] -= _ADMISSION * min(miss, _WORST_ADMISSION) / flows
