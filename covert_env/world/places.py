"""Where the nodes, or the Willies, are in one episode."""

from collections.abc import Callable, Sequence

import numpy as np

from covert_env._support.arrays import FloatArray, IntArray
from covert_env.scenario.models import Process
from covert_env.scenario.sections import Mover
from covert_env.world.laws import heights


class Places:
    """Positions have a third axis, the height, only where the scenario has heights."""

    def __init__(
        self,
        movers: Sequence[Mover],
        paths: Sequence[Process] | None,
        recorded: Callable[[IntArray], FloatArray] | None,
        slot_ms: float,
        flat: bool,
    ) -> None:
        """Without `paths` they all stand still, and one row [1, ...] serves every slot."""
        self._movers, self._paths, self._recorded = movers, paths, recorded
        self._slot_s, self._flat = slot_ms / 1000, flat
        self._starts = np.array([[mover.start_m() for mover in movers]])

    def __call__(self, slots: IntArray) -> FloatArray:
        """Positions [T, mover, axis] in evenly spaced slots [T]."""
        times_s = slots.astype(np.float64) * self._slot_s
        if self._recorded is not None:
            place = self._recorded(slots)
        elif self._paths is None:
            place, times_s = self._starts, times_s[:1]
        else:
            place = np.stack([path(times_s) for path in self._paths], axis=1)
        return place if self._flat else np.dstack([place, heights(self._movers, times_s)])
