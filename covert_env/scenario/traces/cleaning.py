"""From a file's numbers to checked ones, in seconds, metres and linear gains."""

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray
from covert_env.errors import InputError
from covert_env.scenario.traces.content import METRES, SECONDS, Quantity, TraceContent

_RANGES = (
    dict.fromkeys(SECONDS, (-1e20, 1e20))
    | {unit: (-1e12 / size, 1e12 / size) for unit, size in METRES.items()}
    | {"db": (-1000.0, 300.0), "linear": (0.0, 1e30), "snr": (0.0, 1e100)}
)


def clean(table: TraceContent) -> tuple[FloatArray, dict[str, Quantity]]:
    """The time of each row since the first, and the other quantities."""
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


def _in_range(table: TraceContent, quantity: str) -> FloatArray:
    raw, unit, labels = table.series[quantity]
    with np.errstate(all="ignore"):
        values = np.asarray(raw, dtype=np.float64, order="C")
    low, high = _RANGES[unit]
    if (wrong := ~((low <= values) & (values <= high))).any():
        row, column = divmod(_first(wrong), values[0].size)
        name = f"{quantity}_{unit}" + (f":{labels[column]}" if any(labels) else "")
        raise InputError(
            f"{table.where(row)}: {name} is {values[row].flat[column]:g}. "
            f"It must be from {low:g} to {high:g}."
        )
    return values


def _since_start(table: TraceContent, time: Quantity) -> FloatArray:
    if time.values.size != len(time.values):
        raise InputError("time must have one number for each row.")
    times, steps = time.values.ravel(), np.diff(time.values.ravel())
    if (stalled := steps * SECONDS[time.unit] < 1e-12).any():
        row = _first(stalled) + 1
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


def _first(mask: BoolArray) -> int:
    return int(mask.argmax())
