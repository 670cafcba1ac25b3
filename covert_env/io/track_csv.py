"""Tracks as CSV: in metres or in degrees, of one vehicle or of several."""

import numpy as np

from covert_env.errors import InputError
from covert_env.io.headings import TRACK_ROLES, Role, candidates, require_known
from covert_env.io.keys import TrackKeys
from covert_env.io.log import Damage, Log
from covert_env.io.long_csv import LongSheet, open_long_sheet
from covert_env.io.sheet import Sheet
from covert_env.io.table import METRES
from covert_env.io.unread import DOUBTFUL_IDENTITY


def read_track_csv(text: str, keys: TrackKeys, damage: Damage, wants_altitude: bool) -> Log:
    """An altitude is read only if there is a ground to count it from."""
    require_known("units", keys.units or {}, ("time", "position"))
    table = open_long_sheet(text, TRACK_ROLES, (("x", "y"), ("lat", "lon")), keys, damage)
    if table is None:
        asked = f" Those of columns are {dict(keys.columns)}." if keys.columns else ""
        raise InputError(
            "no header line names a time with x and y, or with latitude and longitude. Name them, "
            f'as in columns = {{ time = "T", x = "E", y = "N" }}.{asked} {Sheet(text).opening()}'
        )
    degrees = _is_in_degrees(table)
    place = ["lat", "lon"] if degrees else ["x", "y"]
    # Only a height that says its unit, or is asked for, is surely one.
    has_z = "z" in table.columns and (table.unit("z", "position") or "z" in (keys.columns or {}))
    upward = ["z"] if has_z else ["altitude"] * (wants_altitude and "altitude" in table.columns)
    units = [
        "deg" if role in ("lat", "lon") else _length_unit(table, role) for role in place + upward
    ]
    _choose_id(table, keys)
    log, unread = table.read(["id"], place + upward)
    # Where no id comes twice, the column only numbers the rows.
    if keys.id is None and len(log.keys) == len(log.key):
        log = log._replace(keys=[("",)], key=np.zeros_like(log.key))
    unread.check(damage.file, several=len(log.keys) > 1)

    values = np.full((len(log.time), 4), np.nan)
    sizes = [METRES.get(unit, 1.0) for unit in units]
    with np.errstate(over="ignore"):
        values[:, [0, 1, 2 if has_z else 3][: len(units)]] = log.values * sizes
    understood = f"{log.understood}; positions in {', '.join(dict.fromkeys(units))}"
    return log._replace(values=values, degrees=degrees, understood=understood)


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
        raise InputError(
            f'the column "{table.sheet.names[table.column(role)]}" has no unit. '
            f'Give it as units = {{ position = "m" }}, or as one of {", ".join(METRES)}.'
        )
    return unit or "m"


def _choose_id(table: LongSheet, keys: TrackKeys) -> None:
    """A bare `id` may only number the rows, so a column that names a kind of mover comes first."""
    names, columns = table.sheet.names, table.columns
    doubtful = candidates(names, Role(DOUBTFUL_IDENTITY.pattern))
    if "id" not in columns and keys.id is not None and doubtful:
        columns["id"] = doubtful
    named = [k for k in columns.get("id", ()) if names[k].lower() not in ("id", "uid", "uuid")]
    if named and (keys.id is None or len(named) == 1):
        columns["id"] = named[:1]
