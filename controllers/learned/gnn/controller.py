"""A graph network as a controller."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from controllers.learned.gnn.graph import Seen
from controllers.learned.gnn.network import bind_network
from controllers.learned.gnn.policy import LEVEL, GnnPolicy
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Bound
from covert_env._support.pickling import OwnsArrays
from covert_env.spaces.graph.interface import GraphInterface
from covert_env.spaces.ports import empty_ports, show
from covert_env.world.network import Network


class Gnn(OwnsArrays):
    """It sees and acts as in `CovertNetGraph-v0`, but with no padding, and so on any network.

    Args:
        policy: What `covert-env train` or `training.export` made.
    """

    def __init__(self, policy: GnnPolicy) -> None:
        self.policy, self.note = policy, f"action level: {LEVEL}"

    def __getstate__(self) -> dict[str, Any]:
        vars(self).pop("_network", None)  # it is bound to views, which a copy would not keep
        return super().__getstate__()

    def reset(self, network: Network, seed: int) -> None:
        """Prepare for an episode.

        Args:
            network: All that is fixed and known to the nodes.
            seed: Not used: a policy does not explore.
        """
        vars(self).pop("_network", None)
        self._interface = GraphInterface(self.policy.description.fit_budget, empty_ports(network))
        self._interface.ports.slot[0] = -1

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Decide one slot, from its channels and backlogs and from those before.

        Args:
            observation: An observation of `CovertNetPhysical-v0`.

        Returns:
            Its action, as `Controller.act` describes it.
        """
        interface, ports = self._interface, self._interface.ports
        show(ports, observation)
        ports.slot[0] += 1
        if ports.slot[0]:
            interface.memory.run()
        else:
            interface.memory.begin(0)
        self._network.run()
        interface.decode()
        return {
            name: array[0].copy()
            for name, array in zip(ports.actions._fields, ports.actions, strict=True)
        }

    @cached_property
    def _network(self) -> Bound[None]:
        observation, entries = self._interface.views()
        return bind_network(self.policy.layers, Seen(**observation), entries)
