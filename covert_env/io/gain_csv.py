"""Gains as a long CSV: a time, a transmitter, a receiver, and an RSSI, a path loss or a gain."""

import numpy as np

from covert_env.errors import InputError
from covert_env.io.headings import GAIN_ROLES, require_known
from covert_env.io.keys import GainKeys
from covert_env.io.log import Damage, Log
from covert_env.io.long_csv import open_long_sheet

_MEASURES = ("gain", "loss", "rssi")


def read_gain_csv(text: str, keys: GainKeys, damage: Damage) -> Log | None:
    """None if no line is such a header."""
    require_known("units", keys.units or {}, ("time", "gain"))
    needs = [("tx", "rx", measure) for measure in _MEASURES]
    if (table := open_long_sheet(text, GAIN_ROLES, needs, keys, damage)) is None:
        return None
    stated = [role for role in _MEASURES if role in (keys.columns or {})]
    measure, *others = stated or [role for role in _MEASURES if role in table.columns]
    name = table.sheet.names[table.column(measure)]
    if others:
        raise InputError(
            f"it has both {measure} and {others[0]}. "
            f'Say which, as in columns = {{ {measure} = "{name}" }}.'
        )
    unit = table.unit(measure, "gain") if measure == "gain" else GAIN_ROLES[measure].units[0]
    if unit is None:
        raise InputError(
            f'the column "{name}" has no unit. Give units = {{ gain = "db" }}, or "linear".'
        )
    log = table.read(["tx", "rx", "modality"], [measure])[0]
    with np.errstate(all="ignore"):
        level = np.maximum(10 * np.log10(log.values), -1000) if unit == "linear" else log.values
    if measure == "loss" and len(level) and (level < 0).all():
        raise InputError(
            f'every loss in "{name}" is negative. If they are gains, say columns = '
            f'{{ gain = "{name}" }}.'
        )
    understood = f"{log.understood}; {measure} in {unit}"
    level = -level if measure == "loss" else level
    return log._replace(values=level, is_rssi=measure == "rssi", understood=understood)
