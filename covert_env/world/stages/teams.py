"""The stages of Willies who pool their evidence.

Evidence is counted in up to three views: by the true gains, by the estimated ones, and by those
with the shield's margin. A view that would equal the one before it is left out.
"""

import math
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.radio import fill_willie_snr
from covert_env.wardens.listening import VIOLATION_TOLERANCE
from covert_env.wardens.teams import (
    EvidenceWindow,
    Teams,
    cut_to_headroom,
    empty_window,
    headroom,
    remember,
    slot_evidence,
)
from covert_env.world.batch import Batch
from covert_env.world.stage import InfoField, Saved, Slot, Stage

TEAM_DEP = InfoField("team_dep", "K", "Only with teams: each one's true DEP.", 1.0, for_agents=True)
_TRUE, _ESTIMATED = range(2)


class _Arrays(NamedTuple):
    teams: Teams
    windows: EvidenceWindow  # [world, view, ...]
    headroom: FloatArray  # by the estimated gains [world, team]
    dep: FloatArray  # [world, team]
    cost: FloatArray  # [world]
    snr: FloatArray  # working space [willie, modality]


class TeamDetection(Stage):
    """Each team adds the slot's evidence to what it remembers."""

    arrays: _Arrays

    def __init__(self, batch: Batch) -> None:
        teams, block = batch.network.wardens.teams, batch.channels.block
        views = len(set(map(id, (block.willie_gain, block.estimated_gain, block.cautious_gain))))
        room, snr = np.tile(teams.limit, (batch.count, 1)), np.zeros(batch.network.monitored.shape)
        windows = empty_window(teams, batch.count, views)
        self.arrays = _Arrays(teams, windows, room, np.ones_like(room), batch.cost, snr)
        self.info, self._slot = {TEAM_DEP: self.arrays.dep}, batch.slot

    @staticmethod
    @kernel
    def play(own: _Arrays, slot: Slot) -> None:
        """See `Stage`."""
        b, teams, channels = slot.b, own.teams, slot.channels
        gains = (channels.willie_gain, channels.estimated_gain, channels.cautious_gain)
        for view in range(own.windows.held.shape[1]):
            window = _window(own, b, view)
            fill_willie_snr(slot.net, gains[view], slot.action.power, own.snr)
            for t in range(len(teams.limit)):
                total = remember(teams, window, t, slot.t, slot_evidence(teams, t, own.snr))
                if view == _TRUE:
                    own.dep[b, t] = math.erfc(math.sqrt(total))
                    if own.dep[b, t] < teams.min_dep[t] - VIOLATION_TOLERANCE:
                        own.cost[b] = 1.0
                if view <= _ESTIMATED:
                    own.headroom[b, t] = headroom(teams, window, t)

    def begin(self, b: int) -> None:
        """Entries are written before they are read, but for those of slots that are skipped."""
        super().begin(b)
        for part in self._written(b):
            self.arrays.windows.recent[b, :, part] = 0.0
        self.arrays.windows.held[b], self.arrays.headroom[b] = 0.0, self.arrays.teams.limit

    def save(self, b: int) -> Saved:
        """Only the entries that have been written, as a memory may far outlast an episode."""
        held, recent = (array[b] for array in self.arrays.windows)
        written = (recent[:, part].copy() for part in self._written(b))
        return self.arrays.headroom[b].copy(), held.copy(), *written

    def fits(self, saved: Saved) -> bool:
        """A state may have fewer views or more, as it may come from behind another shield."""
        return True

    def restore(self, b: int, saved: Saved) -> None:
        """A view that the state lacks takes its last."""
        self.arrays.headroom[b], saved_held, *written = saved
        held, recent = (array[b] for array in self.arrays.windows)
        views = np.minimum(np.arange(len(held)), len(saved_held) - 1)
        held[:] = saved_held[views]
        for part, entries in zip(self._written(b), written, strict=True):
            recent[:, part] = entries[views]

    def _written(self, b: int) -> list[slice]:
        rings = self.arrays.teams.ring
        starts = np.cumsum(rings) - rings
        return list(map(slice, starts, starts + np.minimum(rings, self._slot[b])))


class TeamShield(Stage):
    """Cuts the powers to each team's headroom.

    It follows the Willies' own ceilings, so that the headroom cuts no more than it must.
    """

    def __init__(self, detection: TeamDetection) -> None:
        self.arrays = detection.arrays

    @staticmethod
    @kernel
    def play(own: _Arrays, slot: Slot) -> None:
        """See `Stage`."""
        window, power = _window(own, slot.b, own.windows.held.shape[1] - 1), slot.action.power
        fill_willie_snr(slot.net, slot.channels.cautious_gain, power, own.snr)
        for t in range(len(own.teams.limit)):
            cut_to_headroom(own.teams, t, headroom(own.teams, window, t), own.snr, power)


@kernel
def _window(own: _Arrays, b: int, view: int) -> EvidenceWindow:
    return EvidenceWindow(own.windows.held[b, view], own.windows.recent[b, view])
