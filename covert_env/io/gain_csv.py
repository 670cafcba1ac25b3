"""Gains as a long CSV: a time, a transmitter, a receiver, and an RSSI, a path loss or a gain."""

import re

import numpy as np

from covert_env._support.wording import quoted
from covert_env.errors import InputError
from covert_env.io.headings import GAIN_ROLES, HERTZ, require_known
from covert_env.io.keys import GainKeys
from covert_env.io.log import SAME_BAND, Damage, Log, finite_numbers, frequency_name
from covert_env.io.long_csv import LongSheet, open_long_sheet

_MEASURES = ("gain", "loss", "rssi")
_BANDS = ("modality", "frequency", "channel")


def read_gain_csv(text: str, keys: GainKeys, damage: Damage) -> Log | None:
    """None if no line is such a header."""
    require_known("units", keys.units or {}, ("time", "date", "gain"))
    tables = (
        open_long_sheet(text, GAIN_ROLES, [(*ends, each) for each in _MEASURES], keys, damage)
        for ends in (("tx", "rx"), ())
    )
    if (table := next(filter(None, tables), None)) is None:
        return None
    ends = _stated_ends(table, keys)
    stated = [role for role in _MEASURES if role in (keys.columns or {})]
    measure, *others = stated or [role for role in _MEASURES if role in table.columns]
    name = table.sheet.names[table.column(measure)]
    if others:
        raise InputError(
            f"it has both {measure} and {others[0]}. "
            f"Say which, as in columns = {{ {measure} = {quoted(name)} }}."
        )
    unit = table.unit(measure, "gain") if measure == "gain" else GAIN_ROLES[measure].units[0]
    if unit is None:
        negative = any(cell[:1] in "-−" for cell in table.first_cells(table.column(measure)))
        likely, other = ("db", "linear") if negative else ("linear", "db")
        raise InputError(
            f'the column "{name}" has no unit. Give units = {{ gain = "{likely}" }}, or "{other}".'
        )
    band = next((role for role in _BANDS if role in table.columns), "modality")
    sent = ["tx_power"] * (measure == "rssi" and "tx_power" in table.columns)
    log, unread = table.read(["tx", "rx", band], [measure, *sent])
    if any(ends):  # another column may say whose row it is
        unread.check(damage.file)
    log = _with_bands(log._replace(unread=tuple(unread.names)), table, band, ends)
    level, power = np.hsplit(log.values, [1])
    with np.errstate(all="ignore"):
        level = np.maximum(10 * np.log10(level), -1000) if unit == "linear" else level
        power = 10 * np.log10(power) if sent and table.unit("tx_power", "") == "mw" else power
    # A radio's setting may be a register's value, so one with no unit gives way to the key.
    if sent and keys.tx_power_dbm is not None and not table.unit("tx_power", ""):
        power = power[:, :0] if len(np.unique(power)) == 1 else power
    if measure == "loss" and len(level) and (level < 0).all():
        raise InputError(
            f'every loss in "{name}" is negative. If they are gains, say columns = '
            f'{{ gain = {quoted(name)} }} and units = {{ gain = "db" }}.'
        )
    understood = f"{log.understood}; {measure} in {unit}"
    level = -level if measure == "loss" else level
    return log._replace(
        values=np.hstack([level, power]), is_rssi=measure == "rssi", understood=understood
    )


def _stated_ends(table: LongSheet, keys: GainKeys) -> tuple[str, str]:
    """The transmitter and the receiver of every row, or "" where a column says."""
    keys.refuse_unused("the file has a column for it", *({"tx", "rx"} & table.columns.keys()))
    lacking = {"tx": '"a"', "rx": '"b"'}
    lacking = {k: v for k, v in lacking.items() if k not in table.columns and not getattr(keys, k)}
    if lacking:
        example = " and ".join(f"{key} = {name}" for key, name in lacking.items())
        raise InputError(
            f"no column says who {'sent' if 'tx' in lacking else 'received'}. Give the scenario's "
            f"name, as in {example}. If a column has it, name that in columns."
        )
    return keys.tx or "", keys.rx or ""


def _with_bands(log: Log, table: LongSheet, band: str, ends: tuple[str, str]) -> Log:
    """Name each key's band. A frequency or a channel counts only if it tells rows apart."""
    texts = {text for *_, text in log.keys}
    names = {text: text for text in texts}
    if band == "frequency":
        mhz = {
            text: _in_mhz(text, table.unit("frequency", ""), table.sheet.delimiter)
            for text in texts
        }
        known = [each for each in mhz.values() if each] or [1.0]
        several = max(known) > SAME_BAND * min(known)
        names = {k: (frequency_name(v) if v else k) if several else "" for k, v in mhz.items()}
    elif band == "channel":
        several = len({key[:2] for key in log.keys}) < len(log.keys)
        names = {x: (f"channel {x}" if x.isdecimal() else x) if several else "" for x in texts}
    index: dict[tuple[str, ...], int] = {}
    renamed = ((tx or ends[0], rx or ends[1], names[text]) for tx, rx, text in log.keys)
    merged = np.array([index.setdefault(key, len(index)) for key in renamed], np.int64)
    return log._replace(keys=list(index), key=merged[log.key])


def _in_mhz(text: str, unit: str | None, delimiter: str) -> float | None:
    """Without a unit, it takes the one that makes it a radio's, from 10 MHz to 10 GHz."""
    # 868.100 has a decimal mark, but 2,400 has none where the file's decimals take the other mark.
    mark = "." if delimiter == ";" else ","
    if re.fullmatch(rf"\d[{mark}]\d{{3}}|\d+([.,]\d{{3}}){{2,}}", text) and unit != "ghz":
        text = re.sub("[.,]", "", text)
    if (
        not (found := finite_numbers([re.sub(r"[\s']", "", text).replace(",", ".")]))
        or found[0] <= 0
    ):
        return None
    guess = next((size for size in HERTZ.values() if found[0] * size >= 10), 1e3)
    return found[0] * (HERTZ[unit] if unit else guess)
