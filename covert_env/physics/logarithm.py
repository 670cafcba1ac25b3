"""A logarithm that the compiler can inline and vectorise, unlike the C library's."""

import math

import numpy as np

from covert_env._support.jit import kernel

_MANTISSA_BITS = 52
_BITS_OF_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


@kernel
def log1p(x: float) -> float:
    """ln(1 + x) for a finite x ≥ 0, to 1e-15 relative.

    With 1 + x = 2ᵏ m and m from √½ to √2, it is k ln 2 + 2 artanh((m − 1) / (m + 1)).
    """
    bits = np.float64(1 + x).view(np.int64)
    k = (bits - _BITS_OF_ROOT_HALF) >> _MANTISSA_BITS
    excess = np.int64(bits - (k << _MANTISSA_BITS)).view(np.float64) - 1 if k else x
    t = excess / (excess + 2)
    # Horner's rule is written out, since a loop here would keep the caller's from vectorising.
    u = t * t
    series = 2 / 11 + u * (2 / 13 + u * (2 / 15 + u * (2 / 17 + u * (2 / 19))))
    series = 2 + u * (2 / 3 + u * (2 / 5 + u * (2 / 7 + u * (2 / 9 + u * series))))
    return float(k * math.log(2) + t * series)
