"""Drift-plus-penalty: a reward with the long-run aim of the usual one, but paid without delay."""

from dataclasses import dataclass

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env.rewards.nominal import nominal_rates
from covert_env.rewards.reward import Penalty, Reward
from covert_env.world.stage import Saved, Stage
from covert_env.world.stages.queues import Queues
from covert_env.world.worlds import Worlds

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
        worlds.add(_Drift(worlds, self), Penalty(worlds))


class _Drift(Stage):
    def __init__(self, worlds: Worlds, settings: DriftPlusPenalty) -> None:
        network, self._worlds, self._queues = worlds.network, worlds, worlds.stage(Queues).arrays
        nominal, slope = nominal_rates(worlds.scenario, network, settings.nominal_kbps)
        self._usual = network.utility(nominal).sum()
        self._weight = slope / (2 * nominal * settings.queue_ms * network.slot_ms)
        self._drop_price = _DROP_PRICE * slope
        self._lyapunov = np.zeros(worlds.count)  # before the slot

    def run(self) -> None:
        worlds, network = self._worlds, self._worlds.network
        # A world that sits this slot out may not have admitted anything yet.
        admitted = np.maximum(worlds.actions.admit, network.min_rate)
        utility = network.utility(admitted).sum(axis=1) - self._usual
        before, self._lyapunov = self._lyapunov, self._of(self._queues.backlog)
        charges = self._lyapunov - before + self._queues.dropped @ self._drop_price
        worlds.reward[:] = utility - charges

    def begin(self, b: int) -> None:
        self._lyapunov[b] = 0.0

    def restore(self, b: int, saved: Saved) -> None:
        self._lyapunov[b] = self._of(self._queues.backlog[b])

    def _of(self, backlog: FloatArray) -> FloatArray:
        return np.einsum("...nf,...nf,f->...", backlog, backlog, self._weight)
