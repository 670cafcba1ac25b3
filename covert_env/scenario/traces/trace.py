"""Tracks and recorded channels, as values that a scenario can hold.

A file is read once, when its scenario is validated. From then on the numbers travel with the
scenario: a worker needs no access to the file, and editing it changes no live environment.
"""

import hashlib
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np
from pydantic_core import core_schema

from covert_env._support.arrays import FloatArray, IntArray
from covert_env.errors import InputError
from covert_env.scenario.traces.cleaning import clean
from covert_env.scenario.traces.content import SECONDS, Quantity, TraceContent
from covert_env.scenario.traces.gain_logs import LOGGED, logged_gains
from covert_env.scenario.traces.log import Damage, Log
from covert_env.scenario.traces.options import GainKeys, TrackKeys, loading
from covert_env.scenario.traces.readers import read_gains, read_tracks, refuse_unused
from covert_env.scenario.traces.times import Clock, start_time
from covert_env.scenario.traces.tracks import ids_of, path_in
from covert_env.scenario.traces.unread import check_unread

_ABOUT_CHANNELS = re.compile("link|willie|shown|gain|loss|position", re.IGNORECASE)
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
        vars(self).update(reading=reading, digest=digest.hexdigest(), _slack_s=slack_s)

    @classmethod
    def read(cls, file: Any) -> Self:
        """Read a file that needs no keys. A trace stays as it is."""
        raise NotImplementedError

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
        return core_schema.no_info_plain_validator_function(cls.read, serialization=as_path)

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

    @classmethod
    def read(cls, file: Any, keys: TrackKeys | None = None, speed_mps: float | None = None) -> Self:
        """Read one track of a file. A track stays as it is, unless its keys have changed."""
        if isinstance(file, cls) and keys is None:
            return file
        keys, origin = keys or TrackKeys(), loading().origin_deg
        if isinstance(file, cls):
            before, timed = file.reading.keys
            if before == (keys, origin, None if timed else speed_mps):
                return file
            file = file.path
        with _naming(file):
            log, damage = _tracks_in(file, keys, origin)
            times_s, points, endless = path_in(log, keys, speed_mps, origin, damage)
            damage.warn()
        series = {"position": Quantity(points[:, :2].copy(), "m", ())}
        # A track along the ground is the same track with or without a column of zeros.
        if points[:, 2].any():
            series["height"] = Quantity(points[:, 2:].copy(), "m", ())
        timed = not np.isnan(log.time).any()
        decided = (keys, origin, None if timed else speed_mps), timed
        return cls(
            str(Path(file).absolute()), times_s, series, Reading(decided, _about(log), endless)
        )


class Recording(Trace):
    """Gains and positions in our own layout, or else one quantity, `LOGGED`. Gains are `linear`."""

    @classmethod
    def read(cls, file: Any, keys: GainKeys | None = None) -> Self:
        """Read a file of gains. A recording stays as it is, unless its keys have changed."""
        if isinstance(file, cls) and keys in (None, file.reading.keys):
            return file
        file, keys = file.path if isinstance(file, cls) else file, keys or GainKeys()
        with _naming(file):
            path, damage = Path(file).absolute(), Damage(file, keys.skip_bad_rows)
            if isinstance(found := read_gains(path, keys, damage), Log):
                logged = logged_gains(found, keys, damage)
                times_s = np.unique([0.0, max(logged.values[:, 1].max(), 0.0)])
                series, reading = {LOGGED: logged}, Reading(keys, _about(found), endless=True)
            else:
                times_s, series = _own_layout(found, keys, file)
                named = ", ".join(f"{name} in {each.unit}" for name, each in found.series.items())
                reading = Reading(keys, f"A column or an array for each channel: {named}")
            damage.warn()
        return cls(str(path), times_s, series, reading)


def track_ids(file: str, keys: TrackKeys) -> tuple[list[str], list[float] | None]:
    """The ids of a file's tracks and, if they are in degrees, a point among them."""
    with _naming(file):
        log, _ = _tracks_in(file, keys, None)
    middle = np.median(log.values[:, :2], axis=0).round(6) if log.degrees and len(log.key) else None
    return ids_of(log), None if middle is None else middle.tolist()


@contextmanager
def _naming(file: Any) -> Iterator[None]:
    if not isinstance(file, str):
        raise InputError(f"should be the path of a file, not {file!r:.60}.")
    try:
        yield
    except InputError as error:
        raise InputError(f"{file:.200}: {error}") from None


def _tracks_in(file: str, keys: TrackKeys, origin: tuple[float, ...] | None) -> tuple[Log, Damage]:
    """Many movers may share a file, which is then parsed once."""
    path, logs = Path(file).absolute(), loading().logs
    key = (path, keys.columns, keys.units, keys.skip_bad_rows, keys.id is None)
    if key not in logs:
        damage = Damage(file, keys.skip_bad_rows)
        logs[key] = read_tracks(path, keys, damage, len(origin or ()) == 3), damage
    return logs[key]


def _about(log: Log) -> str:
    usual = "positions in degrees" if log.degrees else "positions in m"
    return f"{log.kind}: {log.understood or (usual if log.values.shape[1] > 1 else 'loss in dB')}"


def _own_layout(
    table: TraceContent, keys: GainKeys, file: str
) -> tuple[FloatArray, dict[str, Quantity]]:
    refuse_unused(
        keys, "its headings say it all", "columns", "units", "tx_power_dbm", "modality", "names"
    )
    check_unread(file, table.ignored, table.identities)
    times_s, series = clean(table)
    # To ignore a misspelt name would be to run on modelled channels without saying so.
    misspelt = [name for name in table.ignored if _ABOUT_CHANNELS.search(name)]
    if misspelt or not series:
        fault = f"{misspelt[0]!r:.80} is not" if misspelt else "there is no column of"
        raise InputError(
            f"{fault} a known quantity with its unit. Gains are link_gain, willie_gain and "
            "shown_gain, each with _db, _linear or _snr. Positions are willie_position_m, "
            "shown_position_m and node_position_m."
        )
    if keys.start is None:
        return times_s, series
    time = table.series["time"]
    first, clock = float(time.values.flat[0]), Clock(seconds=SECONDS[time.unit])
    times_s = times_s - (start_time(keys.start, clock, first) - first) * clock.seconds
    if times_s[-1] < 0:
        raise InputError(f"start is {-times_s[-1]:g} s after its last row.")
    rows = np.append(max(int(times_s.searchsorted(1e-12)) - 1, 0), np.flatnonzero(times_s >= 1e-12))
    kept = {name: each._replace(values=each.values[rows]) for name, each in series.items()}
    return np.append(0.0, times_s[rows[1:]]), kept
