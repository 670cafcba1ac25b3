"""Log-normal shadowing, as a random field over the places of a channel's two ends.

Each channel's X, in dB, is a sum of plane waves in both ends' positions, with Gaussian amplitudes.
So X is Gaussian. The wave vectors are Cauchy, whose characteristic function is exp(−|Δ| / d). So
when the ends have moved Δ₁ and Δ₂, X has Gudmundson's correlation exp(−(Δ₁ + Δ₂) / d) with what it
was. It is a function of the positions alone: it suits any movement, and a radio that comes back to
a place finds the shadowing that it left.
"""

import math

import numpy as np

from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import Compiled, kernel

WAVES = 32
NUMBERS_IN_A_WAVE = 10


class Shadowing:
    """The power factors of some channels. The first ones' do not depend on how many follow."""

    def __init__(
        self, rng: np.random.Generator, ends: IntArray, sigma_db: float, distance_m: float
    ) -> None:
        """`ends` [2, channel] are indices into the two arrays of positions that a call takes."""
        self._ends = np.ascontiguousarray(ends)
        normal = rng.standard_normal((ends.shape[1], WAVES, NUMBERS_IN_A_WAVE))
        (cos, sin), of_ends = np.moveaxis(normal[..., :2], -1, 0), normal[..., 2:]
        self._amplitude = np.hypot(cos, sin) * (sigma_db * math.log(10) / 10 / math.sqrt(WAVES))
        self._phase = np.arctan2(sin, cos) / (2 * np.pi)
        of_ends = of_ends.reshape(-1, WAVES, 2, 4)
        scale = 2 * np.pi * distance_m * (np.abs(of_ends[..., 3:]) + 1e-12)
        self._turns_per_m = (of_ends[..., :3] / scale).reshape(-1, WAVES, 6)

    def __call__(self, here: FloatArray, there: FloatArray) -> FloatArray:
        """Factors [T, channel] for positions [T, radio, axis]. Either may have 1 in place of T."""
        times = max(len(here), len(there))
        places = [np.zeros((each.shape[1], 3, times)) for each in (here, there)]
        for place, each in zip(places, (here, there), strict=True):
            place[:, : each.shape[2]] = each.transpose(1, 2, 0)
        nepers = np.zeros((self._ends.shape[1], times))
        waves = self._amplitude, self._phase, self._turns_per_m
        _sum_waves(*waves, self._ends, places[0], places[1], nepers)
        return np.exp(nepers, out=nepers).T


@Compiled
def _sum_waves(
    amplitude: FloatArray,
    phase: FloatArray,
    turns_per_m: FloatArray,
    ends: IntArray,
    here: FloatArray,
    there: FloatArray,
    total: FloatArray,
) -> None:
    for c in range(len(total)):
        a, b, out = here[ends[0, c]], there[ends[1, c]], total[c]
        for k in range(WAVES):
            size, start, wave = amplitude[c, k], phase[c, k], turns_per_m[c, k]
            ax, ay, az, bx, by, bz = wave[0], wave[1], wave[2], wave[3], wave[4], wave[5]
            for t in range(len(out)):
                turns = start + ax * a[0, t] + ay * a[1, t] + az * a[2, t]
                out[t] += size * _cos_of_turns(turns + bx * b[0, t] + by * b[1, t] + bz * b[2, t])


@kernel
def _cos_of_turns(turns: float) -> float:
    """cos(2π turns) to 3e-9, by the half angle's sine. The library's would not vectorise."""
    x = math.pi * (turns - np.rint(turns))
    y = x * x
    series = 1 / 362880 + y * (y * (1 / 6227020800) - 1 / 39916800)
    sine = x * (1 + y * (y * (1 / 120 + y * (y * series - 1 / 5040)) - 1 / 6))
    return 1 - 2 * sine * sine
