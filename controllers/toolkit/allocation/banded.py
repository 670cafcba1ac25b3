"""Gaussian elimination for a positive definite matrix that is a sparse band with a dense border."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel

# Compiled code need not ask whether an unsigned index counts from the end.
Indices = NDArray[np.uint32]


class Banded(NamedTuple):
    """The upper triangle. Its factor fits there too."""

    band: FloatArray  # entry (i, i + k), for the rows before the border [row, k]
    border: FloatArray  # the last columns, and after them the right-hand side [row, column]


def empty_banded(rows: int, width: int, border: int) -> Banded:
    """Zeros, for entries at most `width` from the diagonal, and `border` more rows and columns."""
    return Banded(np.zeros((rows, width + 1)), np.zeros((rows + border, border + 1)))


@kernel
def solve(matrix: Banded, rows: Indices, solution: FloatArray) -> None:
    """Solve for these rows of the band, in rising order, and the border. The matrix is spoilt."""
    band, border = matrix
    first, size = len(band), len(border) - len(band)
    for i in rows:
        # The diagonal is kept as its reciprocal.
        band[i, 0] = 1 / max(band[i, 0], 1e-300)
        for k in range(1, band.shape[1]):
            if band[i, k] != 0:
                factor = band[i, k] * band[i, 0]
                _subtract(band[i + k], factor, band[i, k:])
                _subtract(border[i + k], factor, border[i])
        for k in range(size):
            _subtract(border[first + k], border[i, k] * band[i, 0], border[i])
    for i in range(size):
        pivot = border[first + i, i] = max(border[first + i, i], 1e-300)
        for k in range(size):
            if k != i:
                _subtract(border[first + k], border[first + k, i] / pivot, border[first + i])
    for k in range(size):
        solution[first + k] = border[first + k, size] / border[first + k, k]
    for i in rows[::-1]:
        rest = border[i, size]
        for k in range(size):
            rest -= border[i, k] * solution[first + k]
        for k in range(1, band.shape[1]):
            if band[i, k] != 0:
                rest -= band[i, k] * solution[i + k]
        solution[i] = rest * band[i, 0]


@kernel
def _subtract(row: FloatArray, factor: float, other: FloatArray) -> None:
    for k in range(len(other)):
        row[k] -= factor * other[k]
