"""Mean channel gains, from the positions of both ends of each channel."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covert_env._support.arrays import FloatArray, IntArray
from covert_env.physics.antenna import Beams
from covert_env.physics.interference import apart


@dataclass(frozen=True, eq=False)
class PowerLaw:
    """|h|² = at_reference × (d / reference_m)^(−exponent)."""

    at_reference: FloatArray  # [M]
    exponent: FloatArray  # [M]
    reference_m: float

    def __call__(self, squared_distance: FloatArray) -> FloatArray:
        """|h|² [M, ...] at these squared distances [...]."""
        gain = np.multiply.outer(-self.exponent / 2, np.log(squared_distance / self.reference_m**2))
        np.exp(gain, out=gain)
        gain *= self.at_reference.reshape(-1, *[1] * squared_distance.ndim)
        return gain


@dataclass(frozen=True, eq=False)
class Propagation:
    """Path loss over noise. It holds no position, so either end of a channel may move.

    Positions are [T, radio, axis], in metres. Radios that stand still may have 1 in place of T.
    A channel's gain is between antennas that send all round. Beams and SNR gaps multiply it last.
    """

    path_loss: Callable[[FloatArray], FloatArray]  # as `PowerLaw`
    nearest_m: float  # shorter distances count as this
    transmitter: IntArray  # [L]
    receiver: IntArray  # [L]
    link_noise: FloatArray  # inf where a link does not support a modality [L, M]
    willie_sensitivity: FloatArray  # 1 / noise, and 0 where a Willie does not listen [W, M]
    noise: FloatArray  # [M]
    snr_gap: FloatArray  # as a ratio [M]
    beams: Beams | None

    def link_gain(self, nodes: FloatArray) -> FloatArray:
        """The mean gain [T, L, M] of each link."""
        squared = _squared_distance(nodes.T[:, self.transmitter], nodes.T[:, self.receiver])
        return np.ascontiguousarray(self._power_gain(squared).T) / self.link_noise

    def through_radios(self, link_gain: FloatArray) -> FloatArray:
        """Links' gains [..., L, M], with their own beams and less their bands' gaps."""
        if self.beams is None and (self.snr_gap == 1).all():
            return link_gain
        return link_gain * ((self.beams.on_axis[:, None] if self.beams else 1.0) / self.snr_gap)

    def node_gain(self, nodes: FloatArray) -> FloatArray:
        """The mean gain [T, N, M, N] from each node to each other."""
        squared = _squared_distance(nodes.T[:, :, None], nodes.T[:, None])
        return self._power_gain(squared).transpose(3, 1, 0, 2) / self.noise[:, None]

    def node_beam(self, nodes: FloatArray) -> FloatArray:
        """Each link's antenna gain [T, L, N] towards each node, but 0 at its own two ends."""
        others = apart(self.transmitter, self.receiver, nodes.shape[1])[None]
        return others * self.beams.towards(nodes, nodes).swapaxes(1, 2) if self.beams else others

    def by_link(self, gain: FloatArray, beam: FloatArray) -> FloatArray:
        """The nodes' gains to Willies [T, W, N, M], through each link's beam [T, W, L]."""
        of_links = gain.transpose(3, 1, 2, 0).take(self.transmitter, axis=2)
        return (of_links * beam.transpose(1, 2, 0)).transpose(3, 1, 2, 0)

    def by_node(self, gain: FloatArray, beam: FloatArray) -> FloatArray:
        """The same, as the most over each node's links [T, W, N, M]."""
        assert self.beams is not None
        return gain * self.beams.loudest(beam, gain.shape[2])[..., None]

    def link_length(self, nodes: FloatArray) -> FloatArray:
        """Each link's length [T, L]."""
        return np.sqrt(_squared_distance(nodes.T[:, self.transmitter], nodes.T[:, self.receiver])).T

    def willie_gain(
        self, nodes: FloatArray, willies: FloatArray, closer_m: FloatArray | None = None
    ) -> FloatArray:
        """The mean gain [T, W, N, M] from each node to each Willie.

        `closer_m` [W] takes that much off each Willie's distance to every node.
        """
        # Time is the long axis, so it goes last, where NumPy's inner loops run.
        squared = _squared_distance(np.ascontiguousarray(willies.T)[:, :, None], nodes.T[:, None])
        if closer_m is not None:
            squared = np.maximum(np.sqrt(squared) - closer_m[:, None, None], 0.0) ** 2
        gain = self._power_gain(squared)
        gain *= self.willie_sensitivity.T[:, :, None, None]
        return gain.transpose(3, 1, 2, 0)

    def _power_gain(self, squared_distance: FloatArray) -> FloatArray:
        return self.path_loss(np.maximum(squared_distance, self.nearest_m**2))


def _squared_distance(here: FloatArray, there: FloatArray) -> FloatArray:
    """Between points whose first axis holds their coordinates."""
    total = (here[0] - there[0]) ** 2
    for a, b in zip(here[1:], there[1:], strict=True):
        total += (a - b) ** 2
    return total
