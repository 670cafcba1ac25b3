"""A fading amplitude now, from late and noisy reports of it.

The filter is the least-squares one for the fading that the scenario states. It is fitted to a
simulation of that fading, with a seed of its own, and so knows nothing of any episode.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import j0

from covert_env._support.arrays import FloatArray
from covert_env.physics.fading import RayFading
from covert_env.physics.markov_fading import MarkovFading

TAPS = 40
_CHANNELS, _WINDOWS = 4000, 10
_WINDOW_STEP = 4
_BINS = 12


class Predictor(NamedTuple):
    """Amplitudes are relative to that of the mean gain."""

    weights: FloatArray  # of the reports, oldest first [TAPS]
    offset: float
    # The error is larger where the channel is strong, so it is tabulated against the prediction.
    predicted: FloatArray  # [bin]
    bias: FloatArray  # [bin]
    deviation: FloatArray  # [bin]


@lru_cache(maxsize=256)
def fit_predictor(
    turns_in_slot: float, k_factor: float, markov: bool, delay: int, error_db: float
) -> Predictor:
    """For a Doppler shift in turns a slot, and reports that are `delay` slots old."""
    rng = np.random.default_rng(0)
    turns = np.full(_CHANNELS, turns_in_slot)
    fading = (
        MarkovFading(rng, j0(2 * np.pi * turns), 1.0) if markov else RayFading(rng, turns, k_factor)
    )
    slots = np.arange(TAPS + (_WINDOWS - 1) * _WINDOW_STEP, dtype=float)
    reports = np.sqrt(fading(slots)) * 10 ** rng.normal(0, error_db / 20, (len(slots), _CHANNELS))
    history = sliding_window_view(reports, TAPS, axis=0)[::_WINDOW_STEP].reshape(-1, TAPS)
    truth = np.sqrt(fading(slots[TAPS - 1 :: _WINDOW_STEP] + delay)).ravel()

    centre = history.mean()
    history = history - centre
    # Without noise the reports are nearly dependent. The ridge keeps the weights small even then.
    covariance = history.T @ history / len(truth) + 1e-6 * np.eye(TAPS)
    weights = np.linalg.solve(covariance, history.T @ (truth - truth.mean()) / len(truth))
    predicted = history @ weights + truth.mean()
    bins = np.array_split(np.argsort(predicted), _BINS)
    table = [
        (predicted[b].mean(), (truth - predicted)[b].mean(), (truth - predicted)[b].std())
        for b in bins
    ]
    return Predictor(weights, float(truth.mean() - centre * weights.sum()), *np.transpose(table))


def cautious_amplitude(predictor: Predictor, predicted: FloatArray, sigmas: float) -> FloatArray:
    """The prediction, raised by this many deviations of its error."""
    margins = predictor.bias + sigmas * predictor.deviation
    margin = np.interp(predicted, predictor.predicted, margins)
    # Beyond the table, the error is that of the reports: a factor.
    margin *= np.maximum(predicted / predictor.predicted[-1], 1.0)
    return np.maximum(np.maximum(predicted, predictor.predicted[0] / 2) + margin, 1e-3)
