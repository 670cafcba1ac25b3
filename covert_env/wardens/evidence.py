"""Evidence: what readings tell a warden who pools them.

A reading of n complex samples at SNR s gives the evidence n b(s), with

    b(s) = ln(1 + s/2) − ½ ln(1 + s).

That is the Bhattacharyya distance between silence and transmission, and it adds over readings. The
best detector's DEP is close to erfc(√evidence).
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.errors import InputError

CONVEX_UP_TO = math.sqrt(2)
"""b is convex in s up to here, and concave beyond."""

# The integral's path leaves ½ along this ray, in steps that are even in ln(distance).
_DIRECTION = np.exp(5j * np.pi / 8)
_STEP = 0.1
_RAY = _DIRECTION * np.exp(np.arange(-36, 36, _STEP))
_READINGS_AT_ONCE = 512


def pooled_dep(snr: ArrayLike, samples: ArrayLike) -> float:
    """The exact detection error probability (DEP) of the best detector, over several readings.

    The readings are independent: other slots, bands or wardens. The detector knows each one's SNR,
    and weighs it by that. For one reading this is `dep`.

    Args:
        snr: Each reading's signal-to-noise ratio, as a ratio and not in dB. Any shape.
        samples: Each reading's number of complex samples, which need not be whole. It broadcasts
            with `snr`.

    Returns:
        False alarm plus miss, from 1 (guessing) down to 0 (sure).

    Raises:
        InputError: If a value is negative or not finite, or the shapes do not broadcast.

    Example:
        Two readings that are each covert at 0.7 are not covert together.

        >>> round(pooled_dep(0.115359, 50), 3), round(pooled_dep([0.115359, 0.115359], 50), 3)
        (0.7, 0.585)
    """
    snrs, counts = _readings(snr, samples)
    # DEP = (1 / 2πi) ∫ E(z) / (z (1 − z)) dz, up the line Re z = ½, where E is the mean of the
    # likelihood ratio to the power −z. On that line it oscillates and may fade slowly. All its
    # singularities are real, so the line can be bent to the left, where it fades exponentially.
    z = 0.5 + _RAY
    exponent = z * (counts @ np.log1p(snrs))
    for first in range(0, len(snrs), _READINGS_AT_ONCE):
        some = slice(first, first + _READINGS_AT_ONCE)
        exponent -= special.log1p(np.outer(z, snrs[some])) @ counts[some]
    integral = (np.exp(exponent) / (z * (1 - z)) * _RAY).sum() * _STEP
    return float(np.clip(integral.imag / np.pi, 0.0, 1.0))


@kernel
def evidence(snr: float) -> float:
    """b(s), in a form that stays exact where s is tiny."""
    return math.log1p(snr * (snr / (1 + snr)) / 4) / 2


@kernel
def evidence_slope(snr: float) -> float:
    """b′(s)."""
    return snr / (1 + snr) / (2 + snr) / 2


def evidences(snr: FloatArray) -> FloatArray:
    """`evidence`, for arrays."""
    return np.log1p(snr * (snr / (1 + snr)) / 4) / 2


def snr_at_evidence(each_sample: FloatArray) -> FloatArray:
    """The inverse of b."""
    excess = np.expm1(2 * np.minimum(each_sample, 100.0))
    return 2 * excess + 2 * np.sqrt(excess * (1 + excess))


def evidence_at_dep(dep: ArrayLike) -> FloatArray:
    """The evidence at which erfc(√evidence) falls to this DEP."""
    return special.erfcinv(np.asarray(dep, float)) ** 2


def _readings(snr: ArrayLike, samples: ArrayLike) -> tuple[FloatArray, FloatArray]:
    try:
        snrs, counts = np.broadcast_arrays(np.asarray(snr, float), np.asarray(samples, float))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"snr and samples must be numbers, one for each reading: {error}"
        ) from None
    for name, values, most in (("snr", snrs, 1e100), ("samples", counts, 1e12)):
        for value in values[~((values >= 0) & (values <= most))][:1]:
            raise InputError(f"{name} must be from 0 to {most:g}, not {value}.")
    return snrs.ravel(), counts.ravel()
