"""The observation in physical units, read from a batch of worlds."""

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.pickling import Part
from covert_env.spaces.fields import observation_layout
from covert_env.world.worlds import Worlds


class Observer(Part):
    """Reads each field from its source.

    Args:
        worlds: What to observe.
        truth: Whether to read the worlds themselves, even where a hub has only their reports.

    Attributes:
        arrays: Every field by name, as the worlds keep it up to date.
    """

    def __init__(self, worlds: Worlds, truth: bool = False) -> None:
        fields, reported = observation_layout(worlds.network).fields, worlds.reported
        sources = {field.name: field.source(worlds) for field in fields}
        self.arrays, self._slot = sources if truth or reported is None else reported, worlds.slot
        # Each field's name, its array, and its number of rows if it has that axis.
        self._fields = [
            (name, array, len(array) * (array.ndim == len(field.axes) + 2))
            for field, (name, array) in zip(fields, self.arrays.items(), strict=True)
        ]

    def observe(self, worlds: int | slice) -> dict[str, FloatArray]:
        """A copy of what one world shows now, or a slice of them."""
        if isinstance(worlds, int):
            slot = self._slot.item(worlds)
            return {
                name: (array[slot % rows, worlds] if rows else array[worlds]).copy()
                for name, array, rows in self._fields
            }
        slots, each = self._slot[worlds], np.arange(len(self._slot))[worlds]
        return {
            name: array[slots % rows, each] if rows else array[worlds].copy()
            for name, array, rows in self._fields
        }
