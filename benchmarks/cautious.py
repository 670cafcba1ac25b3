"""A central controller that allows for its late messages, as a fair rival to those on the nodes."""

from collections.abc import Mapping

import numpy as np

from controllers.guided import GuidedBackpressure
from covert_env import Network
from covert_env._support.arrays import FloatArray
from covert_env.world.hops import distances
from covert_env.world.network import message_graph, uncertainty


class Cautious:
    """`guided`, planning with the Willies' gains as they may be when its action is played.

    Args:
        sigmas: The margin on each amplitude, in standard deviations of its change in a round trip.
        predict: Whether each gain is carried on along its last slope. The margin is then on the
            change of that slope.
    """

    def __init__(self, sigmas: float = 2.0, predict: bool = True) -> None:
        self._sigmas, self._predict = sigmas, predict

    def reset(self, network: Network, seed: int) -> None:
        """Work out each node's round trip to the hub. A loss holds a message up by about a slot."""
        self._network, self._guided = network, GuidedBackpressure()
        self._guided.reset(network, seed)
        hops = distances(message_graph(network), network.hub)[:, None]
        self._ahead = 2 * hops * (network.message_delay_slots + network.message_loss)
        turned = 2 * np.pi * uncertainty(network).turns_in_slot[:, None, :] * self._ahead
        self._margin = self._sigmas * np.minimum(turned**2 / 4 if self._predict else turned / 2, 1)
        self._last = self._slope = self._waited = None

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Raise the gains, and ask `guided`."""
        gain = observation["willie_gain"]
        if self._predict:
            gain = np.maximum(gain, gain + self._slopes(gain) * (self._ahead + self._waited))
        mean = self._network.mean_willie_gain(observation["willie_position"])
        raised = (np.sqrt(gain) + self._margin * np.sqrt(mean)) ** 2
        return self._guided.act({**observation, "willie_gain": raised})

    def _slopes(self, gain: FloatArray) -> FloatArray:
        """For each slot. A gain that has not changed is one whose report was lost."""
        if self._last is None:
            self._last, self._slope, self._waited = gain, np.zeros_like(gain), np.zeros_like(gain)
        fresh = gain != self._last
        self._slope = np.where(fresh, (gain - self._last) / (self._waited + 1), self._slope)
        self._last, self._waited = gain, np.where(fresh, 0, self._waited + 1)
        return self._slope
