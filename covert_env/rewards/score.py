"""The reward whose return is the suite's score, up to a logarithm and a constant."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.covert_data import CovertQueues, mix_queues
from covert_env.physics.layout import NetworkArrays
from covert_env.rewards.reward import Reward
from covert_env.wardens.budget import rate_alone
from covert_env.world.path_means import (
    PathMeans,
    empty_path_means,
    measure_paths,
    relative_distance,
)
from covert_env.world.routing import usable_links
from covert_env.world.stage import OptionalStage, Saved, Slot
from covert_env.world.stages.queues import Queues
from covert_env.world.worlds import Worlds

PRIOR_SLOTS = 100.0
"""A flow starts as if it had had its nominal rate for so long, which keeps the logarithm finite."""
CREDIT_SLOTS = 160.0
"""A queue counts for at most so many slots of its flow's deliveries, so flooding earns little."""


@dataclass(frozen=True)
class ScoreReward(Reward):
    """The mean over the flows of the slot's growth in τ ln(D / τ), less ln(the nominal rate).

    τ is the time for which a flow has been on. D is the covert data that it has delivered, plus a
    credit for what is on its way: each queue's covert data, times the part of the way that it has
    come. So the return is τ ln(fair covert throughput / nominal), but for the prior and the last
    credit, while each hop is paid as it is made. Data that was sent in a violating slot earns
    nothing, and there is no other penalty.
    """

    stride: int = 1  # how many of the task's slots one of these worlds' stands for

    def add_to(self, worlds: Worlds) -> None:
        """See `Reward`."""
        worlds.add(Score(worlds, self.stride))


class _Account(NamedTuple):
    """Each flow's, as [world, flow], or [world, node, flow] where it says so."""

    slots_on: FloatArray
    delivered: FloatArray  # covertly, as the sum of a rate in kbit/s over the slots
    potential: FloatArray  # τ ln(D / τ)
    progress: FloatArray  # the part of the way that a queue's data has come [node, flow]
    last_backlog: FloatArray  # [node, flow]
    covert_fraction: FloatArray  # [node, flow]
    has_violated: BoolArray  # [world]


class _Arrays(NamedTuple):
    net: NetworkArrays  # with the steady ceilings
    usable: BoolArray
    stride: float
    means: PathMeans
    account: _Account
    backlog: FloatArray
    delivered: FloatArray
    served: FloatArray  # [world, node, flow]
    cost: FloatArray
    reward: FloatArray
    rate: FloatArray  # working space [link]
    mixing: FloatArray  # the same [2, node, flow]


class Score(OptionalStage):
    """The stage of `ScoreReward`."""

    arrays: _Arrays

    def __init__(self, worlds: Worlds, stride: int) -> None:
        network, queues = worlds.network, worlds.stage(Queues).arrays
        flows, backlog = worlds.actions.admit, queues.backlog
        zeros = map(np.zeros_like, (flows, flows, flows, backlog, backlog, backlog))
        account = _Account(*zeros, np.zeros(worlds.count, bool))  # type: ignore[call-arg, arg-type]
        means = empty_path_means(network, worlds.count)
        self.arrays = _Arrays(
            *(worlds.net, usable_links(network), float(stride), means, account),
            *(backlog, queues.delivered, queues.served, worlds.cost, worlds.reward),
            *(np.zeros(network.num_links), np.zeros((2, *backlog.shape[1:]))),
        )
        self.state = (*means, *account)

    def begin(self, b: int) -> None:
        """See `Stage`."""
        super().begin(b)
        self.arrays.account.covert_fraction[b] = 1.0

    def restore(self, b: int, saved: Saved) -> None:
        """See `OptionalStage`."""
        super().restore(b, saved)
        self.arrays.account.last_backlog[b] = self.arrays.backlog[b]

    @staticmethod
    @kernel
    def play(own: _Arrays, slot: Slot) -> None:
        """See `Stage`."""
        b, channels = slot.b, slot.channels
        for l in range(len(own.rate)):
            own.rate[l] = rate_alone(own.net, channels.link_gain, channels.willie_gain, l)
        measure_paths(own.means, b, own.net, own.usable, own.rate, own.stride)
        _follow_covert_data(own, slot)
        total = 0.0
        for f in range(len(channels.demand)):
            total += _growth(own, b, f, channels.demand[f] > 0)
        own.reward[b] = total / len(channels.demand)


@kernel
def _follow_covert_data(own: _Arrays, slot: Slot) -> None:
    b, account, action = slot.b, own.account, slot.action
    violated, before = own.cost[b] > 0, account.last_backlog[b]
    account.has_violated[b] |= violated
    if account.has_violated[b]:  # until then all data is covert
        queues = CovertQueues(account.covert_fraction[b], own.mixing[0], own.mixing[1])
        mix_queues(queues, own.net, before, action.admit, action.route, own.served[b], violated)
    for k in range(before.size):
        before.flat[k] = own.backlog[b].flat[k]


@kernel
def _growth(own: _Arrays, b: int, f: int, on: bool) -> float:
    account, nominal, fraction = own.account, own.means.nominal[b, f], own.account.covert_fraction
    if account.slots_on[b, f] == 0:
        if not on:
            return 0.0
        account.potential[b, f] = PRIOR_SLOTS * math.log(nominal)
    account.slots_on[b, f] += own.stride * on
    arrived = fraction[b, own.net.destination[f], f] * own.delivered[b, f]
    account.delivered[b, f] += own.stride * arrived
    slots = PRIOR_SLOTS + account.slots_on[b, f]
    data = PRIOR_SLOTS * nominal + account.delivered[b, f]
    most, credit = CREDIT_SLOTS * data / slots, 0.0
    for n in range(own.backlog.shape[1]):
        account.progress[b, n, f] = max(1 - relative_distance(own.means, b, f, n), 0.0)
        waiting = fraction[b, n, f] * own.backlog[b, n, f] * own.stride / own.net.slot_ms
        credit += account.progress[b, n, f] * waiting / (1 + waiting / most)
    before, account.potential[b, f] = (
        account.potential[b, f],
        slots * math.log((data + credit) / slots),
    )
    return account.potential[b, f] - before - own.stride * on * math.log(nominal)
