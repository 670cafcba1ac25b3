"""CSV with a row for each fix of a track, or for each packet of a radio log."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.wording import quoted, warn_about
from covert_env.errors import InputError
from covert_env.io.headings import HEMISPHERES, Role, find_columns, require_known, unit_in
from covert_env.io.keys import FileKeys
from covert_env.io.log import Damage, Log, LogBuilder
from covert_env.io.numbers import Numbers
from covert_env.io.sheet import Sheet
from covert_env.io.times import (
    DATE_ORDERS,
    PACKED_CLOCK,
    TIME_UNITS,
    Clock,
    TimeTexts,
    epoch_unit,
    two_ways,
)
from covert_env.io.unread import Unread

_TIME_AS_TEXT = re.compile(r"\d:\d|\d{8}[T _]\d{6}")
_GLANCE_ROWS = 100
_COMPASS = re.compile(r"\s*([NSEW]?)\s*(.*?)\s*°?\s*([NSEW]?)\s*", re.IGNORECASE)


class LongSheet(NamedTuple):
    """A sheet whose header has been understood."""

    sheet: Sheet
    columns: dict[str, list[int]]
    roles: Mapping[str, Role]
    keys: FileKeys
    damage: Damage

    def column(self, role: str) -> int:
        """The one that holds this."""
        if len(found := self.columns[role]) > 1:
            first, second = (self.sheet.names[k] for k in found[:2])
            raise InputError(
                f'two columns hold {role}: "{first}" and "{second}". '
                f"Say which, as in columns = {{ {role} = {quoted(first)} }}."
            )
        return found[0]

    def unit(self, role: str, key: str) -> str | None:
        """By the heading, by a row of units under it, or by this entry of `units`."""
        column, below = self.column(role), self._row_of_units()
        texts = (self.sheet.names[column], below[column] if column < len(below) else "")
        own = next(filter(None, (unit_in(text, self.roles[role]) for text in texts)), None)
        if (stated := (self.keys.units or {}).get(key)) is None or "%" in stated:
            return own
        if (unit := unit_in(stated, self.roles[role])) is None:
            choices = ", ".join(self.roles[role].units)
            raise InputError(f'units.{key}: "{stated}" is not one of {choices}.')
        if own not in (None, unit):
            raise InputError(f"units.{key} is {unit}, but the file says that {role} is in {own}.")
        return unit

    def read(self, names: Sequence[str], values: Sequence[str]) -> tuple[Log, Unread]:
        """The roles that make a row's key, and those of its numbers. A missing name is ""."""
        numbers = Numbers(self.sheet.delimiter)
        found = self._read(names, values, numbers)
        return self._read(names, values, numbers) if numbers.must_read_again() else found

    def _read(
        self, names: Sequence[str], values: Sequence[str], numbers: Numbers
    ) -> tuple[Log, Unread]:
        sheet, damage, builder = self.sheet, self.damage, LogBuilder(len(values))
        rows = self._rows(damage)
        first = list(islice(rows, 10))
        when, texts = self._time_columns([cells for _, cells in first])
        key_columns = [self.column(role) if role in self.columns else None for role in names]
        wanted = [(self.column(role), _READERS.get(role, Numbers.read)) for role in values]
        used = [*when, *(k for k in key_columns if k is not None), *(k for k, _ in wanted)]
        unread = Unread(sheet.names, used)
        for line, cells in chain(first, rows):
            if not sheet.fits(line, cells, used, damage):
                continue
            key = tuple("" if i is None else cells[i].strip() for i in key_columns)
            if "\ufffd" in "".join(key):
                damage.add(
                    line, "a name in it is not UTF-8 or Western text. Save the file as UTF-8"
                )
                continue
            row, k = [], when[0]
            try:
                for k, number in wanted:
                    row.append(number(numbers, cells[k], line))
                k = when[-1]
                if texts is None:
                    time = numbers.read(cells[k], line)
                else:
                    time = _moment(texts, " ".join(cells[i] for i in when))
            except ValueError as error:
                damage.add(line, str(error), sheet.names[k])
                continue
            builder.add(key, line, time, *row)
            unread.add_row(cells)
        return self._timed(builder.log("CSV", Clock()), texts, [*names, *values]), unread

    def first_cells(self, column: int) -> list[str]:
        """Those of a column in the first rows, by which it is judged."""
        rows = islice(self._rows(Damage("", skip=True)), _GLANCE_ROWS)
        return [cells[column].strip() for _, cells in rows if column < len(cells)]

    def _rows(self, damage: Damage) -> Iterator[tuple[int, list[str]]]:
        return islice(self.sheet.rows(damage), 1 if self._row_of_units() else 0, None)

    def _time_columns(self, first: list[list[str]]) -> tuple[list[int], TimeTexts | None]:
        """A date in a column of its own goes before the time, unless that has one too."""
        pattern, column = (self.keys.units or {}).get("time", ""), self.column("time")
        cells = [row[column] for row in first if column < len(row)]
        if not pattern and self._is_packed(cells):
            pattern = "%H%M%S"
        if "%" not in pattern and not any(map(_TIME_AS_TEXT.search, cells)):
            return [column], None
        dated = any(re.search(r"\d[./-]\d+[./-]\d|\d{8}", cell.split(":")[0]) for cell in cells)
        # A format without a date has no use for that column, unless we read it ourselves.
        dated |= "%" in pattern and pattern != "%H%M%S" and not re.search("%[djxc]", pattern)
        apart = [self.column("date")] if "date" in self.columns and not dated else []
        return [*apart, column], TimeTexts(pattern if "%" in pattern else None)

    def _is_packed(self, cells: list[str]) -> bool:
        """095950 is no count of anything, and nor is 105950 beside a date."""
        if self.unit("time", "time") or not _mostly(map(PACKED_CLOCK.fullmatch, cells)):
            return False
        return "date" in self.columns or _mostly(cell.startswith("0") for cell in cells)

    def _clock_times(self, texts: TimeTexts, seconds: FloatArray) -> tuple[FloatArray, Clock]:
        order = (self.keys.units or {}).get("date")
        if order is not None and order not in DATE_ORDERS:
            raise InputError(f'units.date: "{order}" is not one of {", ".join(DATE_ORDERS)}.')
        if len(texts.two_fields) >= len(seconds) > 1:
            doubt = two_ways(self.first_cells(self.column("time"))[1])
            if texts.two_fields[0] == 0:  # as a stopwatch starts
                raise InputError(doubt)
            warn_about(self.damage.file, f"its times are read as hours and minutes. {doubt}")
        return texts.times(seconds, None if order is None else DATE_ORDERS[order])

    def _timed(self, log: Log, texts: TimeTexts | None, read: Sequence[str]) -> Log:
        if texts is not None:
            time, clock = self._clock_times(texts, log.time)
            unit: str | None = "dates" if clock.kind == "date" else "times of day"
        elif unit := self.unit("time", "time") or epoch_unit(log.time):
            time, clock = log.time, Clock(seconds=TIME_UNITS[unit])
        else:
            cells = self.first_cells(self.column("time"))
            packed = all(len(x) > 4 and PACKED_CLOCK.fullmatch(x.zfill(6)) for x in cells)
            first = '"%H%M%S" }, if it is a time of day' if packed else '"s" }'
            raise InputError(
                f'the column "{self.sheet.names[self.column("time")]}" has no unit. '
                f"Give it as units = {{ time = {first}, or as one of {', '.join(TIME_UNITS)}."
            )
        roles = [role for role in ("time", *read) if role in self.columns]
        shown = ", ".join(f'{role} from "{self.sheet.names[self.column(role)]}"' for role in roles)
        return log._replace(time=time, clock=clock, understood=f"{shown}; time in {unit}")

    def _row_of_units(self) -> list[str]:
        _, cells = next(self.sheet.rows(Damage("", skip=True)), (0, []))
        states = any(
            k < len(cells) and unit_in(cells[k], self.roles[role])
            for role, columns in self.columns.items()
            for k in columns
        )
        return cells if states and not any(re.search(r"\d", cell) for cell in cells) else []


def open_long_sheet(
    text: str,
    roles: Mapping[str, Role],
    needs: Sequence[Sequence[str]],
    keys: FileKeys,
    damage: Damage,
) -> LongSheet | None:
    """Find the first line that names a time and all the roles of one of `needs`."""
    stated, sheet = keys.columns or {}, Sheet(text)
    require_known("columns", stated, list(roles))

    def understand(names: list[str]) -> dict[str, list[int]] | None:
        found = find_columns(names, roles, stated)
        if "time" not in found and "date" in found:
            found["time"] = found.pop("date")
        whole = "time" in found and any(found.keys() >= set(need) for need in needs)
        if not whole or stated.keys() - found.keys() - {"date"}:
            return None
        # A title may have enough words for columns that are picked by their numbers.
        numeric = [names[found[role][0]] for role in stated if roles[role].units]
        by_number = len(numeric) > 1 and all(isinstance(column, int) for column in stated.values())
        return None if by_number and not all(map(_is_number, numeric)) else found

    if (columns := sheet.find_header(understand)) is None:
        return None
    if _is_number(sheet.names[columns["time"][0]]):
        sheet.header_is_data()
    return LongSheet(sheet, columns, roles, keys, damage)


def _mostly(findings: Iterable[object]) -> bool:
    found = list(map(bool, findings))
    return 2 * sum(found) > len(found)


def _is_number(cell: str) -> bool:
    return bool(re.match(r"[-+−]?\.?\d", cell) or _TIME_AS_TEXT.search(cell))


def _if_any(numbers: Numbers, cell: str, line: int) -> float:
    """A receiver may give a fix without a height, and a log a reading without its power."""
    return numbers.read(cell, line) if cell.strip() else np.nan


def _degrees(numbers: Numbers, cell: str, line: int) -> float:
    """47.5, 47.5°, 47.5 N or S47.5."""
    found = None if cell[-1:].isdigit() and not cell[0].isalpha() else _COMPASS.fullmatch(cell[:60])
    if found is None:
        return numbers.read(cell, line)
    try:
        value = numbers.read(found[2], line)
    except ValueError:
        raise ValueError(
            f"{cell.strip()!r:.40} is not a number" if cell.strip() else "the cell is empty"
        ) from None
    return -abs(value) if (found[1] or found[3]).upper() in ("S", "W") else value


def _hemisphere(numbers: Numbers, cell: str, line: int) -> float:
    """−1 for the south and the west."""
    if (sign := HEMISPHERES.get(cell.strip().lower())) is None:
        raise ValueError(f"{cell.strip()!r:.40} is not one of N, S, E and W")
    return sign


def _moment(texts: TimeTexts, text: str) -> float:
    try:
        return texts.add(text)
    except ValueError as error:
        if isinstance(error, InputError):
            raise
        raise ValueError(f"{text.strip()!r:.40} is no time: {error}") from None


_READERS = {"lat": _degrees, "lon": _degrees, "z": _if_any, "altitude": _if_any}
_READERS |= {"north_south": _hemisphere, "east_west": _hemisphere, "tx_power": _if_any}
