"""An episode's time series, cut down to a size that does not grow with its length."""

from typing import NamedTuple

import numpy as np

from covert_env import Network
from covert_env._support.arrays import FloatArray, IntArray
from covert_env.scoring.formulas import judged_dep
from covert_env.scoring.series import OptimumTrack, Series

POINTS = 400


class Timeline(NamedTuple):
    """An episode over time, cut into P stretches of slots. P is at most `POINTS`.

    Attributes:
        time_s: When each stretch begins, in seconds. Shape [P].
        admitted_kbps: Its mean admitted rate, summed over flows, in kbit/s. Shape [P].
        delivered_kbps: Its mean delivered rate, summed over flows, in kbit/s. Shape [P].
        dep: The DEP, of a Willie or a team, that is lowest against its limit, so that no
            violation is averaged away. Shape [P].
        dep_limit: That DEP's limit. Shape [P].
    """

    time_s: FloatArray
    admitted_kbps: FloatArray
    delivered_kbps: FloatArray
    dep: FloatArray
    dep_limit: FloatArray


def episode_timeline(network: Network, series: Series) -> Timeline:
    """The timeline of a controller."""
    slots = np.arange(len(series.cost))
    judged = judged_dep(network, series.dep, series.team_dep)
    return _reduce(network, len(slots), slots, series.admitted, series.delivered, *judged)


def optimum_timeline(network: Network, track: OptimumTrack, slots: int) -> Timeline:
    """The timeline of the per-slot optimum, which delivers all that it admits."""
    judged = judged_dep(network, track.dep, None)
    return _reduce(network, slots, track.slot, track.admit, track.admit, *judged)


def _reduce(
    network: Network,
    length: int,
    slots: IntArray,
    admitted: FloatArray,
    delivered: FloatArray,
    watched: FloatArray,
    limit: FloatArray,
) -> Timeline:
    starts = np.unique(slots * POINTS // length, return_index=True)[1]
    sizes = np.diff(starts, append=len(slots))
    margins = watched - limit
    runs = zip(starts, np.split(margins.min(axis=1), starts[1:]), strict=True)
    worst = np.array([start + run.argmin() for start, run in runs])
    pair = margins[worst].argmin(axis=1)
    return Timeline(
        time_s=slots[starts] * network.slot_ms / 1000,
        admitted_kbps=np.add.reduceat(admitted.sum(axis=1), starts) / sizes,
        delivered_kbps=np.add.reduceat(delivered.sum(axis=1), starts) / sizes,
        dep=watched[worst, pair],
        dep_limit=limit[pair],
    )
