"""From a log of fixes to one mover's path, in seconds and metres."""

import re
import unicodedata
import warnings

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env.errors import InputError
from covert_env.scenario.traces.geodesy import MAX_DISTANCE_M, east_and_north, needs_origin
from covert_env.scenario.traces.log import LARGEST_TIME, Damage, Log, averaged
from covert_env.scenario.traces.options import TrackKeys
from covert_env.scenario.traces.times import start_time
from covert_env.scenario.values import LARGEST

_MOST_LISTED = 12
# A jump ends this long before its time, so that no rounding puts a slot on the wrong side.
_JUMP_S = 1e-9
_LONG_WAIT_S = 60.0


def ids_of(log: Log) -> list[str]:
    """Those of a file's tracks that have a row, in its order."""
    return [log.keys[k][0] for k in np.unique(log.key).tolist()]


def listed(ids: list[str]) -> str:
    """For a message."""
    more = f", and {len(ids) - _MOST_LISTED:,} more" * (len(ids) > _MOST_LISTED)
    return ", ".join(f'"{name:.40}"' for name in ids[:_MOST_LISTED]) + more


def find_id(ids: list[str], wanted: str) -> str:
    """The id as the file spells it. `1` stands for EMANE's `nem:1`."""
    loose = [x for x in ids if wanted.casefold() in (x.casefold(), x.removeprefix("nem:"))]
    if wanted not in ids and len(loose) != 1:
        known = f"Its ids are {listed(ids)}." if ids != [""] else "It has no column of ids."
        raise InputError(f'it has no id "{wanted:.40}". {known}')
    return wanted if wanted in ids else loose[0]


def path_in(
    log: Log,
    keys: TrackKeys,
    speed_mps: float | None,
    origin_deg: tuple[float, ...] | None,
    damage: Damage,
) -> tuple[FloatArray, FloatArray, bool]:
    """Times from slot 0 [row], x, y and height [row, 3], and whether the last row is for ever."""
    own = _chosen(log, keys.id, damage.file)
    untimed = log.kind == "GPX" and bool(np.isnan(own.time).all())
    if not untimed:
        own = damage.without(own, ~(np.abs(own.time) <= LARGEST_TIME), "its time is out of range")
    own = _in_metres(own, origin_deg, damage)
    if not len(own.time):
        raise InputError("it has no rows of numbers.")
    if untimed:
        return *_at_speed(own.values, speed_mps, keys), True

    known = log.time[np.abs(log.time) <= LARGEST_TIME]
    first = known.min() if log.first_time is None else log.first_time
    start = first if keys.start is None else start_time(keys.start, log.clock, first)
    times, points = _in_order(own, damage)
    times = (times - start) * log.clock.seconds
    if log.holds:
        times = np.add.outer(times, [-2 * _JUMP_S, -_JUMP_S]).ravel()[1:]
        points = np.repeat(points, 2, axis=0)[:-1]
    if keys.start is None and not log.endless and times[0] > _LONG_WAIT_S:
        text = (
            f"this track begins {times[0]:,.0f} s after the file does. To begin with it, set start."
        )
        warnings.warn(f"{damage.file}: {text}", stacklevel=1)
    # Among several, each stands at its last place for as long as the file goes on.
    if (
        (end := (known.max() - start) * log.clock.seconds) > times[-1]
        and len(log.keys) > 1
        and not log.endless
    ):
        times, points = np.append(times, end), np.vstack([points, points[-1]])
    if times[-1] < 0 and not log.endless:
        raise InputError(f"start is {-times[-1]:g} s after its last row.")
    return *_from_zero(times, points), log.endless


def _chosen(log: Log, wanted: str | None, file: str) -> Log:
    if not (ids := ids_of(log)):
        raise InputError("it has no rows of numbers that give a position.")
    if wanted is None and len(ids) > 1:
        raise InputError(f"it has several tracks. Choose one with id: {listed(ids)}.")
    found = ids[0] if wanted is None else find_id(ids, wanted)
    if alike := [name for name in ids if name != found and _plain(name) == _plain(found)]:
        text = f'"{found:.40}" is read, and {listed(alike)} taken to be another track.'
        warnings.warn(f"{file}: {text}", stacklevel=1)
    rows = log.key == log.keys.index((found,))
    return log._replace(
        key=log.key[rows], time=log.time[rows], values=log.values[rows], line=log.line[rows]
    )


def _plain(name: str) -> str:
    """Without what a slip of the hand may change."""
    return re.sub(r"\s|\.$", "", unicodedata.normalize("NFKC", name).casefold())


def _in_metres(log: Log, origin_deg: tuple[float, ...] | None, damage: Damage) -> Log:
    """Its values become x, y and height."""
    if log.degrees:
        off_globe = ~np.all(np.abs(log.values[:, :2]) <= [90, 360], axis=1)
        log = damage.without(log, off_globe, "its latitude or longitude is not in decimal degrees")
    points = log.values[:, :3].copy()
    if origin_deg is not None and len(origin_deg) == 3:
        points[:, 2] = np.where(
            np.isnan(points[:, 2]), log.values[:, 3] - origin_deg[2], points[:, 2]
        )
    far = np.zeros(len(points), bool)
    if log.degrees and len(points):
        if origin_deg is None:
            raise InputError(needs_origin(points[0]))
        points[:, :2], far = east_and_north(points[:, :2], origin_deg)
    fault = f"it is over {MAX_DISTANCE_M / 1000:,.0f} km from origin_deg, [latitude, longitude]"
    if len(far) and far.all():
        raise InputError(f"{fault}. Its first point is {log.values[0, :2].tolist()}.")
    log = damage.without(log._replace(values=points), far, fault)
    huge = np.any(np.abs(log.values) > LARGEST, axis=1) | np.any(
        np.isnan(log.values[:, :2]), axis=1
    )
    log = damage.without(log, huge, f"a position must be a number within ±{LARGEST:g} m")
    # A fix without a height takes that of its neighbours.
    rows, stated = np.arange(len(log.time)), ~np.isnan(log.values[:, 2])
    log.values[:, 2] = np.interp(rows, rows[stated], log.values[stated, 2]) if stated.any() else 0.0
    return log


def _in_order(log: Log, damage: Damage) -> tuple[FloatArray, FloatArray]:
    """Rising times. The newest row may be first, but a file that goes to and fro is damaged."""
    if log.holds:  # events may come in any order, and the last of one time counts
        times, last = np.unique(log.time[::-1], return_index=True)
        return times, log.values[::-1][last]
    if (np.diff(log.time) <= 0).all():
        return averaged(log.time[::-1], log.values[::-1])
    late = log.time < np.maximum.accumulate(log.time)
    log = damage.without(log, late, "its time comes before that of an earlier row. Times must rise")
    return averaged(log.time, log.values)


def _at_speed(
    points: FloatArray, speed_mps: float | None, keys: TrackKeys
) -> tuple[FloatArray, FloatArray]:
    if not speed_mps:
        raise InputError("it has no times, so it needs a speed_mps above 0.")
    if keys.start is not None:
        raise InputError("start has no effect here: it has no times.")
    lengths = np.linalg.norm(np.diff(points[:, :2], axis=0), axis=1)
    return averaged(np.append(0.0, np.cumsum(lengths)) / speed_mps, points)


def _from_zero(times: FloatArray, points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Cut off what comes before slot 0. Until its first row, a mover stands there."""
    if times[0] == 0:
        return times, points
    at_zero = [np.interp(0.0, times, axis) for axis in points.T]
    return np.append(0.0, times[times > 0]), np.vstack([at_zero, points[times > 0]])
