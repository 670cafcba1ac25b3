"""Our own layout as text: a header line, and then one line for each time."""

import csv
import io
from array import array
from collections import defaultdict
from collections.abc import Mapping
from itertools import chain
from typing import BinaryIO

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env.errors import InputError
from covert_env.io.log import Damage
from covert_env.io.numbers import Numbers
from covert_env.io.sheet import TITLE, Sheet
from covert_env.io.table import FORMAT, Heading, Quantity, Table, Units, heading, require_size
from covert_env.io.unread import Unread


def read_csv(text: str, units: Units, damage: Damage) -> Table | None:
    """The columns that `units` names. None if no line names two of them."""

    def understand(names: list[str]) -> dict[int, Heading] | None:
        known = {i: found for i, name in enumerate(names) if (found := heading(name, units))}
        return known if len(known) >= 2 else None

    sheet = Sheet(text)
    if (known := sheet.find_header(understand)) is None:
        return None
    numbers = Numbers(sheet.delimiter)
    content = _read_rows(sheet, known, numbers, damage)
    return _read_rows(sheet, known, numbers, damage) if numbers.must_read_again() else content


def _read_rows(sheet: Sheet, known: dict[int, Heading], numbers: Numbers, damage: Damage) -> Table:
    names, used = sheet.names, list(known)
    unread, values, line_of = Unread(names, known), array("d"), array("q")
    for line, cells in sheet.rows(damage):
        if not sheet.fits(line, cells, used, damage):
            continue
        row: list[float] = []
        try:
            for i in used:
                row.append(numbers.read(cells[i], line))
        except ValueError as error:
            damage.add(line, str(error), names[used[len(row)]])
            continue
        values.extend(row)
        line_of.append(line)
        unread.add_row(cells)
        require_size(len(values))
    series = _grouped(list(known.values()), np.array(values).reshape(-1, len(known)))
    return Table(series, unread, lambda row: f"line {line_of[row]}")


def write_trace_csv(file: BinaryIO, series: Mapping[str, Quantity]) -> None:
    """Write every number with the digits that read back exactly."""
    names = [
        f"{quantity}_{unit}:{label}" if label else f"{quantity}_{unit}"
        for quantity, (_, unit, labels) in series.items()
        for label in labels or [""]
    ]
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(names)
    file.write(f"{TITLE} {FORMAT}\n{header.getvalue()}".encode())
    for row in zip(*(each.values for each in series.values()), strict=True):
        cells = chain.from_iterable(values.ravel().tolist() for values in row)
        file.write(f"{','.join(map(repr, cells))}\n".encode())


def _grouped(headings: list[Heading], values: FloatArray) -> dict[str, Quantity]:
    columns: dict[str, dict[str, int]] = defaultdict(dict)
    unit_of: dict[str, str] = {}
    for i, (quantity, unit, label) in enumerate(headings):
        if columns[quantity].setdefault(label, i) != i:
            raise InputError(f"two columns hold {f'{quantity} {label}'.strip()}.")
        if unit_of.setdefault(quantity, unit) != unit:
            raise InputError(f"{quantity} is in both {unit_of[quantity]} and {unit}. Use one unit.")
    return {
        quantity: Quantity(values[:, list(found.values())], unit_of[quantity], tuple(found))
        for quantity, found in columns.items()
    }
