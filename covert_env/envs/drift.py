"""Drift-plus-penalty: a reward with the long-run aim of the usual one, but paid without delay."""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.pickling import Part
from covert_env.envs.typical import typical_flows
from covert_env.world.worlds import Worlds

# In marginal utilities of the typical rate. A full buffer would otherwise make admission free.
_DROP_PRICE = 4.0


class Drift(NamedTuple):
    """Asks for `DriftReward`, in the place of a reward function."""

    queue_ms: float
    typical_kbps: float | None = None  # of every flow; None has it guessed


class DriftReward(Part):
    """Pays Σ U(admitted rate) − the growth of ½ c Σ backlog² − penalty × cost.

    The usual reward comes a hundred slots after the action that earned it, and does not mind a
    flooded queue. This one pays for each hop as it is made. The growth sums to almost nothing over
    an episode, so with stable queues both have the same long-run aim.

    c is such that a flow admits its typical rate when `queue_ms` of such traffic waits at its
    source. U is counted from its value at that rate.
    """

    def __init__(self, worlds: Worlds, drift: Drift) -> None:
        network, self._worlds = worlds.network, worlds
        typical, slope = typical_flows(worlds.scenario, network, drift.typical_kbps)
        self._usual = network.utility(typical).sum()
        self._weight = slope / (2 * typical * drift.queue_ms * network.slot_ms)
        self._drop_price = _DROP_PRICE * slope

    def prepare(self) -> None:
        """See `RewardRule`."""
        self._before = self._congestion()

    def apply(self) -> None:
        """See `RewardRule`."""
        worlds, result = self._worlds, self._worlds.result
        # A world that sits this slot out may not have admitted anything yet.
        admitted = np.maximum(worlds.actions.admit, worlds.network.min_rate)
        utility = worlds.network.utility(admitted).sum(axis=1) - self._usual
        charges = result.dropped @ self._drop_price + worlds.scenario.reward.penalty * result.cost
        result.reward[:] = utility - (self._congestion() - self._before) - charges

    def _congestion(self) -> FloatArray:
        backlog = self._worlds.progress.backlog
        return np.einsum("bnf,bnf,f->b", backlog, backlog, self._weight)
