"""The graph that messages travel on: a hop leads each way between two nodes that share a link."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from covert_env._support.arrays import BoolArray, FloatArray, IntArray


class Hops(NamedTuple):
    """The hops, sorted by sender and then by receiver."""

    sender: IntArray  # [hop]
    receiver: IntArray  # [hop]
    back: IntArray  # the hop that leads the other way [hop]
    first: IntArray  # where each node's hops begin [node + 1]
    of_link: IntArray  # the hop from a link's transmitter to its receiver [link]


def hops_between(transmitter: IntArray, receiver: IntArray, nodes: int) -> Hops:
    """The hops of these links [L]."""
    forward = transmitter * nodes + receiver
    pairs = np.union1d(forward, receiver * nodes + transmitter)
    a, b = np.divmod(pairs, nodes)
    back, of_link = pairs.searchsorted(b * nodes + a), pairs.searchsorted(forward)
    return Hops(a, b, back, a.searchsorted(np.arange(nodes + 1)), of_link)


def hops_up(hops: Hops, link_up: BoolArray) -> BoolArray:
    """Whether a link is up in either direction [..., hop], from each link's state [..., L]."""
    forward = np.zeros((*link_up.shape[:-1], len(hops.sender)), bool)
    forward[..., hops.of_link] = link_up
    return forward | forward[..., hops.back]


def hop_graph(hops: Hops, link_in_range: BoolArray) -> csr_array:
    """The graph, with a length of 1 for each hop in range, and more than any path for the rest."""
    nodes = len(hops.first) - 1
    length = np.where(hops_up(hops, link_in_range), 1.0, nodes)
    return csr_array((length, (hops.sender, hops.receiver)), shape=(nodes, nodes))


def distances(graph: csr_array, node: int) -> FloatArray:
    """How far each node [N] is from one, or −1 if no hops lead there."""
    return np.nan_to_num(dijkstra(graph, indices=node), posinf=-1)


def centre(graph: csr_array) -> int:
    """The first node of the largest connected part whose farthest node is nearest."""
    part = connected_components(graph, directed=False)[1]
    # A distance to any node is a floor under the greatest, so few nodes need a search of their own.
    floor = np.where(part == np.bincount(part).argmax(), 0.0, np.inf)
    while True:
        node = int(floor.argmin())
        distance = distances(graph, node)
        if distance.max() == floor[node]:
            return node
        floor = np.maximum(floor, distances(graph, int(distance.argmax())))


def parents(graph: csr_array, root: int) -> IntArray:
    """Each node's next [N] on a shortest way to the root, or −1 if it has none."""
    found = dijkstra(graph, indices=root, return_predecessors=True)[1]
    return np.maximum(found, -1).astype(np.int64)
