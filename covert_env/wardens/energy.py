"""The detection error probability (DEP) of an energy detector at its best threshold.

With D degrees of freedom, SNR s, b = D ln(1 + s) / s and a = (1 + s) b,

    DEP(s) = Q(D, a) + P(D, b),

where P and Q are the regularised incomplete gamma functions. h = ln DEP is concave up to an
inflection and convex after it. The concave bound g follows h that far, and its tangent from there.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Compiled, kernel
from covert_env.errors import InputError

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_EPSILON = 1e-16
_ROOT_TOLERANCE = {"xtol": 1e-300, "rtol": 1e-14}


def log_dep(snr: ArrayLike, dof: ArrayLike) -> FloatArray:
    """The logarithm of `dep`: the paper's h. It stays finite where the DEP underflows.

    Args:
        snr: The warden's signal-to-noise ratio, as a ratio. Any shape.
        dof: The number of complex samples, at least 1. It broadcasts with `snr`.

    Returns:
        ln DEP, which is at most 0, in the broadcast shape.

    Example:
        >>> float(dep(100, 1000)), bool(np.isfinite(log_dep(100, 1000)))
        (0.0, True)
    """
    return _value_and_slope(*_checked(snr, dof))[0]


def dep(snr: ArrayLike, dof: ArrayLike) -> FloatArray:
    """The detection error probability (DEP) of an energy detector at its best threshold.

    Args:
        snr: The warden's signal-to-noise ratio, as a ratio and not in dB. Any shape.
        dof: The number of complex samples that it adds up, at least 1: the paper's L, which is
            its window in ms times the bandwidth in kHz. It broadcasts with `snr`.

    Returns:
        False alarm plus miss, from 1 (guessing) down to 0 (sure), in the broadcast shape.

    Raises:
        InputError: If an SNR is negative or not finite, or `dof` is out of range.

    Example:
        >>> dep([0.0, 0.115359], 50).round(3).tolist()
        [1.0, 0.7]
    """
    return np.exp(log_dep(snr, dof))


def log_dep_bound(snr: ArrayLike, dof: ArrayLike) -> FloatArray:
    """The tightest concave lower bound on `log_dep`: the paper's g.

    It equals `log_dep` up to that curve's inflection, and follows the tangent from there.

    Args:
        snr: The warden's signal-to-noise ratio, as a ratio. Any shape.
        dof: The number of complex samples, at least 1. It broadcasts with `snr`.

    Returns:
        A value of at most ln DEP, in the broadcast shape.

    Example:
        >>> (log_dep_bound([0.1, 10], 50) < log_dep([0.1, 10], 50)).tolist()
        [False, True]
    """
    snrs, dofs = _checked(snr, dof)
    knee = np.minimum(snrs, np.vectorize(inflection_snr, otypes=[float])(dofs))
    value, slope = _value_and_slope(knee, dofs)
    return value + slope * (snrs - knee)


@lru_cache(maxsize=4096)
def inflection_snr(dof: float) -> float:
    """Where h turns from concave to convex: the paper's s_L. It is 0 below D = 6.44759."""

    def concavity(snr: float) -> float:
        """h″ / h′, which is positive where h is concave."""
        ratio = math.log1p(snr) / snr
        ratio_slope = (1 / (1 + snr) - ratio) / snr
        return dof * (1 / ratio - 1) * ratio_slope - 1 / (1 + snr) - _log_dep_slope(snr, dof)

    # The inflection rises towards 1.59 as D grows.
    return brentq(concavity, 1e-9, 2.0, **_ROOT_TOLERANCE) if concavity(1e-9) > 0 else 0.0


@lru_cache(maxsize=4096)
def snr_at_dep(target: float, dof: float) -> float:
    """The SNR at which the true DEP falls to `target`."""
    high = 1.0
    while log_dep(high, dof) > math.log(target):
        high *= 4
    return brentq(lambda s: log_dep(s, dof) - math.log(target), 0.0, high, **_ROOT_TOLERANCE)


def max_snr(min_dep: float, dof: float) -> float:
    """s_max, at which the bound g falls to ln `min_dep`."""
    knee = inflection_snr(dof)
    shortfall = math.log(min_dep) - float(log_dep(knee, dof))
    if shortfall >= 0:
        return snr_at_dep(min_dep, dof)
    return knee + shortfall / _log_dep_slope(knee, dof)


def _checked(snr: ArrayLike, dof: ArrayLike) -> tuple[FloatArray, FloatArray]:
    snrs, dofs = np.broadcast_arrays(np.asarray(snr, dtype=float), np.asarray(dof, dtype=float))
    for name, values, low, high in (("snr", snrs, 0, 1e300), ("dof", dofs, 1, 1e12)):
        for value in values[~((values >= low) & (values <= high))][:1]:
            raise InputError(f"{name} must be from {low} to {high:g}, not {value}.")
    return snrs, dofs


def _log_dep_slope(snr: float, dof: float) -> float:
    return float(_value_and_slope(*_checked(snr, dof))[1])


def _value_and_slope(snr: FloatArray, dof: FloatArray) -> tuple[FloatArray, FloatArray]:
    values, slopes = np.empty(snr.size), np.empty(snr.size)
    _fill_log_dep(snr.flatten(), dof.flatten(), values, slopes)
    return values.reshape(snr.shape)[()], slopes.reshape(snr.shape)[()]


@Compiled
def _fill_log_dep(snr: FloatArray, dof: FloatArray, values: FloatArray, slopes: FloatArray) -> None:
    for i in range(len(values)):
        values[i], slopes[i] = _log_dep(snr[i], dof[i])


@kernel
def _log_dep(snr: float, dof: float) -> tuple[float, float]:
    """h and h′."""
    log_peak = _log_peak(snr, dof)
    if snr * math.sqrt(dof) < 0.5:
        value = math.log1p(-_advantage(snr, dof))
        return value, -math.exp(log_peak - value) / (1 + snr)
    # Adding the two tails avoids the cancellation in 1 − P(a) + P(b). Both carry the factor
    # bᴰe⁻ᵇ = aᴰe⁻ᵃ, which is kept as a logarithm because it is what underflows.
    b = dof * (math.log1p(snr) / snr)
    tails = _lower_tail(dof, b) + _upper_tail(dof, b + dof * math.log1p(snr))
    return log_peak + math.log(tails), -1 / (tails * (1 + snr))


@kernel
def _advantage(snr: float, dof: float) -> float:
    """1 − DEP, as the integral of −dDEP/ds = bᴰe⁻ᵇ / (Γ(D)(1 + s)). It is exact for small s."""
    total = 0.0
    for i in range(len(_NODES)):
        s = snr * (1 + _NODES[i]) / 2
        total += _WEIGHTS[i] * math.exp(_log_peak(s, dof)) / (1 + s)
    return total * snr / 2


@kernel
def _log_peak(snr: float, dof: float) -> float:
    """ln(bᴰe⁻ᵇ / Γ(D))."""
    ratio = math.log1p(snr) / snr if snr > 0 else 1.0
    if dof < 100:
        at_zero = dof * math.log(dof) - dof - math.lgamma(dof)
    else:  # Stirling's series, as the three terms above cancel.
        at_zero = math.log(dof / (2 * math.pi)) / 2 - (1 - 1 / (30 * dof * dof)) / (12 * dof)
    return at_zero + dof * (math.log(ratio) + (1 - ratio))


@kernel
def _lower_tail(dof: float, x: float) -> float:
    """γ(D, x) / (xᴰe⁻ˣ), by its power series."""
    term = total = 1 / dof
    order = dof
    while term > _EPSILON * total:
        order += 1
        term *= x / order
        total += term
    return total


@kernel
def _upper_tail(dof: float, x: float) -> float:
    """Γ(D, x) / (xᴰe⁻ˣ) for x > D, by Legendre's continued fraction and Lentz's method."""
    denominator = x + 1 - dof
    forward, backward = 1e300, 1 / denominator
    value, n = backward, 0
    while n == 0 or abs(forward * backward - 1) > 10 * _EPSILON:
        n += 1
        numerator = n * (dof - n)
        denominator += 2
        backward = 1 / (denominator + numerator * backward)
        forward = denominator + numerator / forward
        value *= forward * backward
    return value
