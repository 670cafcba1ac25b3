"""Maximise Σ weight × ln z, such that A z = b and z ≥ 0, by Mehrotra's interior-point method.

The optimum has z × s = weight for the slacks s = Aᵀy of the dual, so this is the method for linear
programs with other targets than 0. The search's programs are small and dense, and a sparse
conic solver takes many times as long over them.
"""

import numpy as np

from controllers.hindsight.dense import factorise, product, solve_factored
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
    columns, lower = np.ascontiguousarray(matrix.T), np.zeros((len(matrix), len(matrix)))
    slack = product(columns, prices)
    for _ in range(_MOST_ITERATIONS):
        residual, excess = limits - product(matrix, values), values * slack - weight
        gap = np.abs(excess).sum()
        if gap + np.abs(residual) @ np.abs(prices) <= tolerance:
            break
        factorise(columns, values / slack, lower)
        change = -excess
        for predicting in (True, False):
            price_step = solve_factored(lower, product(matrix, change / slack) - residual)
            slack_step = product(columns, price_step)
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
