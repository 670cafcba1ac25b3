"""What is asked of a file's numbers once it is parsed, whatever its format.

Every track passes `checked_fixes`, every log of gains `checked_gains`, and our own layout
`checked_table`. A bad row of a log goes to its `Damage`, which refuses it or leaves it out.
"""

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray
from covert_env._support.geodesy import (
    MAX_DISTANCE_M,
    OriginDeg,
    east_and_north,
    needs_origin,
    origin_line,
    typical_place,
)
from covert_env._support.values import LARGEST
from covert_env.errors import InputError
from covert_env.io.log import Damage, Log
from covert_env.io.outliers import out_of_order, wild_fixes
from covert_env.io.table import METRES, SECONDS, Quantity, Table

LARGEST_TIME = 1e20
_LEAST_DB, _MOST_DB = -1000.0, 300.0
# Below any mine or sea shore, and above the codes that receivers write for "no altitude".
_LOWEST_M = -5000.0
_LEAST_JUMP_S = 60.0  # by which a log's odd time is outside all the others
_RANGES = (
    dict.fromkeys(SECONDS, (-LARGEST_TIME, LARGEST_TIME))
    | {unit: (-LARGEST / size, LARGEST / size) for unit, size in METRES.items()}
    | {"db": (_LEAST_DB, _MOST_DB), "linear": (0.0, 1e30), "snr": (0.0, 1e100)}
)


def checked_fixes(log: Log, timed: bool, origin_deg: OriginDeg, damage: Damage) -> Log:
    """The sound rows of one track, in order of time. Their values become x, y and height, in m."""
    log = _in_metres(log, origin_deg, damage)
    huge = np.any(np.abs(log.values) > LARGEST, axis=1)
    huge |= np.any(np.isnan(log.values[:, :2]), axis=1)
    log = damage.without(log, huge, f"a position must be a number within ±{LARGEST:g} m")
    fault = f"its height is more than {-_LOWEST_M:,.0f} m below the ground"
    log = damage.without(log, log.values[:, 2] < _LOWEST_M, fault)
    if timed:
        log = in_order(log, damage)
    if not len(log.time):
        raise InputError("it has no rows of numbers.")
    if timed and not log.jumps:
        times_s, points = log.time * log.clock.seconds, with_heights(log.values)
        # A simulator may take a vehicle far away in its last step.
        wild = wild_fixes(times_s, points, at_the_ends=not log.endless)
        log = damage.without(log, wild, "it is too far from the rows beside it to be reached")
    return log._replace(values=with_heights(log.values))


def in_order(log: Log, damage: Damage) -> Log:
    """Rising times. The newest row may be first, but a file that goes to and fro is damaged."""
    log = damage.without(log, ~(np.abs(log.time) <= LARGEST_TIME), "its time is out of range")
    if log.holds:  # events may come in any order
        return log.rows(np.argsort(log.time, kind="stable"))
    if np.sign(np.diff(log.time)).sum() < 0:
        log = log.rows(np.arange(len(log.time))[::-1])
    fault = "its time comes before that of an earlier row, or after a later one's. Times must rise"
    return damage.without(log, out_of_order(log.time), fault)


def with_heights(points: FloatArray) -> FloatArray:
    """A fix without a height takes that of its neighbours."""
    rows, stated = np.arange(len(points)), ~np.isnan(points[:, 2])
    heights = np.interp(rows, rows[stated], points[stated, 2]) if stated.any() else 0.0 * rows
    return np.column_stack([points[:, :2], heights])


def checked_gains(log: Log, damage: Damage) -> Log:
    """The sound rows of a log whose values are path gains, in dB."""
    level = log.values[:, 0]
    sound = (level >= _LEAST_DB) & (np.abs(log.time) <= LARGEST_TIME)
    log = damage.without(log, ~sound, "its time is not finite, or its gain not from −1000 to 0 dB")
    if (louder := log.values[:, 0] > 0).all() and len(louder):
        raise InputError(
            f"{damage.noun} {log.line[0]} gives a path gain of {log.values[0, 0]:+g} dB, and every "
            "other is above 0 dB too, which no path has. Its signs may have been lost."
        )
    log = damage.without(log, louder, "its path gain is above 0 dB, so it is no reading")
    if not len(log.time):
        raise InputError("it has no rows of numbers that give a gain.")
    return log if log.holds else damage.without(log, _far_in_time(log), "its time is far off")


def _far_in_time(log: Log) -> BoolArray:
    """A log need not be in order. But if nearly all of it is, the rest cannot be far outside."""
    times_s = log.time * log.clock.seconds
    odd = out_of_order(times_s if np.sign(np.diff(times_s)).sum() >= 0 else -times_s)
    if odd.sum() > max(len(odd) // 100, 1) or len(odd) < 4:
        return np.zeros_like(odd)
    low, high = times_s[~odd].min(), times_s[~odd].max()
    return np.maximum(low - times_s, times_s - high) > max(high - low, _LEAST_JUMP_S)


def checked_table(table: Table, file: str) -> tuple[FloatArray, dict[str, Quantity]]:
    """The time of each row since the first, and the other quantities in metres or linear gains."""
    table.unread.check(file)
    if "time" not in table.series:
        names = ", ".join(f"time_{unit}" for unit in SECONDS)
        raise InputError(f"it needs the time with its unit: one of {names}.")
    rows = len(table.series["time"].values)
    if rows == 0:
        raise InputError("it has no rows of numbers.")
    series = {}
    for quantity, (values, unit, labels) in table.series.items():
        if len(values) != rows:
            raise InputError(f"{quantity} has {len(values):,} rows, but there are {rows:,} times.")
        series[quantity] = Quantity(_in_range(table, quantity), unit, labels)
    times_s = _since_start(table, series.pop("time"))
    return times_s, {quantity: _converted(each) for quantity, each in series.items()}


def _in_metres(log: Log, origin_deg: OriginDeg, damage: Damage) -> Log:
    if log.degrees:
        off_globe = ~np.all(np.abs(log.values[:, :2]) <= [90, 360], axis=1)
        log = damage.without(log, off_globe, "its latitude or longitude is not in decimal degrees")
    points = log.values[:, :3].copy()
    if origin_deg is not None and len(origin_deg) == 3:
        above_ground = log.values[:, 3] - origin_deg[2]
        points[:, 2] = np.where(np.isnan(points[:, 2]), above_ground, points[:, 2])
    far = np.zeros(len(points), bool)
    if log.degrees and len(points):
        if origin_deg is None:
            raise InputError(needs_origin(typical_place(points[:, :2])))
        points[:, :2], far = east_and_north(points[:, :2], origin_deg)
    fault = f"it is over {MAX_DISTANCE_M / 1000:,.0f} km from origin_deg, [latitude, longitude]"
    if len(far) and far.all():
        raise InputError(f"{fault}. Try {origin_line(typical_place(log.values[:, :2]))}")
    return damage.without(log._replace(values=points), far, fault)


def _in_range(table: Table, quantity: str) -> FloatArray:
    raw, unit, labels = table.series[quantity]
    with np.errstate(all="ignore"):
        values = np.asarray(raw, dtype=np.float64, order="C")
    low, high = _RANGES[unit]
    if (wrong := ~((low <= values) & (values <= high))).any():
        row, column = divmod(int(wrong.argmax()), values[0].size)
        name = f"{quantity}_{unit}" + (f":{labels[column]}" if any(labels) else "")
        raise InputError(
            f"{table.where(row)}: {name} is {values[row].flat[column]:g}. "
            f"It must be from {low:g} to {high:g}."
        )
    return values


def _since_start(table: Table, time: Quantity) -> FloatArray:
    if time.values.size != len(time.values):
        raise InputError("time must have one number for each row.")
    times, steps = time.values.ravel(), np.diff(time.values.ravel())
    if (stalled := steps * SECONDS[time.unit] < 1e-12).any():
        row = int(stalled.argmax()) + 1
        raise InputError(
            f"{table.where(row)}: the time {times[row]:.15g} does not come after "
            f"{times[row - 1]:.15g}. Times must rise from row to row."
        )
    stored = table.series["time"].values.dtype
    resolution = np.finfo(stored if stored.kind == "f" else float).eps
    if len(steps) and resolution * np.abs(times).max() > 0.01 * steps.min():
        raise InputError(
            f"{stored} cannot tell such large times apart well enough. "
            "Store them as float64, and count them from 0."
        )
    return (times - times[0]) * SECONDS[time.unit]


def _converted(series: Quantity) -> Quantity:
    values, unit, labels = series
    if unit == "db":
        return Quantity(10 ** (values / 10), "linear", labels)
    return Quantity(values * METRES[unit], "m", labels) if unit in METRES else series
