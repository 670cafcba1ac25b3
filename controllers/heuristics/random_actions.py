"""The baseline that draws its actions at random."""

from collections.abc import Mapping

import numpy as np

from controllers.settings import with_settings
from covert_env._support.arrays import FloatArray
from covert_env.physics.capacity import capacities
from covert_env.world.network import Network


@with_settings
class Random:
    """Every variable drawn uniformly within its limits, in every slot.

    It is registered as `random`. It ignores the Willies, so only the shield keeps it covert.

    Example:
        >>> from covert_env import evaluate
        >>> evaluate(Random(), "diamond", slots=20).metrics["violation_rate"] > 0.5
        True
    """

    def reset(self, network: Network, seed: int) -> None:
        """Start the random numbers afresh.

        Args:
            network: All that is fixed and known to the nodes.
            seed: The seed of its draws.
        """
        self._network, self._rng = network, np.random.default_rng(seed)

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Draw an action. Its routes offer all of each link's capacity, in random parts.

        Args:
            observation: An observation of `CovertNetPhysical-v0`.

        Returns:
            Its action, as `Controller.act` describes it.
        """
        network, rng = self._network, self._rng
        power = network.max_power * rng.random(network.supported.shape)
        share = network.supported * rng.random(network.supported.shape)
        capacity = capacities(network.bandwidth_khz, observation["link_gain"], power, share)
        parts = rng.random((*share.shape, network.num_flows))
        return {
            "admit": network.min_rate
            + (network.max_rate - network.min_rate) * rng.random(len(network.source)),
            "power": power,
            "bandwidth": share,
            "route": parts * (capacity / parts.sum(axis=2))[:, :, None],
        }
