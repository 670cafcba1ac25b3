"""The stages in which each Willie listens to a slot."""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.wardens.listening import WardenArrays, listen
from covert_env.world.batch import Batch
from covert_env.world.stage import InfoField, Slot, Stage

COST = InfoField("cost", "", "1.0 if the slot violated, or else 0.0.", for_agents=True)
DEP = InfoField("dep", "WM", "The true DEP. It is 1 where the Willie does not listen.", idle=1.0)


class _Arrays(NamedTuple):
    wardens: WardenArrays
    snr: FloatArray  # [world, willie, modality]
    dep: FloatArray  # [world, willie, modality]
    cost: FloatArray  # [world]


class Detection(Stage):
    """The paper's energy detector, on the true gains."""

    arrays: _Arrays

    def __init__(self, batch: Batch) -> None:
        snr = np.zeros((batch.count, *batch.network.monitored.shape))
        self.arrays = _Arrays(batch.network.wardens.arrays(), snr, np.ones_like(snr), batch.cost)
        self.info = {COST: batch.cost, DEP: self.arrays.dep}

    @staticmethod
    @kernel
    def play(own: _Arrays, slot: Slot) -> None:
        """See `Stage`."""
        b, gain, power = slot.b, slot.channels.willie_gain, slot.action.power
        own.cost[b] = listen(own.wardens, slot.net, gain, power, own.snr[b], own.dep[b])


class OtherDetectors(Stage):
    """The detectors that are Python functions, which compiled code cannot call."""

    def __init__(self, batch: Batch, detection: Detection) -> None:
        self._wardens, self._playing = batch.network.wardens, batch.playing
        self._heard = detection.arrays

    def run(self) -> None:
        """See `Stage`."""
        heard, playing = self._heard, self._playing
        for (w, m), detector in self._wardens.others.items():
            heard.dep[playing, w, m] = detector(heard.snr[playing, w, m])
        heard.cost[playing & self._wardens.violated(heard.dep).any(axis=(1, 2))] = 1.0
