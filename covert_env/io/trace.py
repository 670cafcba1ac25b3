"""Tracks and recorded channels, as values that a scenario can hold.

A file is read once, when its scenario is validated. From then on the numbers travel with the
scenario: a worker needs no access to the file, and editing it changes no live environment.
"""

import hashlib
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
from pydantic_core import core_schema

from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.geodesy import OriginDeg
from covert_env.io.keys import TrackKeys
from covert_env.io.table import Quantity

_FOR_EVER = 2**62


class Reading(NamedTuple):
    """How a trace came from its file."""

    keys: Any = None  # all that decided it, to know when the file must be read again
    understood: str = ""  # its kind, columns and units, in words
    endless: bool = False  # whether its last row stands for ever


class Trace:
    """Quantities over time, from time 0. Two traces are equal if their numbers are."""

    path: str
    times_s: FloatArray
    series: Mapping[str, Quantity]
    reading: Reading
    digest: str
    _slack_s: float

    def __init__(
        self, path: str, times_s: FloatArray, series: dict[str, Quantity], reading: Reading
    ) -> None:
        digest = hashlib.sha256()
        time = ("", Quantity(times_s, "", ()))
        for name, (values, unit, labels) in [time, *sorted(series.items())]:
            values.flags.writeable = False
            digest.update(repr((name, unit, labels, values.shape)).encode())
            digest.update(np.ascontiguousarray(values, dtype="<f8").data)
        # A time that was rounded up a little when it was written still counts for its slot.
        slack_s = 0.01 * float(np.diff(times_s).min()) if len(times_s) > 1 else 0.0
        vars(self).update(path=path, times_s=times_s, series=MappingProxyType(series))
        vars(self).update(reading=reading, digest=digest.hexdigest(), _slack_s=slack_s)

    def rows(self, slots: IntArray, slot_s: float) -> IntArray:
        """The last row at or before the start of each slot."""
        times_s = slots * slot_s + min(self._slack_s, 0.01 * slot_s)
        return np.searchsorted(self.times_s, times_s, side="right") - 1

    def slots(self, slot_s: float) -> int:
        """How many slots start within the trace."""
        if self.reading.endless:
            return _FOR_EVER
        return int(self.times_s[-1] / slot_s + 0.01) + 1

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trace) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.path!r}, {len(self.times_s):,} rows)"

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise TypeError("A scenario cannot be changed.")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.path, self.times_s, dict(self.series), self.reading)

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        as_path = core_schema.plain_serializer_function_ser_schema(
            lambda trace: trace.path, when_used="json"
        )
        return core_schema.is_instance_schema(cls, serialization=as_path)

    @classmethod
    def __get_pydantic_json_schema__(cls, *_: Any) -> dict[str, str]:
        return {"type": "string"}


class Track(Trace):
    """Where one mover is."""

    @property
    def points_m(self) -> FloatArray:
        """The position [row, 2] at each time."""
        return self.series["position"].values

    @property
    def heights_m(self) -> FloatArray | None:
        """The height [row, 1] at each time, if the file has one."""
        return self.series["height"].values if "height" in self.series else None

    @property
    def mean_speed_mps(self) -> float:
        """Its length over its duration."""
        length = np.linalg.norm(np.diff(self.points_m, axis=0), axis=1).sum()
        return float(length / self.times_s[-1]) if length else 0.0

    def was_read_with(
        self, keys: TrackKeys, origin_deg: OriginDeg, speed_mps: float | None
    ) -> bool:
        """If so, its file need not be read again. The speed counts only for a route."""
        return self.reading.keys in ((keys, origin_deg), (keys, origin_deg, speed_mps))


class Recording(Trace):
    """Gains and positions in our own layout, or else one quantity, `LOGGED`. Gains are `linear`."""
