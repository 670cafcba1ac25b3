"""Jakes and Rician fading, as a sum of rays.

Each channel draws its own ray phases, and one angle of arrival in each of `RAYS` equal sectors. So
the field is stationary from time 0, has unit mean power, is independent across channels, and has
the autocorrelation J₀(2π f_D t). Where both ends move, a ray also has an angle of departure, and
the autocorrelation is the product of the two ends'.
"""

import math

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Compiled

RAYS = 16
SPEED_OF_LIGHT_MPS = 299_792_458.0


def doppler_hz(speed_mps: FloatArray | float, carrier_mhz: FloatArray) -> FloatArray:
    """The largest Doppler shift, f_D = v f / c."""
    return speed_mps * carrier_mhz * 1e6 / SPEED_OF_LIGHT_MPS


class RayFading:
    """The power factor of an array of channels, as a function of time.

    A Rician channel adds a direct ray with K times the scattered power, and no Doppler shift.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        doppler: FloatArray,
        k_factor: float,
        other_end: FloatArray | None = None,
    ) -> None:
        self._shape = doppler.shape
        rays = (doppler.size, RAYS)
        angle = np.pi * (np.arange(RAYS) + rng.random(rays)) / RAYS
        self._frequency = 2 * np.pi * doppler.reshape(-1, 1) * np.cos(angle)
        self._phase = rng.uniform(0, 2 * np.pi, rays)
        if other_end is not None and other_end.any():
            departure = rng.permuted(np.pi * (np.arange(RAYS) + rng.random(rays)) / RAYS, axis=1)
            self._frequency += 2 * np.pi * other_end.reshape(-1, 1) * np.cos(departure)
        self._direct = math.sqrt(k_factor / (k_factor + 1))
        self._scattered = math.sqrt(1 / (k_factor + 1) / RAYS)

    def __call__(self, times_s: FloatArray) -> FloatArray:
        """Power factors [T, ...] at evenly spaced times [T]."""
        interval = (times_s[-1] - times_s[0]) / max(len(times_s) - 1, 1)
        power = np.empty((len(self._phase), len(times_s)))
        _sum_rays(
            self._phase + self._frequency * times_s[0],
            self._frequency * interval,
            (self._direct, self._scattered),
            _aligned(4 * RAYS).reshape(4, RAYS),
            power,
        )
        return np.moveaxis(power.reshape(*self._shape, -1), -1, 0)


def _aligned(size: int) -> FloatArray:
    """Space that starts on a cache line. Phasors that straddle two turn at half the speed."""
    spare = np.empty(size + 8)
    start = -spare.ctypes.data % 64 // spare.itemsize
    return spare[start : start + size]


@Compiled
def _sum_rays(
    phase: FloatArray,
    turn: FloatArray,
    amplitudes: tuple[float, float],
    phasors: FloatArray,
    power: FloatArray,
) -> None:
    """Rotate each ray's phasor from one time to the next.

    Every call starts from the exact phases, so rounding has no time to add up to a drift.
    """
    direct, scattered = amplitudes
    real, imag, cos, sin = phasors[0], phasors[1], phasors[2], phasors[3]
    for channel in range(len(power)):
        for k in range(RAYS):
            real[k] = scattered * math.cos(phase[channel, k])
            imag[k] = scattered * math.sin(phase[channel, k])
            cos[k], sin[k] = math.cos(turn[channel, k]), math.sin(turn[channel, k])
        for t in range(power.shape[1]):
            in_phase, quadrature = direct, 0.0
            # With RAYS for its length this loop would be unrolled, and not vectorised.
            for k in range(len(real)):
                x, y = real[k], imag[k]
                in_phase += x
                quadrature += y
                real[k], imag[k] = x * cos[k] - y * sin[k], x * sin[k] + y * cos[k]
            power[channel, t] = in_phase**2 + quadrature**2
