"""Mean channel gains, from distance: |h|² = 10^(−loss/10) (max(d, d_min) / d_ref)^(−exponent)."""

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env.scenario.models import checked
from covert_env.scenario.schema import Scenario
from covert_env.scenario.values import on_modality


class Propagation:
    """Path loss over noise. It knows where the nodes are, and nothing of where the Willies go."""

    def __init__(self, scenario: Scenario) -> None:
        self._bands = bands = scenario.modalities
        self._path_loss = scenario.models.path_loss
        self._reference_m = scenario.reference_distance_m
        self._nearest_m = scenario.min_distance_m
        self._nodes = np.array([node.position_m for node in scenario.nodes])
        self._exponent = np.array([band.path_loss_exponent for band in bands])
        self._at_reference = np.array([10 ** (-band.reference_loss_db / 10) for band in bands])
        self._link_noise = np.array([band.bandwidth_khz * band.noise_psd for band in bands])
        self._willie_sensitivity = np.array(
            [
                [
                    willie.monitors(band)
                    / (
                        band.bandwidth_khz
                        * on_modality(willie.noise_psd, band.name, band.noise_psd)
                    )
                    for band in bands
                ]
                for willie in scenario.willies
            ]
        )

    def link_gain(self, transmitter: FloatArray, receiver: FloatArray) -> FloatArray:
        """The mean gain [L, M] between two sets of positions [L, 2]."""
        squared = ((transmitter - receiver) ** 2).sum(axis=1)
        return np.ascontiguousarray(self._power_gain(squared).T) / self._link_noise

    def willie_gain(self, positions: FloatArray, closer_m: FloatArray | None = None) -> FloatArray:
        """The mean gain [T, W, N, M] of Willies at these positions [T, W, 2].

        `closer_m` [W] takes that much off each Willie's distance to every node.
        """
        # Time is the long axis, so it goes last, where NumPy's inner loops run.
        x, y = np.ascontiguousarray(positions.T)[:, :, None, :]
        squared = (x - self._nodes[:, :1]) ** 2 + (y - self._nodes[:, 1:]) ** 2
        if closer_m is not None:
            squared = np.maximum(np.sqrt(squared) - closer_m[:, None, None], 0.0) ** 2
        gain = self._power_gain(squared)
        gain *= self._willie_sensitivity.T[:, :, None, None]
        return gain.transpose(3, 1, 2, 0)

    def _power_gain(self, squared_distance: FloatArray) -> FloatArray:
        """|h|², with the modality as a new first axis."""
        squared = np.maximum(squared_distance, self._nearest_m**2)
        if self._path_loss is not None:
            gains = [self._path_loss(np.sqrt(squared), band) for band in self._bands]
            return np.array([checked(gain, squared.shape, "path_loss", 0) for gain in gains])
        gain = np.multiply.outer(-self._exponent / 2, np.log(squared / self._reference_m**2))
        np.exp(gain, out=gain)
        gain *= self._at_reference.reshape(-1, *[1] * squared.ndim)
        return gain
