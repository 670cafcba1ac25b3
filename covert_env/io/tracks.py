"""From a log of fixes to one mover's path, in seconds and metres."""

import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.geodesy import OriginDeg
from covert_env._support.wording import blaming, listed, warn_about
from covert_env.errors import InputError
from covert_env.io.checks import LARGEST_TIME, checked_fixes
from covert_env.io.keys import TrackKeys
from covert_env.io.log import JUMP_S, Damage, Log
from covert_env.io.table import Quantity
from covert_env.io.trace import Reading, Track

_LONG_WAIT_S = 60.0
_Path = tuple[FloatArray, FloatArray]  # times [row], and x, y and height [row, 3]


class TrackFile(NamedTuple):
    """A parsed file, which may hold the tracks of many movers."""

    log: Log
    damage: Damage
    origin_deg: OriginDeg

    def ids(self) -> list[str]:
        """Those of its tracks that have a row, in its order."""
        return [self.log.keys[k][0] for k in np.unique(self.log.key).tolist()]

    def find_id(self, wanted: str) -> str:
        """The id as the file spells it. `1` stands for EMANE's `nem:1`."""
        with blaming(self.damage.file):
            return _find_id(self.ids(), wanted)

    def middle_deg(self) -> list[float] | None:
        """A point among its tracks, if they are in degrees."""
        if not (self.log.degrees and len(self.log.key)):
            return None
        return np.median(self.log.values[:, :2], axis=0).round(6).tolist()

    def track(self, keys: TrackKeys, speed_mps: float | None = None) -> Track:
        """The one that `keys.id` picks, from `keys.start`. A route without times needs a speed."""
        log, damage, origin_deg = self
        with blaming(damage.file):
            own = self._chosen(keys.id)
            timed = not (log.kind == "GPX" and np.isnan(own.time).all())
            own = _with_heights(checked_fixes(own, timed, origin_deg, damage))
            times_s, points = (
                _by_clock(own, log, keys, damage) if timed else _at_speed(own, speed_mps, keys)
            )
        damage.warn()
        series = {"position": Quantity(points[:, :2].copy(), "m", ())}
        # A track along the ground is the same track with or without a column of zeros.
        if points[:, 2].any():
            series["height"] = Quantity(points[:, 2:].copy(), "m", ())
        decided = (keys, origin_deg) if timed else (keys, origin_deg, speed_mps)
        understood = log.understood or f"positions in {'degrees' if log.degrees else 'm'}"
        reading = Reading(decided, f"{log.kind}: {understood}", log.endless or not timed)
        return Track(str(Path(damage.file).absolute()), times_s, series, reading)

    def _chosen(self, wanted: str | None) -> Log:
        if not (ids := self.ids()):
            raise InputError("it has no rows of numbers that give a position.")
        if wanted is None and len(ids) > 1:
            raise InputError(f"it has several tracks. Choose one with id: {listed(ids)}.")
        found = ids[0] if wanted is None else _find_id(ids, wanted)
        if alike := [name for name in ids if name != found and _plain(name) == _plain(found)]:
            text = f'"{found:.40}" is read, and {listed(alike)} taken to be another track.'
            warn_about(self.damage.file, text)
        return self.log.rows(self.log.key == self.log.keys.index((found,)))


def _find_id(ids: list[str], wanted: str) -> str:
    loose = [x for x in ids if wanted.casefold() in (x.casefold(), x.removeprefix("nem:"))]
    if wanted not in ids and len(loose) != 1:
        known = f"Its ids are {listed(ids)}." if ids != [""] else "It has no column of ids."
        raise InputError(f'it has no id "{wanted:.40}". {known}')
    return wanted if wanted in ids else loose[0]


def _plain(name: str) -> str:
    """Without what a slip of the hand may change."""
    return re.sub(r"\s|\.$", "", unicodedata.normalize("NFKC", name).casefold())


def _with_heights(log: Log) -> Log:
    """A fix without a height takes that of its neighbours."""
    rows, stated = np.arange(len(log.time)), ~np.isnan(log.values[:, 2])
    log.values[:, 2] = np.interp(rows, rows[stated], log.values[stated, 2]) if stated.any() else 0.0
    return log


def _by_clock(own: Log, whole: Log, keys: TrackKeys, damage: Damage) -> _Path:
    """One track's rows, on the clock that all of its file share."""
    known = whole.time[np.abs(whole.time) <= LARGEST_TIME]
    start = whole.time_of_slot_0(keys.start, known.min())
    times, points = _in_order(own, damage)
    times = (times - start) * own.clock.seconds
    if own.holds:
        times = np.add.outer(times, [-2 * JUMP_S, -JUMP_S]).ravel()[1:]
        points = np.repeat(points, 2, axis=0)[:-1]
    if own.endless:
        return _from_zero(times, points)
    if keys.start is None and times[0] > _LONG_WAIT_S:
        late = f"this track begins {times[0]:,.0f} s after the file does"
        warn_about(damage.file, f"{late}. To begin with it, set start.")
    # Among several, each stands at its last place for as long as the file goes on.
    if (end := (known.max() - start) * own.clock.seconds) > times[-1] and len(whole.keys) > 1:
        times, points = np.append(times, end), np.vstack([points, points[-1]])
    if times[-1] < 0:
        raise InputError(f"start is {-times[-1]:g} s after its last row.")
    return _from_zero(times, points)


def _in_order(log: Log, damage: Damage) -> _Path:
    """Rising times. The newest row may be first, but a file that goes to and fro is damaged."""
    if log.holds:  # events may come in any order, and the last of one time counts
        times, last = np.unique(log.time[::-1], return_index=True)
        return times, log.values[::-1][last]
    if (np.diff(log.time) <= 0).all():
        return _averaged(log.time[::-1], log.values[::-1])
    late = log.time < np.maximum.accumulate(log.time)
    log = damage.without(log, late, "its time comes before that of an earlier row. Times must rise")
    return _averaged(log.time, log.values)


def _at_speed(log: Log, speed_mps: float | None, keys: TrackKeys) -> _Path:
    if not speed_mps:
        raise InputError("it has no times, so it needs a speed_mps above 0.")
    keys.refuse_unused("it has no times", "start")
    lengths = np.linalg.norm(np.diff(log.values[:, :2], axis=0), axis=1)
    return _averaged(np.append(0.0, np.cumsum(lengths)) / speed_mps, log.values)


def _from_zero(times: FloatArray, points: FloatArray) -> _Path:
    """Cut off what comes before slot 0. Until its first row, a mover stands there."""
    if times[0] == 0:
        return times, points
    at_zero = [np.interp(0.0, times, axis) for axis in points.T]
    return np.append(0.0, times[times > 0]), np.vstack([at_zero, points[times > 0]])


def _averaged(times: FloatArray, values: FloatArray) -> _Path:
    """One row for each of these rising times."""
    starts = np.flatnonzero(np.diff(times, prepend=-np.inf))
    if len(starts) == len(times):
        return times, values
    counts = np.diff(starts, append=len(times))[:, None]
    return times[starts], np.add.reduceat(values, starts) / counts
