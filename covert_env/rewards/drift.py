"""Drift-plus-penalty: a reward with the long-run aim of the usual one, but paid without delay."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.rewards.nominal import nominal_rates
from covert_env.rewards.reward import Penalty, Reward
from covert_env.rewards.utility import utility_of
from covert_env.world.stage import Saved, Slot, Stage
from covert_env.world.stages.queues import Queues
from covert_env.world.worlds import Worlds

QUEUE_MS = 25.0
# In marginal utilities of the nominal rate. A full buffer would otherwise make admission free.
_DROP_PRICE = 4.0


@dataclass(frozen=True)
class DriftPlusPenalty(Reward):
    """Σ U(admitted rate) − the growth of ½ c Σ backlog² − penalty × cost.

    The usual reward comes a hundred slots after the action that earned it, and does not mind a
    flooded queue. This one pays for each hop as it is made. The growth sums to almost nothing over
    an episode, so with stable queues both have the same long-run aim.

    c is such that a flow admits its nominal rate when `queue_ms` of such traffic waits at its
    source. U is counted from its value at that rate.
    """

    queue_ms: float
    nominal_kbps: float | None = None  # of every flow; None has it estimated

    def add_to(self, worlds: Worlds) -> None:
        """See `Reward`."""
        worlds.add(utility_of(worlds, worlds.actions.admit), _Drift(worlds, self), Penalty(worlds))


class _Arrays(NamedTuple):
    usual: FloatArray  # U of the nominal rate [flow]
    weight: FloatArray  # ½ c [flow]
    drop_price: FloatArray  # [flow]
    backlog: FloatArray  # [world, node, flow]
    dropped: FloatArray  # [world, flow]
    lyapunov: FloatArray  # before the slot [world]
    reward: FloatArray  # [world]


class _Drift(Stage):
    def __init__(self, worlds: Worlds, settings: DriftPlusPenalty) -> None:
        network, queues = worlds.network, worlds.stage(Queues).arrays
        nominal, slope = nominal_rates(worlds.scenario, network, settings.nominal_kbps)
        weight = slope / (2 * nominal * settings.queue_ms * network.slot_ms)
        prices = network.utility(nominal), weight, _DROP_PRICE * slope
        own = np.zeros(worlds.count), worlds.reward
        self.arrays = _Arrays(*prices, queues.backlog, queues.dropped, *own)

    def begin(self, b: int) -> None:
        self.arrays.lyapunov[b] = 0.0

    def restore(self, b: int, saved: Saved) -> None:
        self.arrays.lyapunov[b] = _lyapunov(self.arrays, b)

    @staticmethod
    @kernel
    def play(own: _Arrays, slot: Slot) -> None:
        b, now = slot.b, _lyapunov(own, slot.b)
        charges, own.lyapunov[b] = now - own.lyapunov[b], now
        for f, admitted in enumerate(slot.action.admit):
            charges += own.drop_price[f] * own.dropped[b, f] + own.usual[f] * (admitted > 0)
        own.reward[b] -= charges


@kernel
def _lyapunov(own: _Arrays, b: int) -> float:
    total = 0.0
    for n in range(own.backlog.shape[1]):
        for f, weight in enumerate(own.weight):
            total += weight * own.backlog[b, n, f] ** 2
    return total
