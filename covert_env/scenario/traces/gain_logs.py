"""From a log of radio measurements to each channel's path gain over time."""

import json

import numpy as np

from covert_env.errors import InputError
from covert_env.scenario.traces.content import Quantity
from covert_env.scenario.traces.log import LARGEST_TIME, Damage, Log
from covert_env.scenario.traces.options import GainKeys
from covert_env.scenario.traces.times import start_time

LOGGED = "logged"
"""The quantity of a `Recording` that is a log: rows of a channel's index, a time and a gain.

They are in order of channel and then of time. A label is the JSON of a channel's `Key`.
"""

_LEVELS_DB = (-1000.0, 300.0)


def logged_gains(log: Log, keys: GainKeys, damage: Damage) -> Quantity:
    """Rows of one channel and time are averaged in dB, but of events, the last counts."""
    if log.is_rssi and keys.tx_power_dbm is None:
        raise InputError("it has an RSSI, which is a gain only with channels.tx_power_dbm.")
    if not log.is_rssi and keys.tx_power_dbm is not None:
        raise InputError("tx_power_dbm has no effect here: the file has no RSSI.")
    log = log._replace(values=log.values - (keys.tx_power_dbm or 0.0))
    level = log.values[:, 0]
    bad = ~(
        (_LEVELS_DB[0] <= level) & (level <= _LEVELS_DB[1]) & (np.abs(log.time) <= LARGEST_TIME)
    )
    log = damage.without(log, bad, "its time is not finite, or its gain not from −1000 to 300 dB")
    if not len(log.time):
        raise InputError("it has no rows of numbers that give a gain.")
    first = log.time.min() if log.first_time is None else log.first_time
    start = first if keys.start is None else start_time(keys.start, log.clock, first)

    order = np.lexsort((log.time, log.key))
    (used, channel), time = np.unique(log.key[order], return_inverse=True), log.time[order]
    starts = np.flatnonzero(np.diff(channel, prepend=-1) | (np.diff(time, prepend=time[0]) != 0))
    ends, level = np.append(starts[1:], len(order)), log.values[order, 0]
    level = level[ends - 1] if log.holds else np.add.reduceat(level, starts) / (ends - starts)
    rows = [channel[starts], (time[starts] - start) * log.clock.seconds, 10 ** (level / 10)]
    labels = tuple(json.dumps(log.keys[k]) for k in used.tolist())
    return Quantity(np.column_stack(rows), "linear", labels)
