"""A graph policy as a controller."""

from collections.abc import Mapping

from controllers.guided import GuidedBackpressure
from controllers.learned.graph.policy import LEVEL, GraphPolicy
from controllers.learned.graph.steering import Steering
from covert_env._support.arrays import FloatArray
from covert_env._support.pickling import OwnsArrays
from covert_env.world.network import Network


class Steered(OwnsArrays):
    """Guided backpressure, whose bids a policy sets. It runs on any network.

    Args:
        policy: What `covert-env train graph-ppo` made.
        guided: The settings of the controller that it steers.
    """

    note = f"action level: {LEVEL}; it sets the links' flows, weights and power caps in guided"

    def __init__(self, policy: GraphPolicy, guided: GuidedBackpressure | None = None) -> None:
        self.policy, self._guided = policy, guided or GuidedBackpressure()

    def reset(self, network: Network, seed: int) -> None:
        """Prepare for an episode.

        Args:
            network: All that is fixed and known to the nodes.
            seed: Not used: a policy does not explore.
        """
        self._steering = Steering(network, self._guided)

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Price the data, ask the policy how each link should bid, and allocate.

        Args:
            observation: An observation of `CovertNetPhysical-v0`.

        Returns:
            Its action, as `Controller.act` describes it.
        """
        return self._steering.act(self.policy(self._steering.see(observation)))
