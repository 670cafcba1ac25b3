"""How long a controller takes to get back to the optimum after something stops or starts."""

import numpy as np

from covert_env._support.arrays import FloatArray, IntArray
from covert_env.scoring.formulas import DELIVERY_WINDOW_MS, Played

RECOVERED_SHARE = 0.9


def recovery_ms(played: Played) -> float | None:
    """The mean over the changes. It is undefined without changes, or without the optimum."""
    times = recovery_times_ms(played)
    return float(times.mean()) if len(times) else None


def recovery_times_ms(played: Played) -> FloatArray:
    """For each change. Where it never recovers, it is the time to the next one, or to the end."""
    delivered, slot_ms = played.series.delivered.sum(axis=1), played.network.slot_ms
    slots = len(delivered)
    if played.schedule is None or played.optimum is None:
        return np.zeros(0)
    if not len(changes := played.schedule.changes(slots)):
        return np.zeros(0)
    best = played.optimum.admit.sum(axis=1)[_standing_in(played.optimum.slot, changes, slots)]
    surplus = np.append(0.0, np.cumsum(delivered - RECOVERED_SHARE * best))
    window_ends = np.minimum(np.arange(slots) + max(round(DELIVERY_WINDOW_MS / slot_ms), 1), slots)
    recovered = np.append(np.flatnonzero(surplus[window_ends] >= surplus[:-1]), slots)
    first = np.minimum(recovered[recovered.searchsorted(changes)], np.append(changes[1:], slots))
    return (first - changes) * slot_ms


def _standing_in(solved: IntArray, changes: IntArray, slots: int) -> IntArray:
    """For each slot, the last solved one, or the next if something has changed since."""
    every = np.arange(slots)
    last = np.maximum(solved.searchsorted(every, side="right") - 1, 0)
    stale = changes.searchsorted(every, "right") > changes.searchsorted(solved[last], "right")
    return np.minimum(last + stale, len(solved) - 1)
