"""From a log of fixes to one mover's path, in seconds and metres."""

import re
import unicodedata
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.geodesy import OriginDeg, typical_place
from covert_env._support.wording import blaming, listed, quoted, warn_about
from covert_env.errors import InputError
from covert_env.io.checks import LARGEST_TIME, checked_fixes, in_order
from covert_env.io.keys import TrackKeys
from covert_env.io.log import JUMP_S, Damage, Log
from covert_env.io.table import Quantity
from covert_env.io.times import written
from covert_env.io.trace import Reading, Track

_LONG_WAIT_S = 60.0
_ROUTES = ("GPX", "GeoJSON", "KML")  # the formats that may lack times
_SUSPECT_EXTENT_M, _ORBITAL_MPS = 0.1, 8000.0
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
        degrees = self.log.values[:, :2]
        near = np.abs(degrees - typical_place(degrees)).max(axis=1) < 1
        return np.median(degrees[near], axis=0).round(6).tolist() if near.any() else [0.0, 0.0]

    def span_s(self, keys: TrackKeys) -> tuple[float, float]:
        """From when to when the file has the mover that `keys.id` picks, from slot 0.

        A logger may miss a fix or two, so its times are widened by that.
        """
        log, times = self.log, self._sound_times(self._chosen(keys.id))
        if not len(times) or (log.endless and log.kind != "SUMO"):
            return -np.inf, np.inf
        first, last = self._edges()
        slack = 2 * float(np.median(np.diff(times))) if len(times) > 1 else np.inf
        slack, start = 0.0 if log.endless else slack, log.time_of_slot_0(keys.start, first)
        begins = times[0] if times[0] - slack > min(first, start) else -np.inf
        ends = times[-1] if times[-1] + slack < last else np.inf
        return (begins - start) * log.clock.seconds, (ends - start) * log.clock.seconds

    def track(self, keys: TrackKeys, speed_mps: float | None = None) -> Track:
        """The one that `keys.id` picks, from `keys.start`. A route without times needs a speed."""
        log, damage, origin_deg = self
        with blaming(damage.file):
            own = self._chosen(keys.id)
            timed = not (log.kind in _ROUTES and np.isnan(own.time).all())
            own = checked_fixes(own, timed, origin_deg, damage)
            _warn_of_scale(own, timed, damage)
            times_s, points = (
                self._by_clock(own, keys) if timed else _at_speed(own, speed_mps, keys)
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

    def _by_clock(self, own: Log, keys: TrackKeys) -> _Path:
        """One track's rows, on the clock that all of its file share."""
        first, last = (own.time[0], own.time[-1]) if len(self.log.keys) == 1 else self._edges()
        start = self.log.time_of_slot_0(keys.start, first)
        times, points = _last_events(own) if own.holds else _averaged(own.time, own.values)
        times = (times - start) * own.clock.seconds
        if own.holds:
            times = np.add.outer(times, [-2 * JUMP_S, -JUMP_S]).ravel()[1:]
            points = np.repeat(points, 2, axis=0)[:-1]
        if own.endless:
            return _from_zero(times, points)
        if keys.start is None and times[0] > _LONG_WAIT_S:
            late = f"this track begins {times[0]:,.0f} s after the file does. To begin with it"
            warn_about(self.damage.file, f"{late}, set start = {written(own.time[0], own.clock)}.")
        # Among several, each stands at its last place for as long as the file goes on.
        if (end := (last - start) * own.clock.seconds) > times[-1]:
            times, points = np.append(times, end), np.vstack([points, points[-1]])
        if times[-1] < 0:
            raise InputError(f"start is {-times[-1]:g} s after its last row.")
        return _from_zero(times, points)

    def _edges(self) -> tuple[float, float]:
        """The file's first and last times. A bad row sets neither, whichever track it is in."""
        log, edges = self.log.rows(np.abs(self.log.time) <= LARGEST_TIME), []
        for sign in (1, -1):
            earliest, best = np.full(len(log.keys), np.inf), np.inf
            np.minimum.at(earliest, log.key, sign * log.time)
            for key in np.argsort(earliest).tolist():
                if earliest[key] >= best:
                    break
                best = (sign * self._sound_times(log.rows(log.key == key))).min(initial=best)
            edges.append(sign * best)
        return edges[0], edges[1]

    def _sound_times(self, track: Log) -> FloatArray:
        """Unless bad rows are skipped, the place of another mover is none of this one's concern."""
        unheard = Damage("", skip=True)
        with suppress(InputError):
            if self.damage.skip:
                return checked_fixes(track, True, self.origin_deg, unheard).time
        return in_order(track, unheard).time

    def _chosen(self, wanted: str | None) -> Log:
        if not (ids := self.ids()):
            raise InputError("it has no rows of numbers that give a position.")
        if wanted is None and len(ids) > 1:
            example = f"id = {quoted(ids[0])}"
            raise InputError(
                f"it has several tracks. Choose one with id: {listed(ids)}, as in {example}."
            )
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


def _warn_of_scale(track: Log, timed: bool, damage: Damage) -> None:
    """What is possible, but more likely comes of a wrong unit."""
    points = track.values[:, :2]
    on_globe = not track.degrees and (np.abs(points) <= [180, 90]).all()
    if on_globe and 0 < (extent := np.ptp(points, axis=0).max()) < _SUSPECT_EXTENT_M:
        advice = 'If x and y are longitude and latitude, set units = { position = "deg" }.'
        if track.kind in ("CSV", "SUMO") and np.abs(points).max() > 100 * extent:
            warn_about(damage.file, f"this track stays within {extent:.2g} m. {advice}")
    if timed and not track.jumps and (seconds := np.ptp(track.time) * track.clock.seconds):
        speed = np.linalg.norm(np.diff(points, axis=0), axis=1).sum() / seconds
        if speed > _ORBITAL_MPS:
            text = f"this track's mean speed is {speed:,.0f} m/s. Check its units, and for a leap."
            warn_about(damage.file, text)


def _last_events(log: Log) -> _Path:
    """Of the events of one time, the last counts."""
    times, last = np.unique(log.time[::-1], return_index=True)
    return times, log.values[::-1][last]


def _at_speed(log: Log, speed_mps: float | None, keys: TrackKeys) -> _Path:
    if not speed_mps:
        raise InputError("it has no times, so it needs a speed_mps above 0, as in speed_mps = 1.5.")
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
