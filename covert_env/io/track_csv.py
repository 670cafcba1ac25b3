"""Tracks as CSV: in metres or in degrees, of one vehicle or of several."""

import re

import numpy as np

from covert_env._support.wording import quoted
from covert_env.errors import InputError
from covert_env.io.headings import (
    HEMISPHERES,
    TRACK_ROLES,
    Role,
    candidates,
    find_columns,
    require_known,
)
from covert_env.io.keys import TrackKeys
from covert_env.io.log import Damage, Log
from covert_env.io.long_csv import LongSheet, open_long_sheet
from covert_env.io.sheet import Sheet
from covert_env.io.table import METRES
from covert_env.io.unread import DOUBTFUL_IDENTITY

_PLACES = (("x", "y"), ("lat", "lon"))
_SIDES = ("north_south", "east_west")


def has_track_header(text: str, keys: TrackKeys) -> bool:
    """A logger's CSV may keep the receiver's own sentences in a column."""
    return open_long_sheet(text, TRACK_ROLES, _PLACES, keys, Damage("", skip=True)) is not None


def read_track_csv(text: str, keys: TrackKeys, damage: Damage, wants_altitude: bool) -> Log:
    """An altitude is read only if there is a ground to count it from."""
    require_known("units", keys.units or {}, ("time", "date", "position"))
    table = open_long_sheet(text, TRACK_ROLES, _PLACES, keys, damage)
    if table is None:
        raise InputError(_why_no_header(text, keys))
    if (keys.units or {}).get("position") in ("deg", "degrees"):
        table = _with_x_and_y_as_degrees(table)
    degrees = _is_in_degrees(table)
    place = ["lat", "lon"] if degrees else ["x", "y"]
    # Only a height that says its unit, or is asked for, is surely one.
    has_z = "z" in table.columns and (table.unit("z", "position") or "z" in (keys.columns or {}))
    upward = ["z"] if has_z else ["altitude"] * (wants_altitude and "altitude" in table.columns)
    units = [
        "deg" if role in ("lat", "lon") else _length_unit(table, role) for role in place + upward
    ]
    _choose_id(table, keys)
    sides = _hemisphere_roles(table) if degrees else []
    log, unread = table.read(["id"], place + upward + sides)
    numbers, signs = np.hsplit(log.values, [len(units)])
    for role, sign in zip(sides, signs.T, strict=True):
        axis = numbers[:, _SIDES.index(role)]
        axis[sign < 0] = -np.abs(axis[sign < 0])
    if keys.id is None and _only_numbers_the_rows(log):
        log = log._replace(keys=[("",)], key=np.zeros_like(log.key))
    unread.check(damage.file, several=len(log.keys) > 1)

    values = np.full((len(log.time), 4), np.nan)
    sizes = [METRES.get(unit, 1.0) for unit in units]
    with np.errstate(over="ignore"):
        values[:, [0, 1, 2 if has_z else 3][: len(units)]] = numbers * sizes
    understood = f"{log.understood}; positions in {', '.join(dict.fromkeys(units))}"
    return log._replace(values=values, degrees=degrees, understood=understood)


def _why_no_header(text: str, keys: TrackKeys) -> str:
    """The example has the file's own columns only if there are just three."""
    sheet, example = Sheet(text), 'time = "T", x = "E", y = "N"'
    if re.match(r"\s*[$!][A-Z]{4,6},", text):
        return "it is NMEA, but has none of the sentences RMC, GGA, GLL and GNS, which give a fix."
    names = sheet.find_header(lambda names: names)
    if names and len(names) == 3 and not find_columns(names, TRACK_ROLES, {}).keys() >= {"lat"}:
        numbered = any(re.match(r"-?\d", name) for name in names)
        time, x, y = range(3) if numbered else map(quoted, names)
        example = f"time = {time}, x = {x}, y = {y}"
    asked = f" Those of columns are {dict(keys.columns)}." if keys.columns else ""
    return (
        "no header line names a time with x and y, or with latitude and longitude. If it has them, "
        f"name them, as in columns = {{ {example} }}.{asked} {sheet.opening()}"
    )


def _is_in_degrees(table: LongSheet) -> bool:
    """Where a file has both, x and y count only if they are asked for, or state their unit."""
    found, stated = table.columns.keys(), (table.keys.columns or {}).keys()
    if not found >= {"lat", "lon"} or stated & {"x", "y"}:
        return False
    return bool(stated & {"lat", "lon"}) or not (
        found >= {"x", "y"} and table.unit("x", "position")
    )


def _length_unit(table: LongSheet, role: str) -> str:
    if (unit := table.unit(role, "position")) is None and role in ("x", "y"):
        cells = table.first_cells(table.column(role))
        # Nobody writes a position to a hundredth of a millimetre.
        fine = (
            all(re.fullmatch(r"-?1?\d?\d[.,]\d{5,}", x) for x in cells)
            and len({x[:4] for x in cells}) < 3
        )
        raise InputError(
            f'the column "{table.sheet.names[table.column(role)]}" has no unit. Give it as units = '
            f'{{ position = "{"deg" if fine else "m"}" }}, or as one of {", ".join(METRES)}, deg.'
        )
    return unit or "m"


def _with_x_and_y_as_degrees(table: LongSheet) -> LongSheet:
    """As GIS programs and SUMO write them. A z is then an altitude, in metres by default."""
    columns, units = dict(table.columns), dict(table.keys.units or {})
    if not columns.keys() >= {"lat", "lon"}:
        for old, new in (("x", "lon"), ("y", "lat"), ("z", "altitude")):
            if old in columns:
                columns[new] = columns.pop(old)
    del units["position"]
    return table._replace(columns=columns, keys=table.keys.model_copy(update={"units": units}))


def _hemisphere_roles(table: LongSheet) -> list[str]:
    """By their headings, or else by their letters, if one follows each of the two degrees."""

    def has_letters(column: int, letters: str) -> bool:
        cells = [cell.lower() for cell in table.first_cells(column) if cell]
        return 2 * sum(x in HEMISPHERES and x[0] in letters for x in cells) > len(cells)

    after = [table.column("lat") + 1, table.column("lon") + 1]
    if after[1] < len(table.sheet.names) and all(map(has_letters, after, ("ns", "ew"))):
        table.columns.update({role: [k] for role, k in zip(_SIDES, after, strict=True)})
    named = (each for each in zip(_SIDES, ("ns", "ew"), strict=True) if each[0] in table.columns)
    return [role for role, letters in named if has_letters(table.column(role), letters)]


def _only_numbers_the_rows(log: Log) -> bool:
    """Whether the ids are a packet counter, which may repeat a number, or wrap round."""
    if len(log.keys) == len(log.key):
        return True
    if not all(name.isdecimal() and len(name) < 16 for (name,) in log.keys):
        return False
    counter = np.array([int(name) for (name,) in log.keys])[log.key]
    own_times = np.mean(np.diff(log.time) != 0) > 0.75
    if not (own_times and np.mean(np.diff(counter) > 0) > 0.75):
        return False
    # Vehicles that report in turn also count up. But each is nearer its own last place.
    order = np.argsort(log.key, kind="stable")
    again = np.diff(log.key[order]) == 0
    row_to_row, own = (
        np.abs(np.diff(x[:, :2], axis=0)).sum(1) for x in (log.values, log.values[order])
    )
    return bool(again.mean() < 0.25 or np.median(own[again]) > 5 * np.median(row_to_row))


def _choose_id(table: LongSheet, keys: TrackKeys) -> None:
    """A bare `id` may only number the rows, so a column that names a kind of mover comes first."""
    names, columns = table.sheet.names, table.columns
    doubtful = candidates(names, Role(DOUBTFUL_IDENTITY.pattern))
    if "id" not in columns and keys.id is not None and doubtful:
        columns["id"] = doubtful
    named = [k for k in columns.get("id", ()) if names[k].lower() not in ("id", "uid", "uuid")]
    if named and (keys.id is None or len(named) == 1):
        columns["id"] = named[:1]
