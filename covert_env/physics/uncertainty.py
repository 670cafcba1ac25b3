"""A margin on the Willies' gains, for when they are known late and with error."""

from dataclasses import dataclass

import numpy as np
from scipy.special import j0, ndtri

from covert_env._support.arrays import FloatArray


@dataclass(frozen=True)
class Uncertainty:
    """How far a true gain may be from the one that was shown."""

    error_db: float
    drift: FloatArray
    """The mean squared change of the fading field over the delay [W, M], over the mean gain."""
    travel_m: FloatArray
    """How far each Willie can move during the delay [W]."""
    pairs: int
    """How many (Willie, modality) pairs can violate."""

    @staticmethod
    def field_drift(doppler_hz: FloatArray, delay_s: float, k_factor: float) -> FloatArray:
        """E|h(t + delay) − h(t)|² for unit-power Jakes or Rician fading."""
        return 2 * (1 - j0(2 * np.pi * doppler_hz * delay_s)) / (1 + k_factor)

    @property
    def exact(self) -> bool:
        """Whether what is shown is the truth, so that no margin is needed."""
        return self.error_db == 0 and not self.drift.any() and not self.travel_m.any()

    def cautious_gain(self, shown: FloatArray, mean: FloatArray, target: float) -> FloatArray:
        """Gains [..., W, N, M] that the true ones exceed with probability `target` / `pairs`.

        The error multiplies the amplitude, and the fading adds to it during the delay. A margin
        in dB would cover only the first, and fail in the deep fades where controllers send most.
        The two are independent, so their margins add in squares.
        """
        sigmas = max(-ndtri(target / self.pairs), 0.0)
        error = 10 ** (sigmas * self.error_db / 20) - 1
        # Half of the field's change is along it, and only that half changes the amplitude.
        drift = sigmas**2 * self.drift[:, None, :] / 2
        return (np.sqrt(shown) + np.sqrt(shown * error**2 + mean * drift)) ** 2
