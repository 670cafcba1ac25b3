"""How well the Willies' gains are known, and the margin that one report of them needs."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chndtrix, ndtri

from covert_env._support.arrays import FloatArray


@dataclass(frozen=True)
class Uncertainty:
    """How far a true gain may be from the estimated one."""

    error_db: float
    delay_slots: int
    turns_in_slot: FloatArray
    """The Doppler shift of each Willie's channels [W, M], or 0 where they do not fade."""
    k_factor: float
    markov: bool
    drift: FloatArray
    """The mean squared change of the fading field over the delay [W, M], over the mean gain."""
    travel_m: FloatArray
    """How much nearer to a node each Willie can come during the delay [W]."""
    position_error_m: float
    hidden_fading: bool
    """Whether the channels fade, and are estimated as if they did not."""
    from_position: bool
    """Whether the estimated gains follow from the estimated positions."""
    stated: bool
    """Whether the channels fade by a built-in model: no recording, and no user's function."""
    pairs: int
    """How many (Willie, modality) pairs can violate."""

    @property
    def exact(self) -> bool:
        """Whether the estimated gains are the truth, so that no margin is needed."""
        misplaced = self.from_position and self.position_error_m > 0
        late = self.drift.any() or self.travel_m.any()
        return not (self.error_db or late or self.hidden_fading or misplaced)

    @property
    def can_be_filtered(self) -> bool:
        """Whether past reports show a fading whose law is known, about a mean that is known."""
        return self.stated and not (self.exact or self.from_position or self.position_error_m)

    @property
    def only_rayleigh_is_hidden(self) -> bool:
        """Whether each true gain is the estimated one, times an exponential variable."""
        others = self.error_db or self.position_error_m or self.travel_m.any() or self.k_factor
        return self.hidden_fading and self.stated and not others

    def sigmas(self, target: float) -> float:
        """What a normal variable exceeds in each pair's part of the target."""
        return max(-float(ndtri(target / self.pairs)), 0.0)

    def cautious_gain(self, estimate: FloatArray, mean: FloatArray, target: float) -> FloatArray:
        """Gains [..., W, N, M] that the true ones exceed with probability `target` / `pairs`.

        The error multiplies the amplitude, and the fading adds to it during the delay. A margin
        in dB would cover only the first, and fail in the deep fades where controllers send most.
        The two are independent, so their margins add in squares.
        """
        sigmas = self.sigmas(target)
        error = 10 ** (sigmas * self.error_db / 20) - 1
        # Half of the field's change is along it, and only that half changes the amplitude.
        drift = sigmas**2 * self.drift[:, None, :] / 2
        return (np.sqrt(estimate) + np.sqrt(estimate * error**2 + mean * drift)) ** 2

    def blind_factor(self, misplaced: FloatArray, target: float) -> FloatArray:
        """The same as a factor, where the estimated gains follow from the positions.

        `misplaced` is the factor that would cover the positions' error alone. It, the fading and
        the error in dB are independent, so their margins add in squares of logarithms.
        """
        fading, k = 1.0, self.k_factor
        if self.hidden_fading:
            # 2 (1 + K) times the power factor is χ² with 2 degrees of freedom, off centre by 2 K.
            chance = min(target / self.pairs, 1 / math.e)
            rician = float(chndtrix(1 - chance, 2, 2 * k)) / (2 + 2 * k) if k else math.nan
            fading = max(rician, 1.0) if math.isfinite(rician) else -math.log(chance)
        error = self.sigmas(target) * self.error_db / 10 * math.log(10)
        return np.exp(np.sqrt(math.log(fading) ** 2 + error**2 + np.log(misplaced) ** 2))


class Wander:
    """Gaussian errors of deviation 1, each with the autocorrelation exp(−|t| / `time_constant_s`).

    Each is a sum of waves whose frequencies follow that law's spectrum, so any time can be asked.
    """

    _WAVES = 32

    def __init__(
        self, rng: np.random.Generator, shape: tuple[int, ...], time_constant_s: float
    ) -> None:
        waves = (*shape, self._WAVES)
        quantile = (np.arange(self._WAVES) + rng.random(waves)) / self._WAVES
        self._frequency = np.tan(np.pi / 2 * quantile) / time_constant_s
        self._phase = rng.uniform(0, 2 * np.pi, waves)
        self._amplitude = rng.rayleigh(self._WAVES**-0.5, waves)

    def __call__(self, times_s: FloatArray) -> FloatArray:
        """The errors [T, ...] at these times [T]."""
        angle = np.multiply.outer(times_s, self._frequency) + self._phase
        return (self._amplitude * np.cos(angle)).sum(axis=-1)
