"""The safeguard of every Newton search here."""

import math
from typing import NamedTuple

from covert_env._support.jit import kernel

_TRUSTED_ATTEMPTS = 8


class Bracket(NamedTuple):
    """An interval that holds the root."""

    low: float
    high: float


@kernel
def narrow(bracket: Bracket, tried: float, root_is_above: bool) -> Bracket:
    """The part of the bracket on the root's side of a point."""
    return Bracket(tried, bracket.high) if root_is_above else Bracket(bracket.low, tried)


@kernel
def safeguard(guess: float, bracket: Bracket, attempt: int) -> float:
    """Newton's guess if it stays in the bracket, and otherwise the bracket's middle.

    Newton's method can cycle round a kink, so a slow search bisects at every other attempt.
    """
    low, high = bracket
    trusted = attempt < _TRUSTED_ATTEMPTS or attempt % 2 == 1 or high == math.inf
    return guess if trusted and low < guess < high else (low + high) / 2
