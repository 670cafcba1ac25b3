"""Our own layout, in CSV, NPZ or MATLAB: a row for each time, and named columns with units."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from covert_env._support.arrays import FloatArray
from covert_env.errors import InputError
from covert_env.io.unread import Unread

FORMAT = 1
MAX_FILE_BYTES = 2**30
MAX_VALUES = 2**27

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
METRES = {"m": 1.0, "km": 1000.0, "cm": 0.01, "ft": 0.3048}

Units = Mapping[str, tuple[str, ...]]
"""The quantities that a file may hold, each with its units."""

_SYNONYMS = {"t": "time", "timestamp": "time", "sec": "s", "seconds": "s", "metres": "m"}


class Heading(NamedTuple):
    """A column's name in parts, as in `link_gain_db:n0:n1:vhf`."""

    quantity: str
    unit: str
    label: str


class Quantity(NamedTuple):
    """One quantity over time."""

    values: FloatArray  # [row, ...]
    unit: str
    labels: tuple[str, ...]  # one for each value of a row, or none


class Table(NamedTuple):
    """A file's content."""

    series: dict[str, Quantity]
    unread: Unread  # the columns that were not understood
    where: Callable[[int], str]  # a row, as the user would look for it


def heading(name: str, units: Units) -> Heading | None:
    """Understand a name however it is typed: `time_ms`, `Time (ms)`, `T [MS]`."""
    head, _, label = name.partition(":")
    *words, unit = re.findall(r"[^\W_]+", head.casefold().replace("μ", "u")) or [""]
    quantity = "_".join(words)
    quantity, unit = _SYNONYMS.get(quantity, quantity), _SYNONYMS.get(unit, unit)
    return Heading(quantity, unit, label.strip()) if unit in units.get(quantity, ()) else None


def require_trace_format(version: float) -> None:
    """Refuse a file that a later release wrote."""
    if version != FORMAT:
        raise InputError(
            f"it is in format {version:g}, and this release reads format {FORMAT}. "
            "Upgrade covert-env."
        )


def require_size(values: int) -> None:
    """Refuse more numbers than a trace may hold."""
    if values > MAX_VALUES:
        raise InputError(f"it holds more than {MAX_VALUES:,} numbers, which is the limit.")
