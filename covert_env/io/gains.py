"""From a log of radio measurements, or a table in our own layout, to a `Recording`."""

import json
import re

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.wording import quoted, warn_about
from covert_env.errors import InputError
from covert_env.io.checks import checked_gains, checked_table
from covert_env.io.keys import GainKeys
from covert_env.io.log import Damage, Log
from covert_env.io.table import SECONDS, Quantity, Table
from covert_env.io.times import Clock, start_time
from covert_env.io.trace import Reading, Recording

LOGGED = "logged"
"""The quantity of a `Recording` that is a log: rows of a channel's index, a time and a gain.

They are in order of channel and then of time. A label is the JSON of a channel's `Key`.
"""

_MOST_SPREAD_DB = 20.0
_ABOUT_CHANNELS = re.compile("link|willie|shown|gain|loss|position", re.IGNORECASE)


def recording_of_log(path: str, log: Log, keys: GainKeys, damage: Damage) -> Recording:
    """Rows of one channel and time are averaged in dB, but of events, the last counts."""
    if not log.is_rssi:
        keys.refuse_unused("the file has no RSSI", "tx_power_dbm")
    sent = _sent_dbm(log, keys, damage) if log.is_rssi else 0.0
    log = checked_gains(log._replace(values=log.values[:, :1] - sent), damage)
    start = log.time_of_slot_0(keys.start, log.time.min())

    order = np.lexsort((log.time, log.key))
    (used, channel), time = np.unique(log.key[order], return_inverse=True), log.time[order]
    starts = np.flatnonzero(np.diff(channel, prepend=-1) | (np.diff(time, prepend=time[0]) != 0))
    ends, level = np.append(starts[1:], len(order)), log.values[order, 0]
    spread = np.maximum.reduceat(level, starts) - np.minimum.reduceat(level, starts)
    if log.unread and spread.max() > _MOST_SPREAD_DB:
        warn_about(
            damage.file,
            f"rows of one channel and time differ by {spread.max():.0f} dB, from line "
            f"{log.line[order[starts[spread.argmax()]]]}, and are averaged. If a column has their "
            f"bands, name it, as in columns = {{ modality = {quoted(log.unread[0])} }}.",
        )
    level = level[ends - 1] if log.holds else np.add.reduceat(level, starts) / (ends - starts)
    times_s = (time[starts] - start) * log.clock.seconds
    rows = np.column_stack([channel[starts], times_s, 10 ** (level / 10)])
    logged = Quantity(rows, "linear", tuple(json.dumps(log.keys[k]) for k in used.tolist()))
    reading = Reading(keys, f"{log.kind}: {log.understood or 'loss in dB'}", endless=True)
    return Recording(path, np.unique([0.0, max(times_s.max(), 0.0)]), {LOGGED: logged}, reading)


def _sent_dbm(log: Log, keys: GainKeys, damage: Damage) -> FloatArray:
    """[row, 1], by the file's own column. The key stands in where that is empty or missing."""
    own = log.values[:, 1:] if log.values.shape[1] > 1 else np.full_like(log.values, np.nan)
    if keys.tx_power_dbm is None:
        if np.isnan(own).all():
            raise InputError(
                "it has an RSSI, which is a gain only with channels.tx_power_dbm. Say what was "
                "sent, as in tx_power_dbm = 14."
            )
        return own
    if (np.abs(own - keys.tx_power_dbm) > 0.05).any():
        warn_about(damage.file, "its own transmit powers are used, and not tx_power_dbm.")
    return np.where(np.isnan(own), keys.tx_power_dbm, own)


def recording_of_table(path: str, table: Table, keys: GainKeys, damage: Damage) -> Recording:
    """The row that holds at `start` becomes the first."""
    unused = ("columns", "units", "tx_power_dbm", "tx", "rx", "modality", "names")
    keys.refuse_unused("its headings say it all", *unused)
    times_s, series = checked_table(table, damage.file)
    # To ignore a misspelt name would be to run on modelled channels without saying so.
    misspelt = [name for name in table.unread.names if _ABOUT_CHANNELS.search(name)]
    if misspelt or not series:
        fault = f"{misspelt[0]!r:.80} is not" if misspelt else "there is no column of"
        raise InputError(
            f"{fault} a known quantity with its unit. Gains are link_gain, willie_gain, "
            "shown_gain and node_gain, each with _db, _linear or _snr. Positions are "
            "willie_position_m, shown_position_m and node_position_m."
        )
    named = ", ".join(f"{name} in {each.unit}" for name, each in table.series.items())
    reading = Reading(keys, f"A column or an array for each channel: {named}")
    if keys.start is None:
        return Recording(path, times_s, series, reading)
    time = table.series["time"]
    first, clock = float(time.values.flat[0]), Clock(seconds=SECONDS[time.unit])
    times_s = times_s - (start_time(keys.start, clock, first) - first) * clock.seconds
    if times_s[-1] < 0:
        raise InputError(f"start is {-times_s[-1]:g} s after its last row.")
    rows = np.append(max(int(times_s.searchsorted(1e-12)) - 1, 0), np.flatnonzero(times_s >= 1e-12))
    kept = {name: each._replace(values=each.values[rows]) for name, each in series.items()}
    return Recording(path, np.append(0.0, times_s[rows[1:]]), kept, reading)
