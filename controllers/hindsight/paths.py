"""The flows' side of the bound: their cheapest paths at the links' prices."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from controllers.hindsight.dense import product
from covert_env._support.arrays import FloatArray, IntArray
from covert_env.world.network import Network


class Paths:
    """Every path that has been a flow's cheapest."""

    def __init__(self, network: Network) -> None:
        self._network = network
        ends = zip(network.transmitter.tolist(), network.receiver.tolist(), strict=True)
        self._link = {pair: l for l, pair in enumerate(ends)}
        self._known: set[tuple[int, ...]] = set()
        self.flow: IntArray = np.zeros(0, dtype=np.int64)  # [path]
        columns = network.num_links + network.num_teams
        self.uses: FloatArray = np.zeros((0, columns))  # 1 or 0 [path, link or team]

    def explore(self, prices: FloatArray) -> FloatArray:
        """Add each flow's cheapest path. Returns what a unit of rate costs on it [flow]."""
        network = self._network
        shape = (network.num_nodes, network.num_nodes)
        ends = (network.transmitter, network.receiver)
        graph = csr_array((prices[: network.num_links], ends), shape)
        cost, previous = dijkstra(graph, indices=network.source, return_predecessors=True)
        for f, node in enumerate(network.destination.tolist()):
            before, links = previous[f].tolist(), []
            while before[node] >= 0:
                links.append(self._link[before[node], node])
                node = before[node]
            if (f, *links) not in self._known:
                self._known.add((f, *links))
                self.flow = np.append(self.flow, f)
                self.uses = np.vstack([self.uses, np.bincount(links, minlength=len(prices))])
        return cost[range(network.num_flows), network.destination]

    def known_cost(self, prices: FloatArray) -> FloatArray:
        """What a unit of rate costs on each flow's cheapest path among these [flow]."""
        cost = np.full(self._network.num_flows, np.inf)
        np.minimum.at(cost, self.flow, product(self.uses, prices))
        return cost

    def surplus(self, cost: FloatArray) -> float:
        """The sum over the flows of the most that ln x − x × cost can be."""
        rates = np.minimum(1 / cost, self._network.max_rate)
        return float((np.log(rates) - cost * rates).sum())
