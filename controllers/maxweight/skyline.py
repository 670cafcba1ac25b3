"""Cholesky's method for a sparse symmetric matrix, each row stored from its first entry on."""

import math
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import kernel


class Skyline(NamedTuple):
    """Entry (i, j), for first[i] ≤ j ≤ i, is values[offset[i] + j]. Its factor fits there too."""

    first: IntArray
    offset: IntArray
    values: FloatArray


def empty_skyline(first: IntArray) -> Skyline:
    """Zeros, given each row's first column."""
    rows = np.arange(len(first))
    ends = np.cumsum(rows - first + 1)
    return Skyline(first, ends - 1 - rows, np.zeros(ends[-1]))


@kernel
def add_entry(matrix: Skyline, i: int, j: int, value: float) -> None:
    """Add to entry (i, j), and so to (j, i)."""
    matrix.values[matrix.offset[max(i, j)] + min(i, j)] += value


@kernel
def solve_in_place(matrix: Skyline, vector: FloatArray) -> None:
    """Replace the matrix by its factor, and the vector by the solution."""
    first, offset, values = matrix
    for i in range(len(vector)):
        for j in range(first[i], i + 1):
            start = max(first[i], first[j])
            row, other = values[offset[i] + start : offset[i] + j], values[offset[j] + start :]
            rest = values[offset[i] + j] - _dot(row, other)
            # The diagonal is kept as its reciprocal.
            values[offset[i] + j] = (
                rest * values[offset[j] + j] if j < i else 1 / math.sqrt(max(rest, 1e-300))
            )
        row = values[offset[i] + first[i] : offset[i] + i]
        vector[i] = (vector[i] - _dot(row, vector[first[i] :])) * values[offset[i] + i]
    for i in range(len(vector) - 1, -1, -1):
        vector[i] *= values[offset[i] + i]
        for j in range(first[i], i):
            vector[j] -= values[offset[i] + j] * vector[i]


@kernel
def _dot(short: FloatArray, long: FloatArray) -> float:
    total = 0.0
    for k in range(len(short)):
        total += short[k] * long[k]
    return total
