"""The safeguard of every Newton search here."""

import math

from covert_env._support.jit import kernel

_TRUSTED_ATTEMPTS = 8


@kernel
def safeguard(guess: float, low: float, high: float, attempt: int) -> float:
    """A Newton step if it stays in the bracket, and otherwise the bracket's middle.

    Newton's method can cycle round a kink, so a slow search bisects at every other attempt.
    """
    trusted = attempt < _TRUSTED_ATTEMPTS or attempt % 2 == 1 or high == math.inf
    return guess if trusted and low < guess < high else (low + high) / 2
