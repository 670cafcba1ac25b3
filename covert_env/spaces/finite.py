"""Keeps NaN and infinity out of compiled code, for less than NumPy's own check would cost."""

import math
from typing import Any

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Compiled, kernel
from covert_env._support.pickling import Part


class FiniteCheck(Part):
    """`passes()` says whether every entry that some arrays hold at that moment is finite."""

    def __init__(self, *arrays: FloatArray) -> None:
        self._arrays = arrays
        self.passes = _all_finite.bind(tuple(each.reshape(-1, copy=False) for each in arrays)).run

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy of a view would no longer show the array that it was made from.
        return FiniteCheck, self._arrays


@kernel
def is_finite(array: FloatArray) -> bool:
    """Whether no entry is NaN or infinite."""
    finite = True
    for k in range(array.size):
        finite &= math.isfinite(array.flat[k])
    return finite


@Compiled
def _all_finite(arrays: tuple[FloatArray, ...]) -> bool:
    finite = True
    for i in range(len(arrays)):
        finite &= is_finite(arrays[i])
    return finite
