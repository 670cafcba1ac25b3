"""Shannon capacity on a share of a band."""

import math

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.logarithm import log1p

# A smaller share carries next to nothing, and dividing by it could overflow.
_SMALLEST_SHARE = 1e-150
_MOST_NATS = 100.0  # a second and hertz: beyond any link, and short of an overflow


@kernel
def capacity(bandwidth: float, gain: float, power: float, share: float) -> float:
    """C = y Ω log₂(1 + g p / y), in kbit/s for a bandwidth in kHz."""
    return share * bandwidth * log1p(gain * power / max(share, _SMALLEST_SHARE)) * (1 / math.log(2))


@kernel
def power_for_rate(bandwidth: float, gain: float, rate: float, share: float) -> float:
    """The power at which `capacity` is this rate. It is finite even if the link is down."""
    nats = min(rate * math.log(2) / (share * bandwidth), _MOST_NATS)
    return share * math.expm1(nats) / max(gain, 1e-200)


def capacities(
    bandwidth: FloatArray, gain: FloatArray, power: FloatArray, share: FloatArray
) -> FloatArray:
    """`capacity` for arrays that broadcast."""
    return (
        share * bandwidth * np.log1p(gain * power / np.maximum(share, _SMALLEST_SHARE)) / np.log(2)
    )
