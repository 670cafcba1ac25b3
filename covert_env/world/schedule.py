"""When each thing is off. It is the future, so no controller is handed one."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env.scenario import Scenario
from covert_env.scenario.sections import Switched

_LAST_SLOT = 2**62


class Timetable:
    """The stretches of slots in which each thing of one kind is off."""

    def __init__(self, things: Sequence[Switched], slot_ms: float) -> None:
        self._count = len(things)
        self._edges = {
            k: _edges(thing.off_ms, slot_ms) for k, thing in enumerate(things) if thing.off_ms
        }

    def __bool__(self) -> bool:
        return bool(self._edges)

    def on(self, slots: IntArray) -> BoolArray:
        """Whether each thing is on [T, thing] in these slots [T]."""
        on = np.ones((len(slots), self._count), bool)
        for k, edges in self._edges.items():
            on[:, k] = edges.searchsorted(slots, side="right") % 2 == 0
        return on

    def switches(self) -> set[int]:
        """The slots in which something is not as it was in the slot before, or as at first."""
        return {slot for edges in self._edges.values() for slot in edges.tolist()}


class Schedule:
    """A scenario's timetables."""

    def __init__(self, scenario: Scenario) -> None:
        links = [link for _, _, link in scenario.directed_links()]
        kinds = (links, scenario.nodes, scenario.modalities, scenario.flows, scenario.willies)
        self._all = [Timetable(things, scenario.slot_ms) for things in kinds]
        self.links, self.nodes, self.modalities, self.flows, self.willies = self._all

    def changes(self, slots: int) -> IntArray:
        """The slots, after the first of an episode, in which something stops or starts."""
        switches = set().union(*(table.switches() for table in self._all))
        return np.array(sorted(slot for slot in switches if 0 < slot < slots), np.int64)

    def stretches(self, slots: int) -> tuple[IntArray, FloatArray]:
        """Where each stretch without a change starts, and its part of the episode."""
        starts = np.append(0, self.changes(slots))
        return starts, np.diff(starts, append=slots) / slots

    def time_on(self, slots: int) -> FloatArray:
        """The part of an episode for which each flow is on [F]."""
        starts, parts = self.stretches(slots)
        on = self.flows.on(starts)
        return np.where(on.all(axis=0), 1.0, parts @ on)


def whole_slots(ms: float, slot_ms: float) -> int:
    """A time, rounded up. A whole number of slots stays one, however the division rounds."""
    return min(math.ceil(ms / slot_ms * (1 - 1e-14)), _LAST_SLOT)


def _edges(off_ms: Iterable[tuple[float, float]], slot_ms: float) -> IntArray:
    """Off from, on from, off from and so on, in rising order. A slot counts by when it starts."""
    edges: list[int] = []
    for pair in sorted(off_ms):
        first, end = (whole_slots(ms, slot_ms) for ms in pair)
        if edges and first <= edges[-1]:
            edges[-1] = max(edges[-1], end)
        elif first < end:
            edges += [first, end]
    return np.array(edges, np.int64)
