"""The shadowing of one episode's channels."""

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env.physics.shadowing import Shadowing
from covert_env.scenario.sections import ShadowingModel
from covert_env.world.network import Network


class NodeShadows:
    """Between the nodes: of the links, and under interference of every pair."""

    def __init__(self, rng: np.random.Generator, model: ShadowingModel, network: Network) -> None:
        nodes, ends = network.num_nodes, np.sort([network.transmitter, network.receiver], axis=0)
        pairs, self._of_link = np.unique(ends[0] * nodes + ends[1], return_inverse=True)
        if network.has_interference:
            # The links come first, so that turning interference on leaves their gains as they are.
            low, high = np.triu_indices(nodes, 1)
            pairs = np.append(pairs, np.setdiff1d(low * nodes + high, pairs))
        self._ends = np.array(np.divmod(pairs, nodes))
        self._field = Shadowing(rng, self._ends, model.sigma_db, model.distance_m)
        self._last: tuple[FloatArray, FloatArray] | None = None

    def of_links(self, nodes: FloatArray) -> FloatArray:
        """Factors [T, L, 1], for the nodes' positions [T, N, axis]."""
        return self._factors(nodes)[:, self._of_link, None]

    def of_pairs(self, nodes: FloatArray) -> FloatArray:
        """Factors [T, N, 1, N]."""
        table, (low, high) = np.ones((len(nodes), nodes.shape[1], nodes.shape[1])), self._ends
        table[:, low, high] = table[:, high, low] = self._factors(nodes)
        return table[:, :, None]

    def _factors(self, nodes: FloatArray) -> FloatArray:
        """Both kinds are asked for at the same positions, and still nodes' in every block."""
        if self._last is None or not np.array_equal(self._last[0], nodes):
            self._last = nodes, self._field(nodes, nodes)
        return self._last[1]


class WillieShadows:
    """From each node to each Willie."""

    def __init__(self, rng: np.random.Generator, model: ShadowingModel, network: Network) -> None:
        self._shape = network.num_willies, network.num_nodes
        ends = np.indices(self._shape).reshape(2, -1)
        self._field = Shadowing(rng, ends, model.sigma_db, model.distance_m)

    def __call__(self, nodes: FloatArray, willies: FloatArray) -> FloatArray:
        """Factors [T, W, N, 1], for positions [T, radio, axis]."""
        return self._field(willies, nodes).reshape(-1, *self._shape, 1)
