"""Stretches of an episode with prices of their own, since a late flow cannot use earlier slots."""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env.world.channels import Channels

# Each adds a copy of every link to the search. With fewer, the bound is looser but still true.
_MOST_EPOCHS = 4


class Epochs(NamedTuple):
    """The search's columns are each epoch's links, and then the teams."""

    starts: IntArray  # the first slot of each [epoch]
    first: IntArray  # the epoch in which a flow first has demand [flow]


def epochs_of(channels: Channels, slots: int, flows: BoolArray) -> Epochs:
    """A new one starts where one of these flows [F] first has demand."""
    changes = channels.schedule.stretches(slots)[0]
    joins = changes[(channels.demand(changes)[:, flows] > 0).argmax(axis=0)]
    starts = np.unique(np.append(0, joins))
    starts = starts[np.unique(np.linspace(0, len(starts) - 1, _MOST_EPOCHS).round().astype(int))]
    return Epochs(starts, starts.searchsorted(joins, side="right") - 1)


def mean_demand(channels: Channels, slots: int) -> FloatArray:
    """The most that each flow can admit in a mean slot [F]."""
    changes, parts = channels.schedule.stretches(slots)
    return parts @ channels.demand(changes)
