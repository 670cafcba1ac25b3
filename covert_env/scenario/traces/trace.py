"""Tracks and recorded channels, as values that a scenario can hold.

A file is read once, when its scenario is validated. From then on the numbers travel with the
scenario: a worker needs no access to the file, and editing it changes no live environment.
"""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
from pydantic_core import core_schema

from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.files import read_bytes
from covert_env.errors import InputError
from covert_env.scenario.traces.cleaning import clean
from covert_env.scenario.traces.content import (
    MAX_FILE_BYTES,
    METRES,
    SECONDS,
    Quantity,
    TraceContent,
    Units,
)
from covert_env.scenario.traces.csv_format import read_csv
from covert_env.scenario.traces.npz_format import read_npz
from covert_env.scenario.traces.unread import check_unread

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_GAIN_UNITS = ("db", "linear", "snr")
_ABOUT_CHANNELS = re.compile("link|willie|shown|gain|loss|position", re.IGNORECASE)


class Trace:
    """Quantities over time, from time 0. Two traces are equal if their numbers are."""

    units: ClassVar[Units]
    path: str
    times_s: FloatArray
    series: Mapping[str, Quantity]
    digest: str
    _slack_s: float

    def __init__(self, path: str, times_s: FloatArray, series: dict[str, Quantity]) -> None:
        digest = hashlib.sha256()
        for name, (values, unit, labels) in [
            ("", Quantity(times_s, "", ())),
            *sorted(series.items()),
        ]:
            values.flags.writeable = False
            digest.update(repr((name, unit, labels, values.shape)).encode())
            digest.update(np.ascontiguousarray(values, dtype="<f8").data)
        # A time that was rounded up a little when it was written still counts for its slot.
        slack_s = 0.01 * float(np.diff(times_s).min()) if len(times_s) > 1 else 0.0
        vars(self).update(path=path, times_s=times_s, series=MappingProxyType(series))
        vars(self).update(digest=digest.hexdigest(), _slack_s=slack_s)

    @classmethod
    def read(cls, file: Any) -> Self:
        """Read a CSV or NPZ file."""
        if isinstance(file, cls):
            return file
        if not isinstance(file, str):
            raise InputError(f"should be the path of a CSV or NPZ file, not {file!r:.60}.")
        try:
            path = Path(file).absolute()
            data = read_bytes(path, MAX_FILE_BYTES)
            if path.suffix.lower() not in (*_TEXT_SUFFIXES, ".npz"):
                raise InputError(f"its name must end in {', '.join(_TEXT_SUFFIXES)} or .npz.")
            table = (read_npz if path.suffix.lower() == ".npz" else read_csv)(data, cls.units)
            check_unread(file, table.ignored, table.identities)
            times_s, series = clean(table)
            return cls(str(path), times_s, cls._select(table, series))
        except InputError as error:
            raise InputError(f"{file:.200}: {error}") from None

    @staticmethod
    def _select(table: TraceContent, series: dict[str, Quantity]) -> dict[str, Quantity]:
        """What this kind of trace keeps of a file's quantities."""
        raise NotImplementedError

    def rows(self, slots: IntArray, slot_s: float) -> IntArray:
        """The last row at or before the start of each slot."""
        times_s = slots * slot_s + min(self._slack_s, 0.01 * slot_s)
        return np.searchsorted(self.times_s, times_s, side="right") - 1

    def slots(self, slot_s: float) -> int:
        """How many slots start within the trace."""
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
        return type(self), (self.path, self.times_s, dict(self.series))

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        as_path = core_schema.plain_serializer_function_ser_schema(
            lambda trace: trace.path, when_used="json"
        )
        return core_schema.no_info_plain_validator_function(cls.read, serialization=as_path)

    @classmethod
    def __get_pydantic_json_schema__(cls, *_: Any) -> dict[str, str]:
        return {"type": "string"}


class Track(Trace):
    """Where one mover is. Other columns are ignored, once `check_unread` has seen them."""

    units: ClassVar[Units] = {"time": tuple(SECONDS)} | dict.fromkeys(
        ("x", "y", "z", "height"), tuple(METRES)
    )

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

    @staticmethod
    def _select(table: TraceContent, series: dict[str, Quantity]) -> dict[str, Quantity]:
        for axis in "xy":
            if axis not in series:
                names = ", ".join(f"{axis}_{unit}" for unit in METRES)
                raise InputError(f"a track needs {axis} with its unit: one of {names}.")
            if series[axis].values.size != len(series[axis].values):
                raise InputError(f"{axis} must have one number for each time.")
        points = np.column_stack([series[axis].values.ravel() for axis in "xy"])
        kept = {"position": Quantity(points, "m", ())}
        heights = [series[name].values for name in ("z", "height") if name in series]
        if len(heights) > 1 or any(values.size != len(points) for values in heights):
            raise InputError("a track may have one height for each time, as z or as height.")
        # A track along the ground is the same track with or without its column of zeros.
        if heights and heights[0].any():
            kept["height"] = Quantity(heights[0].reshape(-1, 1), "m", ())
        return kept


class Recording(Trace):
    """Gains, and positions of all the Willies or nodes. Path gains are held as `linear`."""

    units: ClassVar[Units] = {
        "time": tuple(SECONDS),
        "link_gain": _GAIN_UNITS,
        "willie_gain": _GAIN_UNITS,
        "willie_position": tuple(METRES),
        "shown_gain": _GAIN_UNITS,
        "shown_position": tuple(METRES),
        "node_position": tuple(METRES),
    }

    @staticmethod
    def _select(table: TraceContent, series: dict[str, Quantity]) -> dict[str, Quantity]:
        # To ignore a misspelt name would be to run on modelled channels without saying so.
        misspelt = [name for name in table.ignored if _ABOUT_CHANNELS.search(name)]
        if misspelt or not series:
            fault = f"{misspelt[0]!r:.80} is not" if misspelt else "there is no column of"
            raise InputError(
                f"{fault} a known quantity with its unit. Gains are link_gain, willie_gain and "
                "shown_gain, each with _db, _linear or _snr. Positions are willie_position_m, "
                "shown_position_m and node_position_m."
            )
        return series
