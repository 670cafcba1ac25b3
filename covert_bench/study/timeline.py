"""An episode's time series, cut down to a size that does not grow with its length."""

from typing import NamedTuple

import numpy as np

from covert_env import Network
from covert_env._support.arrays import FloatArray, IntArray
from covert_env.scoring.series import OptimumTrack, Series

POINTS = 400


class Timeline(NamedTuple):
    """One value for each of at most `POINTS` runs of slots."""

    time_s: FloatArray  # when the run begins
    admitted_kbps: FloatArray  # the mean, summed over flows
    delivered_kbps: FloatArray  # likewise
    dep: FloatArray  # at its lowest against its limit, so that no violation is averaged away
    dep_limit: FloatArray  # of the Willie and modality that `dep` belongs to


def episode_timeline(network: Network, series: Series) -> Timeline:
    """The timeline of a controller."""
    slots = np.arange(len(series.cost))
    return _reduce(network, len(slots), slots, series.admitted, series.delivered, series.dep)


def optimum_timeline(network: Network, track: OptimumTrack, slots: int) -> Timeline:
    """The timeline of the per-slot optimum, which delivers all that it admits."""
    return _reduce(network, slots, track.slot, track.admit, track.admit, track.dep)


def _reduce(
    network: Network,
    length: int,
    slots: IntArray,
    admitted: FloatArray,
    delivered: FloatArray,
    dep: FloatArray,
) -> Timeline:
    starts = np.unique(slots * POINTS // length, return_index=True)[1]
    sizes = np.diff(starts, append=len(slots))
    limit, watched = network.min_dep[network.monitored], dep[:, network.monitored]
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
