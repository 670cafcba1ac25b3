"""Observations as one float32 vector of bounded, dimensionless entries."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import Compiled, kernel
from covert_env._support.pickling import Part
from covert_env.spaces.fields import observation_layout
from covert_env.world.network import Network

BOUND = 12.0
"""Every entry is within ±BOUND: twelve decades for those that are logarithms."""

# Just inside the bound, so that rounding cannot carry a logarithm past it.
_LARGEST_RATIO = 10.0 ** (BOUND - 4e-6)


class _ObservationEncodings(NamedTuple):
    """Every field's `Encoding`, as arrays."""

    logarithmic: BoolArray  # [field]
    scale: FloatArray  # [entry]
    offset: FloatArray  # [entry]


class ObservationEncoder(Part):
    """Turns the values that some arrays hold at the moment into flat observations.

    Args:
        network: What the arrays are of.
        arrays: Each field's values by name: [row, world, ...], [world, ...] or, for a lone world,
            in the field's own shape.
        slot: Each world's slot [world], which picks the row.
    """

    def __init__(self, network: Network, arrays: Mapping[str, FloatArray], slot: IntArray) -> None:
        self._recipe = network, arrays, slot
        layout = observation_layout(network)
        logarithmic, scale, offset = layout.encoding()
        rows = tuple(
            arrays[name].reshape(-1, len(slot), math.prod(shape), copy=False)
            for name, shape in layout.shapes.items()
        )
        self.size = layout.size
        self.ratios = np.zeros((len(slot), layout.size), np.float32)
        encodings = _ObservationEncodings(np.array(logarithmic), scale, offset)
        self.write_ratios = _write_ratios.bind(encodings, rows, slot, self.ratios)

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy of a view would no longer show the array that it was made from.
        return ObservationEncoder, self._recipe

    def encode(self, worlds: int | slice) -> NDArray[np.float32]:
        """A new vector for one world, or one for each of a slice of them."""
        self.write_ratios.run()
        # NumPy takes a whole batch of logarithms several times faster than a kernel can.
        return np.log10(self.ratios[worlds])


@Compiled
def _write_ratios(
    encodings: _ObservationEncodings,
    fields: tuple[FloatArray, ...],
    slot: IntArray,
    ratios: NDArray[np.float32],
) -> None:
    """Write the numbers [world, entry] whose `np.log10` is the observation."""
    start = 0
    for i in range(len(fields)):
        rows = fields[i]
        scale, offset = encodings.scale[start:], encodings.offset[start:]
        for b in range(len(slot)):
            values, out = rows[slot[b] % len(rows) if len(rows) > 1 else 0, b], ratios[b, start:]
            if encodings.logarithmic[i]:
                for k in range(len(values)):
                    out[k] = _bounded(offset[k] + scale[k] * values[k])
            else:
                for k in range(len(values)):
                    out[k] = _bounded(math.exp((values[k] + offset[k]) * scale[k] * math.log(10)))
        start += rows.shape[2]


@kernel
def _bounded(ratio: float) -> float:
    return min(max(ratio, 1 / _LARGEST_RATIO), _LARGEST_RATIO)
