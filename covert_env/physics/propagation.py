"""Mean channel gains, from the positions of both ends of each channel."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from covert_env._support.arrays import FloatArray, IntArray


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
    """

    path_loss: Callable[[FloatArray], FloatArray]  # as `PowerLaw`
    nearest_m: float  # shorter distances count as this
    transmitter: IntArray  # [L]
    receiver: IntArray  # [L]
    link_noise: FloatArray  # inf where a link does not support a modality [L, M]
    willie_sensitivity: FloatArray  # 1 / noise, and 0 where a Willie does not listen [W, M]

    def link_gain(self, nodes: FloatArray) -> FloatArray:
        """The mean gain [T, L, M] of each link."""
        squared = _squared_distance(nodes.T[:, self.transmitter], nodes.T[:, self.receiver])
        return np.ascontiguousarray(self._power_gain(squared).T) / self.link_noise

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
