"""What a flow's rate is worth: weighted α-fair utility, or the user's own."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray
from covert_env._support.jit import kernel
from covert_env.errors import InputError
from covert_env.scenario.models import checked

_KNOTS = 4096


class UtilityArrays(NamedTuple):
    """A utility as kernels read it, for rates in some unit."""

    min_rate: FloatArray  # [flow]
    max_rate: FloatArray  # [flow]
    weight: FloatArray  # [flow]
    fairness: float
    slopes: FloatArray  # a custom U′ at geometric knots [flow, knot]; no knots for α-fair


@dataclass(frozen=True, eq=False)
class Utility:
    """U(x) = weight × x^(1 − fairness) / (1 − fairness), and weight × ln x at fairness 1."""

    min_rate: FloatArray
    max_rate: FloatArray
    weight: FloatArray
    fairness: float
    custom: Callable[[FloatArray], FloatArray] | None = None

    def __call__(self, rates_kbps: FloatArray) -> FloatArray:
        """The utility [..., F] of each flow's rate [..., F]."""
        if self.custom is not None:
            return self.weight * checked(self.custom(rates_kbps), rates_kbps.shape, "utility")
        if self.fairness == 1:
            return self.weight * np.log(rates_kbps)
        return self.weight * rates_kbps ** (1 - self.fairness) / (1 - self.fairness)

    def only(self, kept: BoolArray) -> "Utility":
        """The utility of some of the flows [F]."""
        custom = self.custom and partial(_of_some, self.custom, self.min_rate, kept)
        limits = (self.min_rate[kept], self.max_rate[kept])
        return Utility(*limits, self.weight[kept], self.fairness, custom)

    def arrays(self, unit_kbps: float = 1.0) -> UtilityArrays:
        """The same utility, up to a constant, for rates measured in `unit_kbps`."""
        slopes = self._slopes() * unit_kbps if self.custom else np.empty((len(self.weight), 0))
        weight = self.weight * unit_kbps ** (1 - self.fairness)
        return UtilityArrays(
            self.min_rate / unit_kbps, self.max_rate / unit_kbps, weight, self.fairness, slopes
        )

    def numerical_slope(self, rates_kbps: FloatArray) -> FloatArray:
        """U′ [..., F] at each flow's rate [..., F], by central differences."""
        return (self(rates_kbps * (1 + 1e-4)) - self(rates_kbps * (1 - 1e-4))) / (2e-4 * rates_kbps)

    def _slopes(self) -> FloatArray:
        rates = np.geomspace(self.min_rate, self.max_rate, _KNOTS)
        slopes = self.numerical_slope(rates)
        noise = 1e-10 * np.abs(self(rates)) / rates
        if (slopes < -noise).any() or (np.diff(slopes, axis=0) > noise[1:] + noise[:-1]).any():
            raise InputError("utility must be rising and concave between each flow's rate limits.")
        return np.ascontiguousarray(np.minimum.accumulate(np.maximum(slopes, 0)).T)


def _of_some(
    custom: Callable[[FloatArray], FloatArray],
    others: FloatArray,
    kept: BoolArray,
    rates: FloatArray,
) -> FloatArray:
    """A user's function may tell the flows apart by their places, so it always gets all of them."""
    every = np.tile(others, (*rates.shape[:-1], 1))
    every[..., kept] = rates
    return checked(custom(every), every.shape, "utility")[..., kept]


@kernel
def alpha_fair(utility: UtilityArrays, f: int, rate: float) -> float:
    """U(rate) for one flow."""
    if utility.fairness == 1:
        return utility.weight[f] * math.log(rate)
    return utility.weight[f] * rate ** (1 - utility.fairness) / (1 - utility.fairness)


@kernel
def marginal_utility(utility: UtilityArrays, f: int, rate: float) -> tuple[float, float]:
    """U′(rate) and U″(rate) for one flow, within its rate limits."""
    if utility.slopes.shape[1] == 0:
        slope = utility.weight[f] / (rate if utility.fairness == 1 else rate**utility.fairness)
        return slope, -utility.fairness * slope / rate
    density = (_KNOTS - 1) / max(math.log(utility.max_rate[f] / utility.min_rate[f]), 1e-12)
    place = density * math.log(rate / utility.min_rate[f])
    knot = min(max(int(place), 0), _KNOTS - 2)
    change = utility.slopes[f, knot + 1] - utility.slopes[f, knot]
    return utility.slopes[f, knot] + (place - knot) * change, change * density / rate


@kernel
def best_rate(utility: UtilityArrays, f: int, price: float, weight: float, near: float) -> float:
    """Maximise U(x) − price × x − weight / 2 × (x − near)² within the flow's rate limits."""
    low, high = utility.min_rate[f], utility.max_rate[f]
    if marginal_utility(utility, f, low)[0] <= price + weight * (low - near):
        return low
    if marginal_utility(utility, f, high)[0] >= price + weight * (high - near):
        return high
    rate = min(max(near, low), high)
    for _ in range(100):
        slope, curvature = marginal_utility(utility, f, rate)
        excess = slope - price - weight * (rate - near)
        step = excess / (weight - curvature)
        if abs(step) <= 1e-9 * rate:
            return rate + step
        low, high = (rate, high) if excess > 0 else (low, rate)
        rate = rate + step if low < rate + step < high else math.sqrt(low * high)
    return rate
