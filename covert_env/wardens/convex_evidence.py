"""Evidence for optimisers: the highest convex function below b, for SNRs up to a ceiling.

It is b itself up to a knee, and b's tangent from there. Below a ceiling of √2 there is no knee.
"""

import math

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.wardens.evidence import CONVEX_UP_TO, evidence, evidence_slope, evidences


def knees(ceiling: FloatArray) -> FloatArray:
    """Where a tangent leaves b, to meet it again at each ceiling."""
    if (ceiling <= CONVEX_UP_TO).all():
        return ceiling.copy()
    low, high = np.zeros_like(ceiling), np.full_like(ceiling, CONVEX_UP_TO)
    for _ in range(80):
        knee = (low + high) / 2
        tangent = evidences(knee) + np.vectorize(evidence_slope)(knee) * (ceiling - knee)
        below = tangent <= evidences(ceiling)
        low, high = np.where(below, knee, low), np.where(below, high, knee)
    return np.where(ceiling <= CONVEX_UP_TO, ceiling, low)


@kernel
def convex_evidence(snr: float, knee: float) -> tuple[float, float, float]:
    """Its value and its first two derivatives."""
    s = min(max(snr, 0.0), knee)
    slope = evidence_slope(s)
    if snr > knee:
        return evidence(s) + slope * (snr - s), slope, 0.0
    return evidence(s), slope, (2 - s * s) / (2 * ((1 + s) * (2 + s)) ** 2)


@kernel
def best_snr(worth: float, knee: float, ceiling: float) -> float:
    """The SNR, up to the ceiling, that maximises worth × SNR − `convex_evidence`."""
    if worth >= evidence_slope(knee):
        return ceiling
    rest = 1 - 6 * worth
    return min(8 * worth / (rest + math.sqrt(max(rest * rest - 32 * worth * worth, 0.0))), ceiling)
