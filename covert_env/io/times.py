"""Times as people write them: numbers, dates in any spelling, or a clock that passes midnight."""

import re
from array import array
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

import numpy as np
from dateutil import parser

from covert_env._support.arrays import FloatArray
from covert_env.errors import InputError
from covert_env.io.table import SECONDS

TIME_UNITS = SECONDS | {"h": 3600.0, "d": 86_400.0}
_DAY_S = TIME_UNITS["d"]
_EPOCH = date(1970, 1, 1).toordinal()
_MOST_CHARACTERS, _MOST_DATES = 80, 100_000
_CLOCK = re.compile(
    r"(?<![\d:])(?P<a>\d{1,2}):(?P<b>\d\d?)(?::(?P<c>\d\d?))?(?:[.,](?P<fraction>\d+))?(?![\d:])"
    r"\s*(?P<half>[ap]\.?m\b\.?)?\s*(?P<zone>[a-z]{1,5}\b)?\s*(?P<offset>[-+]\d\d?(?::?\d\d)?)?",
    re.IGNORECASE,
)
_PACKED = re.compile(r"(\d{8})[T _](\d\d)(\d\d)(\d\d)")
_UNIVERSAL = ("", "z", "ut", "utc", "gmt")
PACKED_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d)([.,]\d+)?")
"""Hours, minutes and seconds in six digits."""
DATE_ORDERS = {"day-first": True, "month-first": False, "year-first": False}
_MINUTES, _PACKED_FORMAT = "%M:%S", "%H%M%S"


class Clock(NamedTuple):
    """What a log's times mean."""

    kind: str = "number"  # or "date", in seconds since `base`; or "clock", the same since midnight
    seconds: float = 1.0  # in one of its units
    base: int = 0  # in seconds since 1970
    day_first: bool = False
    pattern: str | None = None


class TimeTexts:
    """Reads a column of dates or clock times. Each different date is parsed only once."""

    def __init__(self, pattern: str | None = None) -> None:
        self._pattern, self._hourly = (
            pattern,
            pattern is not None and not re.search("%[HIX]", pattern),
        )
        self.two_fields: list[int] = []  # the first field of each bare time such as 00:03
        self._dates: dict[str, int] = {}
        self._readings: list[tuple[int, int]] = []  # each date's day: month first, and day first
        self._date, self._zones = array("q"), set[str]()

    def add(self, text: str) -> float:
        """The seconds since the row's midnight. A `ValueError` leaves nothing behind."""
        day, seconds = self._split(text.strip()[:_MOST_CHARACTERS])
        if day not in self._dates:
            if self._dates and ("" in self._dates) != (day == ""):
                raise ValueError("only some rows have a date")
            if len(self._dates) == _MOST_DATES:
                raise InputError(f"it has more than {_MOST_DATES:,} dates, which is the limit.")
            self._readings.append(_days(day) if day else (0, 0))
            self._dates[day] = len(self._dates)
        self._date.append(self._dates[day])
        return seconds

    def times(self, seconds: FloatArray, day_first: bool | None = None) -> tuple[FloatArray, Clock]:
        """From what `add` gave, in order, to the rows' times."""
        if len(self._zones) > 1:
            raise InputError(f"its times are in {' and '.join(sorted(self._zones))}. Use offsets.")
        if "" in self._dates or not self._dates:
            lap = TIME_UNITS["h"] if self._hourly else _DAY_S
            return np.unwrap(seconds, period=lap), Clock("clock", pattern=self._pattern)
        readings = np.array(self._readings)
        if day_first is None:
            day_first = self._order(readings)
        days = readings[np.frombuffer(self._date, np.int64), int(day_first)]
        clock = Clock("date", 1.0, int(days[0] * _DAY_S), day_first, self._pattern)
        return (days - days[0]) * _DAY_S + seconds, clock

    def _order(self, readings: FloatArray) -> bool:
        """Whether days come first. A date that can be read only one way decides for the others."""
        only = {
            first > 12
            for text, (a, b) in zip(self._dates, readings, strict=True)
            if a == b and (found := re.match(r"(\d\d?)[./-](\d\d?)[./-]", text))
            for first, second in [map(int, found.groups())]
            if first != second
        }
        if len(only) == 1 or all(re.match(r"\d\d?\.\d\d?\.", text) for text in self._dates):
            return only.pop() if len(only) == 1 else True
        if len(only) == 2 or np.ptp(readings[:, 0] - readings[:, 1]):
            examples = " and ".join(map(repr, list(self._dates)[:2]))
            other = "year" if next(iter(self._dates)).isdigit() else "month"
            raise InputError(
                f"{examples} may have the day or the {other} first. Say which: "
                f'units = {{ date = "day-first" }}, or "{other}-first".'
            )
        return False

    def _split(self, text: str) -> tuple[str, float]:
        if self._pattern == _MINUTES and (found := re.fullmatch(r"(\d+):([0-5]\d(\.\d+)?)", text)):
            return "", 60 * int(found[1]) + float(found[2])  # a stopwatch passes 59 minutes
        if self._pattern == _PACKED_FORMAT:
            day, _, clock = text.rpartition(" ")
            digits, mark, fraction = clock.partition(".")
            if not (found := PACKED_CLOCK.fullmatch(digits.zfill(6) + mark + fraction)):
                raise ValueError("it is no time of day")
            text = f"{day} {':'.join(found.groups()[:3])}{found[4] or ''}"
        elif self._pattern is not None:
            moment = datetime.strptime(text, self._pattern)
            moment = moment.astimezone(UTC) if moment.tzinfo else moment
            seconds = 3600 * moment.hour + 60 * moment.minute + moment.second
            dated = re.search("%[djxc]", self._pattern)
            return moment.date().isoformat() if dated else "", seconds + moment.microsecond / 1e6
        text = _PACKED.sub(r"\1 \2:\3:\4", text)
        if (found := _CLOCK.search(text)) is None:
            raise ValueError("it has no time of day")
        a, b, c, fraction, half, zone, offset = found.groups()
        day = f"{text[: found.start()].rstrip('Tt ,_')} {text[found.end() :]}".strip()
        parts = [int(a), int(b), int(c or 0)]
        if c is None and fraction:  # a spreadsheet shows a precise time as minutes and seconds
            parts, self._hourly = [0, int(a), int(b)], True
        elif c is None and not (day or half or zone or offset):
            self.two_fields.append(parts[0])
            if parts[0] > 24:
                raise InputError(two_ways(text))
        if half:
            parts[0] = parts[0] % 12 + 12 * (half[0] in "pP")
        if parts[0] > 24 or parts[1] > 59 or parts[2] > 60:
            raise ValueError("it is no time of day")
        if (zone or "").lower() not in _UNIVERSAL:
            self._zones.add(zone)
        whole = 3600 * parts[0] + 60 * parts[1] + parts[2] - _offset_s(offset)
        return day, whole + float(f"0.{fraction or 0}")


def start_time(start: float | str, clock: Clock, first: float) -> float:
    """The key `start` as one of a log's times. A time of day alone is the one nearest `first`."""
    if clock.kind == "number" and not isinstance(start, str):
        return start
    if not isinstance(start, str):
        if clock.kind == "clock":
            raise InputError('start: the file has times of day, so give one: start = "09:30:00".')
        return start - clock.base
    for pattern in dict.fromkeys((clock.pattern, None)):
        texts = TimeTexts(pattern)
        try:
            seconds = texts.add(start)
        except ValueError:
            continue
        [time], own = texts.times(np.array([seconds]), clock.day_first)
        if own.kind == "date" and clock.kind != "clock":
            return float(own.base - clock.base + time) / clock.seconds
        if clock.kind != "number":
            return float(time + _DAY_S * round((first - time) / _DAY_S))
    kinds = {"number": "a number, as the file's times are", "clock": "a time of day"}
    raise InputError(f"start: {start!r:.60} is not {kinds.get(clock.kind, 'a date and time')}.")


def two_ways(example: str) -> str:
    """What to say of a time such as 00:03."""
    return (
        f"{example!r:.20} may be minutes and seconds, or hours and minutes. Say which: "
        f'units = {{ time = "{_MINUTES}" }}, or "%H:%M".'
    )


def written(time: float, clock: Clock) -> str:
    """One of a log's times, as the key `start` takes it."""
    if clock.kind == "clock":
        return f'"{(datetime.min + timedelta(seconds=time % _DAY_S)).time().isoformat()}"'
    return f"{time + clock.base:.17g}"


def epoch_unit(times: FloatArray) -> str | None:
    """The unit in which all these are dates from 2001 to 2100, counted from 1970."""
    # A file without rows passes as seconds, and so is refused for having none.
    for unit in ("s", "ms", "us", "ns"):
        seconds = times * SECONDS[unit]
        if ((seconds >= 1e9) & (seconds < 4.1e9)).all():
            return unit
    return None


def _days(text: str) -> tuple[int, int]:
    year_first = bool(re.match(r"\d{4}", text))
    text = re.sub("[年月日]", " ", text)
    try:
        if text.isdigit() and len(text) == 6:
            return _six_digit_days(text)
        if not re.search(r"\d", text) or (text.isdigit() and len(text) != 8):
            raise ValueError(text)
        read = [
            parser.parse(
                text, default=datetime(2000, 1, 1), ignoretz=True, dayfirst=first and not year_first
            )
            for first in (False, True)
        ]
    except (ValueError, ArithmeticError):
        raise ValueError("its date cannot be read") from None
    return read[0].toordinal() - _EPOCH, read[1].toordinal() - _EPOCH


def _six_digit_days(text: str) -> tuple[int, int]:
    """With the year first, and with the day first. One that is no date takes the other's."""
    days = []
    for pattern in ("%y%m%d", "%d%m%y"):
        with suppress(ValueError):
            days.append(datetime.strptime(text, pattern).toordinal() - _EPOCH)
    if not days:
        raise ValueError(text)
    return days[0], days[-1]


def _offset_s(offset: str | None) -> int:
    if not offset:
        return 0
    digits = offset[1:].replace(":", "")
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
    return (-1 if offset[0] == "-" else 1) * (3600 * int(hours) + 60 * int(minutes))
