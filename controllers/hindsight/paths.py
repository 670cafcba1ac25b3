"""The flows' side of the bound: their cheapest paths at the links' prices."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from controllers.hindsight.dense import product
from controllers.hindsight.epochs import Epochs
from covert_env._support.arrays import FloatArray, IntArray
from covert_env.world.network import Network


class Paths:
    """Every path that has been a flow's cheapest."""

    def __init__(self, network: Network, epochs: Epochs) -> None:
        self._network, self._first = network, epochs.first
        self.links = len(epochs.starts) * network.num_links  # a link counts once in each epoch
        ends = zip(network.transmitter.tolist(), network.receiver.tolist(), strict=True)
        self._link = {pair: l for l, pair in enumerate(ends)}
        self._known: set[tuple[int, ...]] = set()
        self.flow: IntArray = np.zeros(0, dtype=np.int64)  # [path]
        columns = self.links + network.num_teams
        self.uses: FloatArray = np.zeros((0, columns))  # 1 or 0 [path, link or team]

    def explore(self, prices: FloatArray) -> FloatArray:
        """Add each flow's cheapest path. Returns what a unit of rate costs on it [flow]."""
        network, costs = self._network, np.zeros(len(self._first))
        ends, shape = (network.transmitter, network.receiver), (network.num_nodes,) * 2
        by_epoch = prices[: self.links].reshape(-1, network.num_links)
        for first in np.unique(self._first):
            # On each link, a flow takes the cheapest of the epochs that are open to it.
            column = (first + by_epoch[first:].argmin(axis=0)) * network.num_links
            column += np.arange(network.num_links)
            flows = np.flatnonzero(self._first == first)
            graph = csr_array((prices[column], ends), shape)
            cost, previous = dijkstra(
                graph, indices=network.source[flows], return_predecessors=True
            )
            costs[flows] = cost[range(len(flows)), network.destination[flows]]
            for f, before in zip(flows.tolist(), previous.tolist(), strict=True):
                self._add(f, column[self._links_back(before, int(network.destination[f]))].tolist())
        return costs

    def _links_back(self, before: list[int], node: int) -> list[int]:
        links = []
        while before[node] >= 0:
            links.append(self._link[before[node], node])
            node = before[node]
        return links

    def _add(self, f: int, columns: list[int]) -> None:
        if (f, *columns) not in self._known:
            self._known.add((f, *columns))
            self.flow = np.append(self.flow, f)
            self.uses = np.vstack([self.uses, np.bincount(columns, minlength=self.uses.shape[1])])

    def known_cost(self, prices: FloatArray) -> FloatArray:
        """What a unit of rate costs on each flow's cheapest path among these [flow]."""
        cost = np.full(self._network.num_flows, np.inf)
        np.minimum.at(cost, self.flow, product(self.uses, prices))
        return cost

    def surplus(self, cost: FloatArray) -> float:
        """The sum over the flows of the most that ln x − x × cost can be."""
        rates = np.minimum(1 / cost, self._network.max_rate)
        return float((np.log(rates) - cost * rates).sum())
