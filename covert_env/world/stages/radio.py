"""The stage in which each link's capacity limits the rates that it is offered."""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.radio import bits_per_hz, fit_to_capacity
from covert_env.world.batch import Batch
from covert_env.world.stage import Slot, Stage


class _Arrays(NamedTuple):
    efficiency: FloatArray  # working space [link, modality]


class Radio(Stage):
    """Scales the action's routes down to Shannon capacity."""

    def __init__(self, batch: Batch) -> None:
        self.arrays = _Arrays(np.zeros(batch.network.supported.shape))

    @staticmethod
    @kernel
    def play(own: _Arrays, slot: Slot) -> None:
        """See `Stage`."""
        action = slot.action
        bits_per_hz(slot.channels.link_gain, action.power, action.bandwidth, own.efficiency)
        fit_to_capacity(slot.net, own.efficiency, action.route)
