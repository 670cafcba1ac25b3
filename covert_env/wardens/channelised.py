"""A Willie who knows which part of a band one link uses, and listens to that part alone.

With the link's fraction y, it has D y samples at the SNR A p / y. The signal is the same, and the
noise y times as much, so it does better than the Willie who listens to the whole band.
"""

import numpy as np
from scipy.special import gammainc, gammaincc

from covert_env._support.arrays import BoolArray, FloatArray
from covert_env.wardens.evidence import evidences
from covert_env.wardens.listening import VIOLATION_TOLERANCE, Wardens

_LEAST_FRACTION = 1e-100


def channelised_violations(wardens: Wardens, snr: FloatArray, fraction: FloatArray) -> BoolArray:
    """Which slots [T] violate, if each link gives `snr` [T, W, L, M] on `fraction` [T, L, M]."""
    t, w, l, m = np.nonzero(snr * (fraction > _LEAST_FRACTION)[:, None])
    y, limit = fraction[t, l, m], wardens.min_dep[w, m] - VIOLATION_TOLERANCE
    samples, narrow = wardens.dof[w, m] * y, np.minimum(snr[t, w, l, m] / y, 1e100)
    # 1 − √(1 − B²) ≤ DEP ≤ B, for the Bhattacharyya coefficient B. That settles most of them.
    overlap, violated = np.exp(-samples * evidences(narrow)), np.zeros(len(snr), bool)
    violated[t[overlap < limit]] = True
    unsure = ~violated[t] & (1 - np.sqrt(1 - overlap**2) < limit)
    violated[t[unsure][_dep(narrow[unsure], samples[unsure]) < limit[unsure]]] = True
    return violated


def _dep(snr: FloatArray, samples: FloatArray) -> FloatArray:
    """The energy detector's, which here may have less than one sample."""
    threshold = samples * np.log1p(snr) / snr
    return gammaincc(samples, threshold * (1 + snr)) + gammainc(samples, threshold)
