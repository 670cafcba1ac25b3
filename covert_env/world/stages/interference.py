"""The radio's stage where links disturb each other."""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.interference import Incidence, fill_interference, incidence
from covert_env.physics.radio import bits_per_hz, fit_to_capacity
from covert_env.world.batch import Batch
from covert_env.world.stage import Slot, Stage


class _Arrays(NamedTuple):
    touching: Incidence
    interference: FloatArray  # in the last slot, over the noise [world, link, modality]
    heard: FloatArray  # working space [modality, node]
    gain: FloatArray  # the same [link, modality]
    efficiency: FloatArray  # the same


class InterferingRadio(Stage):
    """As `Radio`, with each link's gain over 1 + its interference."""

    arrays: _Arrays

    def __init__(self, batch: Batch) -> None:
        network, radios = batch.network, batch.network.supported.shape
        self.arrays = _Arrays(
            incidence(network.transmitter, network.receiver, network.num_nodes),
            np.zeros((batch.count, *radios)),
            np.zeros((network.num_modalities, network.num_nodes)),
            np.zeros(radios),
            np.zeros(radios),
        )
        self.state = (self.arrays.interference,)

    @staticmethod
    @kernel
    def play(own: _Arrays, slot: Slot) -> None:
        """See `Stage`."""
        channels, action, interference = slot.channels, slot.action, own.interference[slot.b]
        path, beam, power = channels.node_gain, channels.node_beam, action.power
        fill_interference(slot.net, own.touching, path, beam, power, own.heard, interference)
        for k in range(interference.size):
            own.gain.flat[k] = channels.link_gain.flat[k] / (1 + interference.flat[k])
        bits_per_hz(own.gain, action.power, action.bandwidth, own.efficiency)
        fit_to_capacity(slot.net, own.efficiency, action.route)
