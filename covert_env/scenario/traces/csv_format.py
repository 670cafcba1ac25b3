"""Traces as text: a header line, and then one line for each time."""

import csv
import io
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from typing import BinaryIO

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.files import decode_text
from covert_env.errors import InputError
from covert_env.scenario.traces.content import (
    FORMAT,
    Heading,
    Quantity,
    TraceContent,
    Units,
    heading,
    require_size,
    require_trace_format,
)
from covert_env.scenario.traces.numbers import Numbers
from covert_env.scenario.traces.unread import Identities

_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES = 100
# A spreadsheet's #N/A, #REF! and ##### are faulty cells, not comments.
_COMMENT = re.compile(r"#(?![A-Z]+[/!?]|#+[,;\t])")
_TITLE = "# covert-env channels format"


def read_csv(data: bytes, units: Units) -> TraceContent:
    """The columns that `units` names."""
    lines = (match[0] for match in re.finditer(r".*\n|.+", decode_text(data)))
    header_line, delimiter, names = _find_header(lines, units)
    known = {i: found for i, name in enumerate(names) if (found := heading(name, units))}
    known_names = [names[i] for i in known]
    ignored = [name for i, name in enumerate(names) if name and i not in known]
    identities = Identities(ignored)
    identity_columns = [names.index(name) for name in identities.counts]
    numbers, values, line_of = Numbers(delimiter), array("d"), array("q")
    for line, cells in _rows(lines, delimiter, header_line):
        # A surplus is harmless only as a trailing delimiter that cannot have shifted the numbers.
        surplus = cells[len(names) :]
        shifted = any(map(str.strip, surplus)) or (surplus and len(names) - 1 not in known)
        if len(cells) <= max(known) or shifted:
            hint = " Decimal commas need semicolons or tabs between the cells."
            raise InputError(
                f"line {line} has {len(cells)} cells, but the header has {len(names)}."
                + hint * (delimiter == "," and len(cells) > len(names))
            )
        values.extend(numbers.row([cells[i] for i in known], known_names, line))
        line_of.append(line)
        for i in identity_columns:
            identities.add(names[i], cells[i].strip() if i < len(cells) else "")
        require_size(len(values))
    numbers.require_unambiguous()
    series = _grouped(list(known.values()), np.array(values).reshape(-1, len(known)))
    return TraceContent(series, ignored, identities, lambda row: f"line {line_of[row]}")


def write_trace_csv(file: BinaryIO, series: Mapping[str, Quantity]) -> None:
    """Write every number with the digits that read back exactly."""
    names = [
        f"{quantity}_{unit}:{label}" if label else f"{quantity}_{unit}"
        for quantity, (_, unit, labels) in series.items()
        for label in labels or [""]
    ]
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(names)
    file.write(f"{_TITLE} {FORMAT}\n{header.getvalue()}".encode())
    for row in zip(*(each.values for each in series.values()), strict=True):
        cells = chain.from_iterable(values.ravel().tolist() for values in row)
        file.write(f"{','.join(map(repr, cells))}\n".encode())


def _find_header(lines: Iterator[str], units: Units) -> tuple[int, str, list[str]]:
    """The number, delimiter and cells of the first line that names two columns."""
    first = ""
    for number, line in enumerate(islice(lines, _MOST_TITLE_LINES), 1):
        if version := re.search(rf"{_TITLE} (\d{{1,9}})", line):
            require_trace_format(int(version[1]))
        for delimiter in _DELIMITERS:
            names = [name.strip() for name in _cells(line, delimiter)]
            if sum(heading(name, units) is not None for name in names) >= 2:
                return number, delimiter, names
        first = first or line.strip()
    examples = ", ".join(f"{quantity}_{choices[0]}" for quantity, choices in units.items())
    start = f"The file starts with {first!r:.80}." if first else "The file is empty."
    raise InputError(f"no header line names the columns and their units, as in {examples}. {start}")


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line.lstrip("# ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _rows(lines: Iterator[str], delimiter: str, above: int) -> Iterator[tuple[int, list[str]]]:
    """The line number and cells of each row that is neither empty nor a comment."""
    uncommented = ("" if _COMMENT.match(line) else line for line in lines)
    # Strict, so that a stray quote is an error and does not swallow the rest of the file.
    reader = csv.reader(uncommented, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield above + reader.line_num, cells
    except csv.Error as error:
        line = above + reader.line_num
        raise InputError(f"line {line}: {error}. Look for an unmatched quote.") from None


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
