"""Maximise Σ weight × ln z, such that A z = b and z ≥ 0, by Mehrotra's interior-point method.

The optimum has z × s = weight for the slacks s = Aᵀy of the dual, so this is the method for linear
programs with other targets than 0. The search's programs are small and dense: one matrix product
sets up a step, where a sparse conic solver takes many times as long.
"""

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from covert_env._support.arrays import FloatArray

_MOST_ITERATIONS = 60
_TO_BOUNDARY = 0.98


def weighted_centre(
    matrix: FloatArray,
    limits: FloatArray,
    weight: FloatArray,
    start: tuple[FloatArray, FloatArray],
    tolerance: float,
) -> tuple[FloatArray, FloatArray]:
    """The values z and the rows' prices y, from a start with z > 0 and Aᵀy > 0.

    They are only nearly optimal and nearly feasible, so no certificate may rest on them unchecked.
    """
    values, prices = start
    slack = prices @ matrix
    for _ in range(_MOST_ITERATIONS):
        residual, excess = limits - matrix @ values, values * slack - weight
        gap = np.abs(excess).sum()
        if gap + np.abs(residual) @ np.abs(prices) <= tolerance:
            break
        scaled = matrix * np.sqrt(values / slack)
        normal = scaled @ scaled.T
        # Rounding must not make the equations singular as the values near their bounds.
        normal.flat[:: len(normal) + 1] *= 1 + 1e-11
        try:
            factor = cho_factor(normal, overwrite_a=True, check_finite=False)
        except LinAlgError:
            break
        change = -excess
        for predicting in (True, False):
            price_step = cho_solve(factor, matrix @ (change / slack) - residual, check_finite=False)
            slack_step = price_step @ matrix
            step = (change - values * slack_step) / slack
            length = _TO_BOUNDARY / max(
                -(step / values).min(), -(slack_step / slack).min(), _TO_BOUNDARY
            )
            if predicting:
                barrier = max((1 - length) ** 2, 0.01) * gap / len(values)
                change = barrier - excess - length * step * slack_step
        values, prices = values + length * step, prices + length * price_step
        slack = slack + length * slack_step
    return values, prices
