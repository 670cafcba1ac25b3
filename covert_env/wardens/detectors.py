"""Detectors other than the paper's. Each is a function from SNRs to DEPs that never rises."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from covert_env._support.arrays import FloatArray
from covert_env.errors import InputError

Detector = Callable[[FloatArray], FloatArray]

_SNR_RANGE = (1e-30, 1e30)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_TAIL = 1e-12
_KNOTS_IN_DECADE = 25
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Pinsker:
    """The lower bound 1 − √(KL / 2) on the DEP of every detector, from `dof` samples."""

    dof: float

    def __call__(self, snr: FloatArray) -> FloatArray:
        part = snr / (1 + snr)
        # ln(1 + s) − s / (1 + s) cancels where s is tiny, so there its series stands in.
        series = part**2 * (1 / 2 + part / 3 + part**2 / 4)
        divergence = self.dof * np.where(snr < 1e-4, series, np.log1p(snr) - part)
        return np.maximum(1 - np.sqrt(divergence / 2), 0.0)


@dataclass(frozen=True)
class UncertainNoise:
    """An energy detector at its best threshold, whose noise is uniform in dB within ±`db`.

    Each value takes a search and two integrals, so a spline through them is what is read.
    """

    dof: float
    db: float

    def __call__(self, snr: FloatArray) -> FloatArray:
        spline, low, high = _uncertain_noise_spline(self.dof, self.db)
        dep = np.clip(spline(np.log(np.clip(snr, low, high))), 0.0, 1.0)
        return 1 - (1 - dep) * np.minimum(snr / low, 1.0)


def ceiling_of(detector: Detector, min_dep: float) -> float:
    """The highest SNR at which a detector's DEP is still `min_dep`."""
    low, high = _SNR_RANGE
    for _ in range(12):
        snr = np.geomspace(low, high, 65)
        covert = int(np.append(detector(snr) >= min_dep, False).argmin())
        low, high = snr[max(covert - 1, 0)], snr[min(covert, len(snr) - 1)]
    return float(low)


def require_falling(detector: Detector, min_dep: float, name: str) -> None:
    """Refuse a user's detector that has no ceiling, as far as a sample of SNRs shows."""
    snr = np.append(0.0, np.geomspace(_SNR_RANGE[0], 1e6, 721))
    dep = detector(snr)
    for k in np.flatnonzero(dep > 1 + 1e-9)[:1]:
        raise InputError(f"{name} returned {dep[k]:g}, but a DEP is at most 1.")
    for k in np.flatnonzero(np.diff(dep) > 1e-7)[:1]:
        raise InputError(f"{name} must fall as the SNR grows, but it rises after {snr[k]:.3g}.")
    if not dep[1] > min_dep:
        raise InputError(f"{name} gives {dep[1]:g} even for silence, and min_dep is {min_dep:g}.")
    if not dep[-1] < min_dep:
        raise InputError(f"{name} never falls to min_dep, {min_dep:g}, up to an SNR of 1e6.")


@lru_cache(maxsize=256)
def _uncertain_noise_spline(dof: float, db: float) -> tuple[Detector, float, float]:
    from scipy.interpolate import CubicSpline  # slow to import, and seldom needed

    spread = db / 10 * math.log(10)
    low, high = 1e-4 * max(dof**-0.5, min(spread, 1.0)), 2 * math.exp(spread) * 1e14 ** (dof**-0.5)
    snr = np.geomspace(low, high, round(_KNOTS_IN_DECADE * math.log10(high / low)))
    return CubicSpline(np.log(snr), _at_best_threshold(snr, dof, spread)), low, high


def _at_best_threshold(snr: FloatArray, dof: float, spread: float) -> FloatArray:
    """A golden-section search in ln(threshold). The noise's logarithm is within ±`spread`."""

    def error(log_threshold: FloatArray) -> FloatArray:
        threshold = np.exp(log_threshold)
        return 1 - _below(threshold, 0 * snr, dof, spread) + _below(threshold, snr, dof, spread)

    # The best threshold lies between the quietest silence and the loudest transmission, and when
    # those are far apart it is only about ln s above the noise.
    low, high = np.full_like(snr, -spread), np.log(math.exp(spread) + snr)
    for _ in range(32):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        leftwards = error(left) <= error(right)
        low, high = np.where(leftwards, low, left), np.where(leftwards, right, high)
    return error((low + high) / 2)


def _below(threshold: FloatArray, snr: FloatArray, dof: float, spread: float) -> FloatArray:
    """The chance that the samples' mean energy is below the threshold.

    With many samples it goes from 1 to 0 over a narrow range of noise, so only that is integrated.
    """
    scatter = np.array([special.gammainccinv(dof, _TAIL), special.gammaincinv(dof, _TAIL)]) / dof
    noise = np.maximum(threshold / scatter[:, None] - snr, 1e-300)
    first, last = np.clip(np.log(noise), -spread, spread)
    power = np.exp(first[:, None] + np.outer(last - first, (1 + _NODES) / 2)) + snr[:, None]
    within = special.gammainc(dof, dof * threshold[:, None] / power) @ _WEIGHTS * (last - first) / 2
    return (first + spread + within) / (2 * spread)
