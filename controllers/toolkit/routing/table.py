"""The shortest paths to each flow's destination, for any lengths of the links."""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import kernel
from covert_env.physics.layout import NetworkArrays
from covert_env.world.network import Network


class RoutingTable(NamedTuple):
    """Set `usable` and `length`, call `find_paths`, and read the rest."""

    usable: BoolArray  # [link, flow]
    length: FloatArray  # [link]
    distance: FloatArray  # inf where no usable path leads on [flow, node]
    next_link: IntArray  # the first of a shortest path, or −1 [flow, node]


def empty_table(network: Network, usable: BoolArray) -> RoutingTable:
    """No link has a length yet."""
    length, places = np.full(network.num_links, np.inf), (network.num_flows, network.num_nodes)
    return RoutingTable(usable, length, np.zeros(places), np.full(places, -1))


@kernel
def find_paths(table: RoutingTable, net: NetworkArrays) -> None:
    """Bellman and Ford's method, for each flow."""
    for f in range(len(net.source)):
        distance = table.distance[f]
        distance[:] = np.inf
        distance[net.destination[f]] = 0.0
        shortened = True
        while shortened:
            shortened = False
            for l in range(len(table.length)):
                i, through = net.transmitter[l], table.length[l] + distance[net.receiver[l]]
                if through < distance[i] and table.usable[l, f]:
                    distance[i], table.next_link[f, i], shortened = through, l, True
