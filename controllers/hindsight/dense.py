"""Small dense linear algebra, on one thread.

At these sizes BLAS starts threads, and on a busy machine their waiting for each other made the
bound many times slower. So the `@` of a matrix is not used in this package.
"""

import math

import numpy as np
from scipy.linalg.blas import dtrsv

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Compiled


def product(matrix: FloatArray, vector: FloatArray) -> FloatArray:
    """matrix @ vector."""
    return np.einsum("ij,j->i", matrix, vector)


@Compiled
def factorise(columns: FloatArray, scale: FloatArray, lower: FloatArray) -> None:
    """Fill in the Cholesky factor of the sum of scale × column × columnᵀ."""
    lower.fill(0.0)
    for k in range(len(columns)):
        for i in range(len(lower)):
            factor = scale[k] * columns[k, i]
            if factor != 0:
                for j in range(i + 1):
                    lower[i, j] += factor * columns[k, j]
    for i in range(len(lower)):
        # Rounding must not make the matrix singular as the scales spread.
        least = 1e-11 * lower[i, i]
        for j in range(i + 1):
            known = 0.0
            for k in range(j):
                known += lower[i, k] * lower[j, k]
            rest = lower[i, j] - known
            lower[i, j] = rest / lower[j, j] if j < i else math.sqrt(max(rest, 0.0) + least)


def solve_factored(lower: FloatArray, vector: FloatArray) -> FloatArray:
    """Solve lower × lowerᵀ × x = vector."""
    return dtrsv(lower.T, dtrsv(lower.T, vector, trans=1))
