"""The default reward: what the flows' recent deliveries are worth."""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.rewards.reward import Penalty, Reward
from covert_env.world.stage import Slot, Stage
from covert_env.world.stages.queues import Queues
from covert_env.world.utility import UtilityArrays, alpha_fair
from covert_env.world.worlds import Worlds


class UtilityReward(Reward):
    """Σ U(`delivered_average`, floored at the minimum rate) − penalty × cost.

    The sum is over the flows with demand. Those are the ones that admit anything.
    """

    def add_to(self, worlds: Worlds) -> None:
        """See `Reward`."""
        average = worlds.stage(Queues).arrays.delivered_average
        worlds.add(utility_of(worlds, average), Penalty(worlds))


def utility_of(worlds: Worlds, rates: FloatArray) -> Stage:
    """The stage that sets the reward to Σ U of these rates [world, flow]."""
    return (_AlphaFair if worlds.network.utility.custom is None else _OwnUtility)(worlds, rates)


class _Arrays(NamedTuple):
    utility: UtilityArrays
    rates: FloatArray  # [world, flow]
    reward: FloatArray  # [world]


class _AlphaFair(Stage):
    def __init__(self, worlds: Worlds, rates: FloatArray) -> None:
        self.arrays = _Arrays(worlds.network.utility.arrays(), rates, worlds.reward)

    @staticmethod
    @kernel
    def play(own: _Arrays, slot: Slot) -> None:
        total = 0.0
        for f in range(len(slot.action.admit)):
            if slot.action.admit[f] > 0:
                rate = max(own.rates[slot.b, f], slot.net.min_rate[f])
                total += alpha_fair(own.utility, f, rate)
        own.reward[slot.b] = total


class _OwnUtility(Stage):
    """The same with a user's function, which compiled code cannot call."""

    def __init__(self, worlds: Worlds, rates: FloatArray) -> None:
        worlds.network.utility.arrays()  # which refuses one that is not concave and rising
        self._worlds, self._rates = worlds, rates

    def run(self) -> None:
        worlds, network = self._worlds, self._worlds.network
        for b in np.flatnonzero(worlds.playing).tolist():
            utility = network.utility(np.maximum(self._rates[b], network.min_rate))
            worlds.reward[b] = utility[worlds.actions.admit[b] > 0].sum()
