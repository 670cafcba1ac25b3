"""The observation in physical units."""

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.pickling import Part
from covert_env.spaces.fields import observation_layout
from covert_env.spaces.ports import Ports


class Observer(Part):
    """Reads each field that some ports show."""

    def __init__(self, ports: Ports) -> None:
        self._slot, fields = ports.slot, observation_layout(ports.network).fields
        # Each field's name, its array, and its number of rows if it has that axis.
        self._fields = [
            (name, array, len(array) * (array.ndim == len(field.axes) + 2))
            for field, (name, array) in zip(fields, ports.shown.items(), strict=True)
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
