"""What is done round a slot for teams, and for detectors other than the paper's.

A scenario that has neither pays nothing for them.
"""

import math
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import Compiled
from covert_env._support.pickling import Part
from covert_env.physics.radio import fill_willie_snr
from covert_env.wardens.listening import VIOLATION_TOLERANCE, Wardens
from covert_env.wardens.teams import (
    Ledger,
    Teams,
    cut_to_headroom,
    empty_ledger,
    headroom,
    remember,
    slot_evidence,
)
from covert_env.world.state import ChannelBuffer, SlotResult
from covert_env.world.step import Rules, clip_to, shield, silence

Memory = tuple[FloatArray, ...]
"""One world's: each view's `held`, and then each team's entries that have been written."""


class _Arrays(NamedTuple):
    """The teams' side of a batch of worlds.

    Evidence is counted in up to three views: by the true gains, by those that are shown, and by
    those with the shield's margin. A view that would equal the one before it is left out.
    """

    ledgers: Ledger  # [world, view, ...]
    headroom: FloatArray  # by the gains that were shown [world, team]
    dep: FloatArray  # in the last slot [world, team]
    snr: FloatArray  # working space [willie, modality]


class TeamWatch(Part):
    """The teams' memories in a batch of worlds. Call `before` and `after` round each step."""

    def __init__(
        self,
        teams: Teams,
        rules: Rules,
        channels: ChannelBuffer,
        slot: IntArray,
        power: FloatArray,
        result: SlotResult,
        playing: BoolArray,
    ) -> None:
        self._teams, self._slot = teams, slot
        views = len({id(channels.willie_gain), id(channels.shown_gain), id(channels.shield_gain)})
        self._ledgers = empty_ledger(teams, len(slot), views)
        self.headroom = np.tile(teams.limit, (len(slot), 1))
        self.dep = np.ones_like(self.headroom)
        arrays = _Arrays(self._ledgers, self.headroom, self.dep, np.zeros_like(result.snr[0]))
        shared = (teams, rules, channels, slot, power, arrays, playing)
        self._before = _shield.bind(*shared) if rules.shielded else None
        # Every array that a kernel is handed costs time, so this one gets only what it reads.
        heard = (rules.net.transmitter, channels.shown_gain, channels.shield_gain, power)
        outcome = (result.snr, result.cost, result.reward, rules.penalty)
        self._after = _listen.bind(teams, arrays, slot, playing, *heard, *outcome)

    def before(self) -> None:
        """Behind the shield, cut the powers to the headroom."""
        if self._before is not None:
            self._before.run()

    def after(self) -> None:
        """Let the teams hear the slot, and charge for a violation."""
        self._after.run()

    def begin(self, b: int) -> None:
        """Start one world's episode."""
        self._ledgers.held[b], self.headroom[b], self.dep[b] = 0.0, self._teams.limit, 1.0

    def save(self, b: int) -> Memory:
        """A copy of what one world's teams remember."""
        held, recent = (array[b] for array in self._ledgers)
        return held.copy(), *(recent[:, part].copy() for part in self._written(b))

    def restore(self, b: int, memory: Memory) -> None:
        """Put it back, once the world's slot has been. A view that it lacks takes its last."""
        held, recent = (array[b] for array in self._ledgers)
        views = np.minimum(np.arange(len(held)), len(memory[0]) - 1)
        held[:] = memory[0][views]
        for part, entries in zip(self._written(b), memory[1:], strict=True):
            recent[:, part] = entries[views]
        self.headroom[b] = np.maximum(self._teams.limit - held[min(1, len(held) - 1)], 0.0)

    def _written(self, b: int) -> list[slice]:
        rings = self._teams.ring
        starts = np.cumsum(rings) - rings
        return list(map(slice, starts, starts + np.minimum(rings, self._slot[b])))


def listen_otherwise(
    wardens: Wardens, result: SlotResult, penalty: float, playing: BoolArray
) -> None:
    """Score the detectors that are Python functions, which the compiled step cannot call."""
    for (w, m), detector in wardens.others.items():
        result.dep[playing, w, m] = detector(result.snr[playing, w, m])
    newly = playing & (result.cost == 0) & wardens.violated(result.dep).any(axis=(1, 2))
    result.cost[newly] = 1.0
    result.reward[newly] -= penalty


@Compiled
def _shield(
    teams: Teams,
    rules: Rules,
    channels: ChannelBuffer,
    slot: IntArray,
    power: FloatArray,
    arrays: _Arrays,
    playing: BoolArray,
) -> None:
    """The Willies' own ceilings come first, so that the headroom cuts no more than it must."""
    last = arrays.ledgers.held.shape[1] - 1
    for b in range(len(playing)):
        if playing[b]:
            gain = channels.shield_gain[slot[b] % len(channels.shield_gain), b]
            clip_to(power[b], rules.limits.power)
            if rules.nodes_can_fail:
                on = channels.node_on[slot[b] % len(channels.node_on), b]
                silence(rules.net, on, power[b])
            shield(rules.net, gain, power[b])
            fill_willie_snr(rules.net.transmitter, gain, power[b], arrays.snr)
            ledger = Ledger(arrays.ledgers.held[b, last], arrays.ledgers.recent[b, last])
            for t in range(len(teams.limit)):
                cut_to_headroom(teams, t, headroom(teams, ledger, t), arrays.snr, power[b])


@Compiled
def _listen(
    teams: Teams,
    arrays: _Arrays,
    slot: IntArray,
    playing: BoolArray,
    transmitter: IntArray,
    shown_gain: FloatArray,
    shield_gain: FloatArray,
    power: FloatArray,
    true_snr: FloatArray,
    cost: FloatArray,
    reward: FloatArray,
    penalty: float,
) -> None:
    for b in range(len(playing)):
        if not playing[b]:
            continue
        played, violated = slot[b] - 1, False
        for view in range(arrays.ledgers.held.shape[1]):
            ledger = Ledger(arrays.ledgers.held[b, view], arrays.ledgers.recent[b, view])
            snr = arrays.snr if view else true_snr[b]
            if view:
                gains = shown_gain if view == 1 else shield_gain
                fill_willie_snr(transmitter, gains[played % len(gains), b], power[b], snr)
            for t in range(len(teams.limit)):
                total = remember(teams, ledger, t, played, slot_evidence(teams, t, snr))
                if view == 0:
                    arrays.dep[b, t] = math.erfc(math.sqrt(total))
                    violated |= arrays.dep[b, t] < teams.min_dep[t] - VIOLATION_TOLERANCE
                if view <= 1:
                    arrays.headroom[b, t] = headroom(teams, ledger, t)
        if violated and cost[b] == 0:
            cost[b] = 1.0
            reward[b] -= penalty
