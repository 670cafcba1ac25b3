"""The observation in physical units, read from a batch of worlds."""

from typing import Any

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.pickling import Part
from covert_env.envs.field_types import Computed, ObservationField
from covert_env.envs.fields import observation_layout
from covert_env.world.worlds import Worlds


class Observer(Part):
    """Reads each field from its source.

    Args:
        worlds: What to observe.
        truth: Whether to read the worlds themselves, even where a hub has only their reports.
        arrays: Only for a copy, which must keep the arrays that other copies share.

    Attributes:
        arrays: Every field by name. Those that are `computed` are current after `update`.
    """

    def __init__(
        self, worlds: Worlds, truth: bool = False, arrays: dict[str, FloatArray] | None = None
    ) -> None:
        self._worlds, self._truth, self._slot = worlds, truth, worlds.progress.slot
        layout, reported = observation_layout(worlds.network), None if truth else worlds.reported
        self.arrays = arrays or reported or {f.name: _array_of(f, worlds) for f in layout.fields}
        self.computed = [
            (self.arrays[field.name], field.source.values)
            for field in layout.fields
            if isinstance(field.source, Computed) and reported is None
        ]
        self._rows = [
            (name, array.reshape(-1, worlds.count, *layout.shapes[name], copy=False))
            for name, array in self.arrays.items()
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy of a view would no longer show the array that it was made from.
        return Observer, (self._worlds, self._truth, self.arrays)

    def update(self) -> None:
        """Work out the fields that the worlds do not store."""
        for array, values in self.computed:
            array[...] = values(self._worlds)

    def observe(self, worlds: int | slice) -> dict[str, FloatArray]:
        """A copy of what one world shows now, or a slice of them."""
        if self.computed:
            self.update()
        if isinstance(worlds, int):
            slot = self._slot.item(worlds)
            return {name: rows[slot % len(rows), worlds].copy() for name, rows in self._rows}
        slots, each = self._slot[worlds], np.arange(len(self._slot))[worlds]
        return {
            name: rows[0, worlds].copy() if len(rows) == 1 else rows[slots % len(rows), each]
            for name, rows in self._rows
        }


def _array_of(field: ObservationField, worlds: Worlds) -> FloatArray:
    if isinstance(field.source, Computed):
        return np.zeros((worlds.count, *field.shape(worlds.network)))
    return field.source.array(worlds)
