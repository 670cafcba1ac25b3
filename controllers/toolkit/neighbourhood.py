"""A network as one node sees it, so that kernels written for the whole serve a node as they are."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from controllers.toolkit.buffers import estimator_for
from covert_env._support.arrays import FloatArray
from covert_env._support.pickling import Part
from covert_env.world.network import Network
from covert_env.world.state import empty_action, empty_observation

HERE = 0
"""A node's own index in its neighbourhood. Its k-th neighbour's is 1 + k."""


class Neighbourhood(Part):
    """A node, its neighbours, and a last node that stands for all the rest.

    Bind kernels to `seen`, `demand` and `action`; call `load` before them, and `unload` after.

    Args:
        network: The whole network.
        node: The node's index in it.
        incoming: Whether the links that lead to the node are kept too, after its own.
        violation_target: If given, the Willies' gains in `seen` are a `GainEstimator`'s for it.

    Attributes:
        network: The neighbourhood, with every flow and Willie. All of it stands at the node,
            whose gain to a Willie is that of its loudest beam.
        neighbours: Each neighbour's k, by its index in the whole network.
        index: Where each node of the whole network is in the neighbourhood [N].
        links: Where each of the neighbourhood's links is in the whole network.
        outgoing: How many of those are the node's own.
        flows: The flows that start at the node.
    """

    def __init__(
        self, network: Network, node: int, incoming: bool, violation_target: float | None = None
    ) -> None:
        self.neighbours = {n: k for k, n in enumerate(network.neighbours(node))}
        nodes = [node, *self.neighbours]
        self.index = np.full(network.num_nodes, len(nodes))
        self.index[nodes] = range(len(nodes))
        own = np.flatnonzero(network.transmitter == node)
        self.links = np.append(own, np.flatnonzero(incoming & (network.receiver == node)))
        self.outgoing, self.flows = len(own), np.flatnonzero(network.source == node)
        everywhere = np.full(len(nodes) + 1, node)
        self.network = replace(
            network,
            node_names=(*(network.node_names[n] for n in nodes), "elsewhere"),
            node_position=network.node_position[everywhere],
            node_height=network.node_height[everywhere],
            transmitter=self.index[network.transmitter[self.links]],
            receiver=self.index[network.receiver[self.links]],
            source=self.index[network.source],
            destination=self.index[network.destination],
            supported=network.supported[self.links],
            max_power=network.max_power[self.links],
            mean_link_gain=network.mean_link_gain[self.links],
            has_beams=False,
        )
        self.seen, self.action = empty_observation(self.network), empty_action(self.network)
        self.demand = np.zeros(network.num_flows)
        self._estimator = estimator_for(self.network, violation_target)
        links = np.arange(self.outgoing)
        self._outputs = tuple(
            (name, array, self.flows if array is self.action.admit else links)
            for name, array in self.action._asdict().items()
        )

    def load(self, local: Mapping[str, FloatArray]) -> None:
        """Copy in the node's own part of an observation."""
        self.seen.link_gain[: self.outgoing] = local["link_gain"]
        if "interference" in local:
            self.seen.link_gain[: self.outgoing] /= 1 + local["interference"]
        self.seen.willie_gain[:, HERE] = local["willie_gain"]
        self.seen.backlog[HERE] = local["backlog"]
        self.demand[self.flows] = local["demand"]
        if self._estimator is not None:
            gain = self.seen.willie_gain
            report = {"willie_gain": gain, "willie_position": local["willie_position"]}
            if "node_position" in local:
                report["node_position"] = np.tile(local["node_position"], (gain.shape[1], 1))
            gain[:, HERE] = self._estimator.update(report)[:, HERE]

    def unload(self) -> dict[str, FloatArray]:
        """A copy of the node's own part of the action."""
        own = {}
        for name, array, rows in self._outputs:
            own[name] = array.take(rows, 0)
        return own
