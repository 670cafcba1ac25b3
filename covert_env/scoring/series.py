"""An episode slot by slot: what a controller did, and what the per-slot optimum would have."""

from collections.abc import Mapping
from typing import NamedTuple

from covert_env._support.arrays import BoolArray, FloatArray, IntArray


class Series(NamedTuple):
    """An episode, slot by slot. Rates are in kbit/s."""

    admitted: FloatArray  # [T, F]
    delivered: FloatArray  # [T, F]
    dropped: FloatArray  # [T, F]
    backlog: FloatArray  # bits in all queues after each slot [T]
    dep: FloatArray  # [T, W, M]
    cost: FloatArray  # [T]


class _OptimumArrays(NamedTuple):
    slot: IntArray  # [K]
    admit: FloatArray  # [K, F]
    dep: FloatArray  # [K, W, M]
    infeasible: BoolArray  # where the minimum rates had to be left out [K]


class OptimumTrack(_OptimumArrays):
    """The per-slot optimum, on the true channels, in a sample of an episode's slots."""

    episode: Mapping[str, object] | None = None
    """Which episode it is of, if that is known. It is no field, so a track unpacks into arrays."""
