"""Gauss–Markov fading: h ← r h + √(1 − r²) w in each slot, with w complex normal."""

import math

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Compiled

_CHUNK = 64
_MOST_KEPT = 32


class MarkovFading:
    """The power factor of an array of channels, as a function of time. It starts stationary.

    Each chunk of slots has random numbers of its own, and follows from the field before it. Only
    the last few such fields are kept, so a time far in the past is reached again from the start.
    """

    def __init__(self, rng: np.random.Generator, correlation: FloatArray, slot_s: float) -> None:
        self._shape, self._slot_s = correlation.shape, slot_s
        self._correlation = np.ravel(correlation).copy()
        self._key = int(rng.integers(2**63))
        self._first = rng.normal(0, math.sqrt(0.5), (correlation.size, 2))
        self._fields: dict[int, FloatArray] = {}

    def __call__(self, times_s: FloatArray) -> FloatArray:
        """Power factors [T, ...] at the starts of slots [T]."""
        chunks, rows = np.divmod(np.round(times_s / self._slot_s).astype(np.int64), _CHUNK)
        power = np.empty((len(times_s), len(self._first)))
        for chunk in np.unique(chunks).tolist():
            for earlier in range(max((k for k in self._fields if k <= chunk), default=0), chunk):
                self._play(earlier)
            power[chunks == chunk] = self._play(chunk)[rows[chunks == chunk]]
        return power.reshape(-1, *self._shape)

    def _play(self, chunk: int) -> FloatArray:
        """One chunk's factors [slot, channel]. It leaves the field for the next."""
        field = (self._fields[chunk] if chunk else self._first).copy()
        noise = np.random.default_rng([self._key, chunk]).standard_normal((_CHUNK, *field.shape))
        power = np.empty((_CHUNK, len(field)))
        _follow(self._correlation, noise, field, power)
        self._fields.pop(chunk + 1, None)
        self._fields[chunk + 1] = field
        if len(self._fields) > _MOST_KEPT:
            del self._fields[next(iter(self._fields))]
        return power


@Compiled
def _follow(
    correlation: FloatArray, noise: FloatArray, field: FloatArray, power: FloatArray
) -> None:
    for c in range(len(field)):
        r = correlation[c]
        fresh = math.sqrt((1 - r * r) / 2)
        for t in range(len(power)):
            power[t, c] = field[c, 0] ** 2 + field[c, 1] ** 2
            field[c, 0] = r * field[c, 0] + fresh * noise[t, c, 0]
            field[c, 1] = r * field[c, 1] + fresh * noise[t, c, 1]
