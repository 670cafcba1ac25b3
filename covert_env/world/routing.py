"""Which links can be of use to a flow, and its shortest paths over them."""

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


def usable_links(network: Network, up: BoolArray | None = None) -> BoolArray:
    """[L, F]: false where a link would take a flow's data back to its source, or to a dead end.

    No path without a loop is lost. Queue-driven routing would otherwise fill every dead end. Where
    only some links are `up` [L], a failure may have left data in one, so the way out stays open.
    """
    transmitter, receiver, nodes = network.transmitter, network.receiver, network.num_nodes
    hops = network.hops(up)
    usable = np.isfinite(hops)[receiver] & (True if up is None else up[:, None])
    ways_out = usable & (hops[receiver] < hops[transmitter])
    usable &= receiver[:, None] != network.source
    usable &= transmitter[:, None] != network.destination
    for f, (source, destination) in enumerate(
        zip(network.source, network.destination, strict=True)
    ):
        while True:
            # A link needs a way in and a way on, other than its own reverse.
            kept = usable[:, f]
            ways_on = np.bincount(transmitter[kept], minlength=nodes)[receiver]
            ways_in = np.bincount(receiver[kept], minlength=nodes)[transmitter]
            reverse = np.isin(
                receiver * nodes + transmitter, (transmitter * nodes + receiver)[kept]
            )
            stuck = (ways_on == reverse) & (receiver != destination)
            stuck |= (ways_in == reverse) & (transmitter != source)
            if not (stuck & kept).any():
                break
            usable[stuck, f] = False
    return usable if up is None else usable | ways_out
