"""How well the Willies' gains are known, and the margin that one report of them needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import chndtr, chndtrix, ndtri

from covert_env._support.arrays import FloatArray

_NORMAL = np.linspace(-9.0, 9.0, 721)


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
    shadowing_db: float
    """The deviation of the shadowing, which is hidden if the fading is."""
    shadowing_drift_db: float
    """That of its change over the delay, for the fastest Willie."""

    @property
    def exact(self) -> bool:
        """Whether the estimated gains are the truth, so that no margin is needed."""
        misplaced = self.from_position and self.position_error_m > 0
        late = self.drift.any() or self.travel_m.any()
        hidden = self.hidden_fading or (self.from_position and self.shadowing_db > 0)
        return not (self.error_db or late or hidden or misplaced)

    @property
    def can_be_filtered(self) -> bool:
        """Whether past reports show a fading whose law is known, about a mean that is known."""
        unknown_mean = self.from_position or self.position_error_m or self.shadowing_db
        return self.stated and not (self.exact or unknown_mean)

    @property
    def only_rayleigh_is_hidden(self) -> bool:
        """Whether each true gain is the estimated one, times an exponential variable."""
        others = self.error_db or self.position_error_m or self.travel_m.any() or self.k_factor
        return self.hidden_fading and self.stated and not (others or self.shadowing_db)

    def sigmas(self, target: float) -> float:
        """What a normal variable exceeds in each pair's part of the target."""
        return max(-float(ndtri(target / self.pairs)), 0.0)

    def cautious_gain(
        self, estimate: FloatArray, mean: Callable[[FloatArray | None], FloatArray], target: float
    ) -> FloatArray:
        """Gains [..., W, emitter, M] that the true ones exceed with probability `target` / `pairs`.

        `mean` gives the gains without fading, with each Willie so many metres [W] out of place.
        """
        # Since it was seen, a Willie may have come straight towards any node, and into its beam.
        then, now = mean(None), mean(self.travel_m)
        estimate = estimate * np.divide(now, then, out=np.ones_like(now), where=then > 0)
        if not (self.from_position or self.position_error_m):
            return self._raised(estimate, now, target)
        nearest = mean(self.travel_m + self.sigmas(target) * self.position_error_m)
        if not self.from_position:
            return self._raised(estimate, nearest, target)
        misplaced = np.divide(nearest, now, out=np.ones_like(now), where=now > 0).clip(1)
        return estimate * self._blind_factor(misplaced, target)

    def _raised(self, estimate: FloatArray, mean: FloatArray, target: float) -> FloatArray:
        """Where the estimates are measured, fading and all.

        The error multiplies the amplitude, and the fading adds to it during the delay. A margin
        in dB would cover only the first, and fail in the deep fades where controllers send most.
        The two are independent, so their margins add in squares.
        """
        sigmas = self.sigmas(target)
        error = 10 ** (sigmas * math.hypot(self.error_db, self.shadowing_drift_db) / 20) - 1
        # The fading is about a mean that one report does not tell apart from it.
        mean = mean * 10 ** (sigmas * self.shadowing_db / 10)
        # Half of the field's change is along it, and only that half changes the amplitude.
        drift = sigmas**2 * self.drift[:, None, :] / 2
        return (np.sqrt(estimate) + np.sqrt(estimate * error**2 + mean * drift)) ** 2

    def _blind_factor(self, misplaced: FloatArray, target: float) -> FloatArray:
        """The margin as a factor, where the estimated gains follow from the positions.

        `misplaced` is the factor that would cover the positions' error alone. It, the fading and
        the error in dB are independent, so their margins add in squares of logarithms.
        """
        fading, k, chance = 1.0, self.k_factor, min(target / self.pairs, 1 / math.e)
        if self.shadowing_db:
            fading = _shadowed_quantile(
                chance, self.shadowing_db, k if self.hidden_fading else None
            )
        elif self.hidden_fading:
            # 2 (1 + K) times the power factor is χ² with 2 degrees of freedom, off centre by 2 K.
            rician = float(chndtrix(1 - chance, 2, 2 * k)) / (2 + 2 * k) if k else math.nan
            fading = max(rician, 1.0) if math.isfinite(rician) else -math.log(chance)
        error = self.sigmas(target) * self.error_db / 10 * math.log(10)
        return np.exp(np.sqrt(math.log(fading) ** 2 + error**2 + np.log(misplaced) ** 2))


@lru_cache(maxsize=256)
def _shadowed_quantile(chance: float, sigma_db: float, k_factor: float | None) -> float:
    """What shadowing times Rician fading exceeds with this chance, or shadowing alone does."""
    spread = sigma_db / 10 * math.log(10)
    if k_factor is None or k_factor > 1e6:
        return math.exp(-spread * float(ndtri(chance)))
    weights = np.exp(-(_NORMAL**2) / 2)

    def excess(log_factor: float) -> float:
        fading = np.minimum(np.exp(log_factor - spread * _NORMAL), 1e3)
        above = 1 - chndtr((2 + 2 * k_factor) * fading, 2, 2 * k_factor)
        return float(weights @ above / weights.sum()) - max(chance, 1e-14)

    return math.exp(max(brentq(excess, -10.0, 10 * spread + 5), 0.0))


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
