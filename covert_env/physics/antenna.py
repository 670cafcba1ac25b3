"""Steered beams. Each link sends through a pattern that points at its own receiver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from covert_env._support.arrays import FloatArray, IntArray

Pattern = Callable[[FloatArray], FloatArray]
"""From angles off the beam's axis, in degrees from −180 to 180 and anticlockwise, to gains."""

_ENVELOPE_DEG = np.linspace(0.0, 180.0, 3601)


@dataclass(frozen=True)
class Sector:
    """G₀ × 10^(−min(12 (θ / beamwidth)², sidelobe) / 10), the shape in 3GPP TR 38.901."""

    beamwidth_deg: float
    sidelobe_db: float

    @property
    def peak(self) -> float:
        """G₀, which makes the mean over all angles 1."""
        decay = math.sqrt(1.2 * math.log(10)) / self.beamwidth_deg
        edge = min(self.beamwidth_deg * math.sqrt(self.sidelobe_db / 12), 180.0)
        lobe = math.sqrt(math.pi) / 2 * math.erf(decay * edge) / decay
        return 180 / (lobe + (180 - edge) * 10 ** (-self.sidelobe_db / 10))

    def __call__(self, angle_deg: FloatArray) -> FloatArray:
        loss_db = np.minimum(angle_deg**2 * (12 / self.beamwidth_deg**2), self.sidelobe_db)
        return self.peak * np.exp(loss_db * (-math.log(10) / 10))


@dataclass(frozen=True, eq=False)
class Beams:
    """Every link's antenna. Positions are [T, radio, axis], and only the plane counts.

    Two radios at one place have no direction between them. The angle is then 0, the beam's axis.
    """

    transmitter: IntArray  # [L]
    receiver: IntArray  # [L]
    patterns: tuple[tuple[Pattern, IntArray], ...]  # each with its links. The others send all round
    sway_m: float  # how far a link's ends can move apart while a report of the Willies ages

    @cached_property
    def on_axis(self) -> FloatArray:
        """Each link's gain towards its own receiver [L]."""
        return self._gains(np.zeros((1, len(self.transmitter), 1)))[0, :, 0]

    def towards(
        self, nodes: FloatArray, targets: FloatArray, doubt_m: FloatArray | None = None
    ) -> FloatArray:
        """Each link's gain [T, target, L] towards some points.

        With `doubt_m` [target], it is a bound on the gain to any point that near to each.
        """
        # Time is the long axis, so it goes last, where NumPy's inner loops run.
        start = nodes.T[:2, self.transmitter]
        x, y = nodes.T[:2, self.receiver] - start
        u, v = np.ascontiguousarray(targets.T[:2])[:, :, None] - start[:, None]
        # Adding 0 turns −0 into 0, for which arctan2 would give 180°.
        angle = np.degrees(np.arctan2(x * v - y * u, x * u + y * v + 0.0))
        if doubt_m is None:
            return self._gains(angle).transpose(2, 0, 1)
        doubt = _subtended(doubt_m[:, None, None], np.hypot(u, v))
        doubt += _subtended(np.array(self.sway_m), np.hypot(x, y))
        least = np.maximum(np.abs(angle) - doubt, 0.0)
        return self._gains(least, envelope=True).transpose(2, 0, 1)

    def loudest(self, gain: FloatArray, nodes: int) -> FloatArray:
        """The most [..., N] over each node's links [..., L]. It is 1 for a node without one."""
        order = np.argsort(self.transmitter, kind="stable")
        senders, starts = np.unique(self.transmitter[order], return_index=True)
        by_link = np.moveaxis(gain, -1, 0)[order]
        most = np.ones((nodes, *by_link.shape[1:]))
        for sender, links in zip(senders, np.split(by_link, starts[1:]), strict=True):
            most[sender] = links.max(axis=0)
        return np.moveaxis(most, 0, -1)

    def _gains(self, angle_deg: FloatArray, envelope: bool = False) -> FloatArray:
        """At angles [target, L, T]."""
        gain = np.ones_like(angle_deg)
        for pattern, links in self.patterns:
            angles = angle_deg[:, links]
            gain[:, links] = _most_beyond(pattern, angles) if envelope else pattern(angles)
        return gain


def _subtended(radius: FloatArray, distance: FloatArray) -> FloatArray:
    """How far off its centre's bearing a point of a disc can be, in degrees."""
    sine = radius / np.maximum(distance, 1e-100)
    return np.where(sine < 1, np.degrees(np.arcsin(np.minimum(sine, 1.0))), 180.0)


def _most_beyond(pattern: Pattern, angle_deg: FloatArray) -> FloatArray:
    """The highest gain at least this far off the axis, since a pattern may have side lobes."""
    if isinstance(pattern, Sector):
        return pattern(angle_deg)
    either_side = np.maximum(pattern(_ENVELOPE_DEG), pattern(-_ENVELOPE_DEG))
    envelope = np.maximum.accumulate(either_side[::-1])[::-1]
    return envelope[_ENVELOPE_DEG.searchsorted(angle_deg, side="right") - 1]
