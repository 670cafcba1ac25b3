"""The flows' side of the bound: their cheapest paths at the links' prices."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from controllers.hindsight.dense import product
from controllers.hindsight.epochs import Epochs
from covert_env._support.arrays import FloatArray, IntArray
from covert_env.world.network import Network

# A large mesh splits each flow over hundreds of paths, so a round adds one more for so many links.
_LINKS_FOR_A_PATH = 40
_MOST_IDLE_ROUNDS = 3  # after which such a mesh forgets a path


class Paths:
    """The paths that have lately been among a flow's cheapest."""

    def __init__(self, network: Network, epochs: Epochs) -> None:
        self._network, self._first = network, epochs.first
        self.links = len(epochs.starts) * network.num_links  # a link counts once in each epoch
        ends = zip(network.transmitter.tolist(), network.receiver.tolist(), strict=True)
        self._link = {pair: l for l, pair in enumerate(ends)}
        self._detours = max(network.num_links // _LINKS_FOR_A_PATH - 1, 0)
        self.is_large = self._detours > 0
        self._known: list[tuple[int, ...]] = []
        self.flow: IntArray = np.zeros(0, dtype=np.int64)  # [path]
        columns = self.links + network.num_teams
        self.uses: FloatArray = np.zeros((0, columns))  # 1 or 0 [path, link or team]
        self.idle: IntArray = np.zeros(0, dtype=np.int64)  # rounds since a mixture used it [path]

    def explore(self, prices: FloatArray) -> FloatArray:
        """Add each flow's cheapest path. Returns what a unit of rate costs on it [flow]."""
        network, costs = self._network, np.zeros(len(self._first))
        ends, shape = (network.transmitter, network.receiver), (network.num_nodes,) * 2
        by_epoch = prices[: self.links].reshape(-1, network.num_links)
        found, known = [], self.known_cost(prices)
        for first in np.unique(self._first):
            # On each link, a flow takes the cheapest of the epochs that are open to it.
            column = (first + by_epoch[first:].argmin(axis=0)) * network.num_links
            column += np.arange(network.num_links)
            flows = np.flatnonzero(self._first == first)
            graph = csr_array((prices[column], ends), shape)
            there, before = dijkstra(graph, indices=network.source[flows], return_predecessors=True)
            costs[flows] = there[range(len(flows)), network.destination[flows]]
            if self.is_large:
                goals = network.destination[flows]
                rest, after = dijkstra(graph.T, indices=goals, return_predecessors=True)
            for k, f in enumerate(flows.tolist()):
                tree = before[k].tolist()
                routes = [self._links_back(tree, int(network.destination[f]))]
                if self.is_large:
                    through = there[k, ends[0]] + prices[column] + rest[k, ends[1]]
                    routes += self._other_routes(
                        through, known[f], routes[0], tree, after[k].tolist()
                    )
                found += [(f, *column[route].tolist()) for route in routes]
        self._add(found)
        return costs

    def _other_routes(
        self, through: FloatArray, most: float, best: list[int], before: list[int], after: list[int]
    ) -> list[list[int]]:
        """The best paths through the links that have none yet, by their costs `through` [link]."""
        network, covered, routes = self._network, set(best), list[list[int]]()
        for l in np.argsort(through)[: np.count_nonzero(through < most)].tolist():
            if len(routes) == self._detours:
                break
            if l not in covered:
                route, node = (
                    [*self._links_back(before, network.transmitter[l]), l],
                    network.receiver[l],
                )
                while after[node] >= 0:
                    route.append(self._link[node, after[node]])
                    node = after[node]
                covered.update(route)
                if len(set(network.transmitter[route])) == len(route):
                    routes.append(route)
        return routes

    def _links_back(self, before: list[int], node: int) -> list[int]:
        links = []
        while before[node] >= 0:
            links.append(self._link[before[node], node])
            node = before[node]
        return links

    def _add(self, found: list[tuple[int, ...]]) -> None:
        kept = (self.idle < _MOST_IDLE_ROUNDS) | (not self.is_large)
        self._known = [each for each, keep in zip(self._known, kept, strict=True) if keep]
        known = set(self._known)
        new = [
            each for each in dict.fromkeys((f, *sorted(c)) for f, *c in found) if each not in known
        ]
        self._known += new
        rows = [np.bincount(columns, minlength=self.uses.shape[1]) for _, *columns in new]
        self.flow = np.array([f for f, *_ in self._known])
        self.uses = np.vstack([self.uses[kept], *rows])
        self.idle = np.append(self.idle[kept], np.zeros(len(new), np.int64))

    def known_cost(self, prices: FloatArray) -> FloatArray:
        """What a unit of rate costs on each flow's cheapest path among these [flow]."""
        cost = np.full(self._network.num_flows, np.inf)
        np.minimum.at(cost, self.flow, product(self.uses, prices))
        return cost

    def surplus(self, cost: FloatArray) -> float:
        """The sum over the flows of the most that ln x − x × cost can be."""
        rates = np.minimum(1 / cost, self._network.max_rate)
        return float((np.log(rates) - cost * rates).sum())
