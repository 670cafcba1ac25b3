"""Teams of Willies, who add up their evidence over a stretch of slots."""

import math
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import kernel
from covert_env.wardens.evidence import evidence, evidence_slope, snr_at_evidence

# Far beyond certainty. More would only leave rounding behind in a sum when it is forgotten.
_MOST_EVIDENCE = 1e3
_MOST_CUTS = 100
_CUT_TOLERANCE = 1e-9


class Teams(NamedTuple):
    """All the teams of a network. There may be none."""

    samples: FloatArray  # in one slot, and 0 for a pair that is no member [team, willie, modality]
    min_dep: FloatArray  # [team]
    limit: FloatArray  # the evidence at that DEP [team]
    memory: IntArray  # in slots [team]
    ring: IntArray  # how many slots must be kept: `memory`, or 0 if none is forgotten [team]

    def steady_ceiling(self) -> FloatArray:
        """The SNR [W, M] that all the pairs of each team could hear for ever, or infinity."""
        heard = snr_at_evidence(self.limit / self.memory / self.samples.sum(axis=(1, 2)))
        ceilings = np.where(self.samples > 0, heard[:, None, None], np.inf)
        return ceilings.min(axis=0, initial=np.inf)


class EvidenceWindow(NamedTuple):
    """What the teams remember. Each team's entries lie side by side in one ring."""

    held: FloatArray  # the evidence that will still count in the next slot [team]
    recent: FloatArray  # each kept slot's evidence, at its number modulo the ring's length [entry]


def empty_window(teams: Teams, *batch: int) -> EvidenceWindow:
    """Nothing heard yet, with these leading axes."""
    return EvidenceWindow(np.zeros((*batch, len(teams.ring))), np.zeros((*batch, teams.ring.sum())))


@kernel
def slot_evidence(teams: Teams, t: int, snr: FloatArray) -> float:
    """What a team learns from one slot's SNRs [willie, modality]."""
    total = 0.0
    for w in range(snr.shape[0]):
        for m in range(snr.shape[1]):
            if teams.samples[t, w, m] > 0:
                total += teams.samples[t, w, m] * evidence(snr[w, m])
    return min(total, _MOST_EVIDENCE)


@kernel
def remember(teams: Teams, window: EvidenceWindow, t: int, slot: int, new: float) -> float:
    """Add a slot's evidence, and forget the oldest. Returns all that counts in this slot."""
    total = window.held[t] = window.held[t] + new
    length = teams.ring[t]
    if length > 0:
        start = 0
        for earlier in range(t):
            start += teams.ring[earlier]
        window.recent[start + slot % length] = new
        # An entry is read only once this episode has written it, so a new one need not clear them.
        if slot + 1 >= length:
            window.held[t] = max(total - window.recent[start + (slot + 1) % length], 0.0)
    return total


@kernel
def headroom(teams: Teams, window: EvidenceWindow, t: int) -> float:
    """The evidence that the next slot may still add."""
    return max(teams.limit[t] - window.held[t], 0.0)


@kernel
def cut_to_headroom(teams: Teams, t: int, room: float, snr: FloatArray, power: FloatArray) -> None:
    """Scale the powers of the bands that a team hears, and their SNRs, until it learns ≤ `room`."""
    factor = _factor_within(teams.samples[t], snr, room)
    if factor < 1:
        for m in range(snr.shape[1]):
            heard = False
            for w in range(len(snr)):
                heard |= teams.samples[t, w, m] > 0
            if heard:
                for w in range(len(snr)):
                    snr[w, m] *= factor
                for l in range(len(power)):
                    power[l, m] *= factor


@kernel
def _factor_within(samples: FloatArray, snr: FloatArray, room: float) -> float:
    """Newton's method in logarithms, where evidence is nearly a straight line."""
    factor = 1.0
    for _ in range(_MOST_CUTS):
        total = rise = 0.0
        for w in range(snr.shape[0]):
            for m in range(snr.shape[1]):
                heard = factor * snr[w, m]
                total += samples[w, m] * evidence(heard)
                rise += samples[w, m] * heard * evidence_slope(heard)
        if total <= room and (factor == 1 or total >= room * (1 - 2 * _CUT_TOLERANCE)):
            return factor
        if not (room > 0 and total > 0):
            break
        step = math.log(room * (1 - _CUT_TOLERANCE) / total) * total / rise
        factor = min(factor * math.exp(min(max(step, -10.0), 1.0)), 1.0)
    return 0.0
