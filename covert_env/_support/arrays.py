"""Array types, and the check that guards every array on its way into compiled code."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covert_env.errors import InputError

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]
Frame = NDArray[np.uint8]  # [height, width, 3], in RGB


def copy_checked(buffer: NDArray[Any], value: Any, name: str) -> None:
    """Copy real numbers of exactly the buffer's shape. Compiled code does not check bounds."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of shape {buffer.shape}: {error}") from None
    if array.dtype.kind not in "fiub":
        raise InputError(
            f"{name} must hold real numbers, not {type(value).__name__}/{array.dtype}."
        )
    if array.shape != buffer.shape:
        raise InputError(f"{name} has shape {array.shape}, but must have shape {buffer.shape}.")
    buffer[...] = array


def checked_copy(value: Any, shape: tuple[int, ...], name: str) -> FloatArray:
    """`copy_checked`, into a new array."""
    array = np.empty(shape)
    copy_checked(array, value, name)
    return array


def require_finite(arrays: Mapping[str, NDArray[Any]]) -> None:
    """Name the first entry that is NaN or infinite, if there is one."""
    for name, array in arrays.items():
        for index in np.argwhere(~np.isfinite(array))[:1]:
            value = array[tuple(index)]
            raise InputError(
                f"{name}{index.tolist()} is {'NaN' if np.isnan(value) else value}. "
                "Every entry must be finite."
            )
