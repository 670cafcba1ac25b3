"""Means over seeds, and how far they can be trusted."""

import math
import statistics
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from scipy.special import stdtrit

CONFIDENCE = 0.95
MISSING = "–"


class Estimate(NamedTuple):
    """A mean, and half the width of its 95% interval by Student's t.

    Attributes:
        mean: The mean over seeds, in the metric's unit.
        half_width: Half the interval's width, in the same unit. It is None for one sample, which
            says nothing of the spread.
        samples: The number of seeds on which the metric was defined.

    Example:
        >>> print(estimate([1.0, 2.0, 3.0]))
        2.00 ± 2.48
    """

    mean: float
    half_width: float | None
    samples: int

    def __str__(self) -> str:
        spread = self.half_width or 0.0
        size = max(abs(self.mean), spread)
        if size == 0:
            return "0"
        # Three digits, and up to two more if the interval would otherwise print as 0.
        decimals = 2 - math.floor(math.log10(size))
        if spread > 0:
            needed = -math.floor(math.log10(spread))
            decimals = max(decimals, needed) if needed <= decimals + 2 else decimals
        form = f".{max(decimals, 0)}f" if 1e-5 <= size < 1e9 else ".2e"
        interval = "" if self.half_width is None else f" ± {spread:{form}}"
        return f"{self.mean:{form}}{interval}"


def estimate(values: Iterable[float | None]) -> Estimate | None:
    """The estimate from independent samples, leaving out those that are None; None if all are."""
    samples = [float(value) for value in values if value is not None]
    if len(samples) < 2:
        return Estimate(samples[0], None, 1) if samples else None
    quantile = float(stdtrit(len(samples) - 1, (1 + CONFIDENCE) / 2))
    error = statistics.stdev(samples) / math.sqrt(len(samples))
    return Estimate(statistics.mean(samples), quantile * error, len(samples))


def paired_difference(
    values: Mapping[int, float | None], reference: Mapping[int, float | None]
) -> Estimate | None:
    """values − reference, seed by seed. Pairing removes the luck that both had in common."""
    pairs = ((value, reference.get(seed)) for seed, value in values.items())
    return estimate(a - b for a, b in pairs if a is not None and b is not None)


class Interval(NamedTuple):
    """A mean with the two ends of its 95% interval, which are None for one sample."""

    mean: float
    low: float | None
    high: float | None
    samples: int


def arithmetic(values: Iterable[float]) -> Interval | None:
    """`estimate`, by its ends."""
    if (found := estimate(values)) is None:
        return None
    mean, half, samples = found
    low, high = (None, None) if half is None else (mean - half, mean + half)
    return Interval(mean, low, high, samples)


def geometric(values: Iterable[float]) -> Interval | None:
    """The same of the logarithms. It is 0, with no interval, if any value is."""
    if (samples := list(values)) and min(samples) <= 0:
        return Interval(0.0, None, None, len(samples))
    if (found := arithmetic(map(math.log, samples))) is None:
        return None
    low, high = (None if end is None else math.exp(min(end, 700.0)) for end in found[1:3])
    return Interval(math.exp(found.mean), low, high, found.samples)
