"""The baseline that draws its actions at random."""

from collections.abc import Mapping

import numpy as np

from controllers.toolkit.settings import with_settings
from covert_env._support.arrays import FloatArray
from covert_env.physics.capacity import capacities
from covert_env.world.network import Network
from covert_env.world.state import Action


@with_settings
class Random:
    """Every variable drawn uniformly within its limits, in every slot.

    It is registered as `random`. It ignores the Willies, so only the shield keeps it covert.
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
        route = parts * (capacity / parts.sum(axis=2))[:, :, None]
        spread = (network.max_rate - network.min_rate) * rng.random(network.num_flows)
        return Action(network.min_rate + spread, power, share, route)._asdict()
