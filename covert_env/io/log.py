"""The one kind of table that the readers of logs hand over: whose row it is, when, and numbers."""

import math
from array import array
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.wording import warn_about
from covert_env.errors import InputError
from covert_env.io.table import require_size
from covert_env.io.times import Clock, start_time

MAX_KEYS = 1_000_000
# A jump ends this long before its time, so that no rounding puts a slot on the wrong side.
JUMP_S = 1e-9
_MOST_SHOWN = 5
SAME_BAND = 1.1
"""Two frequencies within this ratio are of one band."""

Key = tuple[str, ...]
"""A track's id, or a channel's transmitter, receiver and band. "" is not stated."""


class Log(NamedTuple):
    """A file's rows, in its own order.

    A track's values are x, y, height and altitude in metres, or latitude and longitude in the place
    of the first two. A channel has one, in dB. What a row lacks is NaN.
    """

    kind: str
    keys: list[Key]
    key: IntArray  # an index into `keys` [row]
    time: FloatArray  # by `clock` [row]
    values: FloatArray  # [row, value]
    line: IntArray  # or the point's number, in a format without lines [row]
    clock: Clock
    degrees: bool = False
    is_rssi: bool = False  # its second value is then what was sent, in dBm, if the file says
    holds: bool = False  # whether a row stands until the next, and is not moved on from
    endless: bool = False  # whether the last row stands for ever
    jumps: bool = False  # whether the format can put a mover somewhere else at once
    first_time: float | None = None  # if the file starts before its first row
    unread: tuple[str, ...] = ()  # the headings of the other columns
    understood: str = ""  # the columns and units, for `check`

    def rows(self, kept: BoolArray | IntArray) -> "Log":
        """Only these."""
        columns = {name: getattr(self, name)[kept] for name in ("key", "time", "values", "line")}
        return self._replace(**columns)

    def time_of_slot_0(self, start: float | str | None, earliest: float) -> float:
        """By the key `start`. Its default is the file's first time, or else its earliest row's."""
        first = earliest if self.first_time is None else self.first_time
        return first if start is None else start_time(start, self.clock, first)


class Damage:
    """Refuses a damaged line by its number, or counts it for one warning."""

    def __init__(self, file: str, skip: bool | None, noun: str = "line") -> None:
        self.file, self.noun, self.skip = file, noun, skip
        self._lines: list[int] = []

    def add(self, line: int, fault: str, column: str = "") -> None:
        """Note one."""
        if not self.skip:
            place = f"{self.noun} {line}" + (f", column {column}" if column else "")
            raise InputError(f"{place}: {fault}. To leave such rows out, set skip_bad_rows = true.")
        self._lines.append(line)

    def without(self, log: Log, bad: BoolArray, fault: str) -> Log:
        """The log less these rows."""
        if not bad.any():
            return log
        for line in np.sort(log.line[bad]).tolist():
            self.add(line, fault)
        return log.rows(~bad)

    def warn(self) -> None:
        """Say how many were left out since the last call."""
        if lines := sorted(set(self._lines)):
            shown = ", ".join(map(str, lines[:_MOST_SHOWN])) + ", …" * (len(lines) > _MOST_SHOWN)
            warn_about(self.file, f"{len(lines):,} damaged, and left out: {self.noun} {shown}.")
        self._lines.clear()


class LogBuilder:
    """Collects rows, at 8 bytes a number."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._index: dict[Key, int] = {}
        self._key, self._line, self._numbers = array("q"), array("q"), array("d")

    def add(self, key: Key, line: int, time: float, *values: float) -> None:
        """Add a row. Values that are left off its end are NaN."""
        self._key.append(self._index.setdefault(key, len(self._index)))
        self._line.append(line)
        self._numbers.extend((time, *values, *[math.nan] * (self._width - len(values))))
        require_size(len(self._numbers))
        if len(self._index) > MAX_KEYS:
            raise InputError(f"it has more than {MAX_KEYS:,} ids or channels, which is the limit.")

    def log(self, kind: str, clock: Clock) -> Log:
        """All the rows."""
        numbers = np.frombuffer(self._numbers).reshape(-1, 1 + self._width)
        key, line = (np.frombuffer(each, np.int64) for each in (self._key, self._line))
        return Log(kind, list(self._index), key, numbers[:, 0], numbers[:, 1:], line, clock)


def frequency_name(mhz: float) -> str:
    """How a key names the band of a file that gives its frequency."""
    return f"{mhz:.9g} MHz"


def finite_numbers(texts: Sequence[str | None]) -> list[float] | None:
    """None if any is missing, or is no finite number."""
    try:
        numbers = [float(text or "") for text in texts]
    except ValueError:
        return None
    return numbers if all(map(math.isfinite, numbers)) else None


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its end, from 1, without a copy of them all."""
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield number, text[start:end]
        start, number = end, number + 1
