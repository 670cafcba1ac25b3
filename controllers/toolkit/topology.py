"""Which links can be of any use to a flow."""

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env.world.network import Network, in_range_at_first


def nominal_hops(network: Network) -> FloatArray:
    """[F]: the fewest hops of each flow at the start, or 1 if no links in range lead on."""
    hops = network.hops(in_range_at_first(network))[network.source, np.arange(network.num_flows)]
    return np.nan_to_num(hops, posinf=1)


def connected_flows(network: Network, up: BoolArray) -> BoolArray:
    """[F]: whether the links that are up [L] lead from its source to its destination."""
    return np.isfinite(network.hops(up)[network.source, np.arange(network.num_flows)])


def reverse_links(network: Network) -> IntArray:
    """[L]: the link that joins the same two nodes the other way, or −1."""
    ends = list(zip(network.transmitter.tolist(), network.receiver.tolist(), strict=True))
    index = {pair: l for l, pair in enumerate(ends)}
    return np.array([index.get((j, i), -1) for i, j in ends])


def detours(network: Network, up: BoolArray | None = None) -> FloatArray:
    """[L, F]: the hops that a link adds to a flow's shortest way on, or inf if it is of no use."""
    hops, usable = np.nan_to_num(network.hops(up), posinf=0), usable_links(network, up)
    return np.where(usable, 1 + hops[network.receiver] - hops[network.transmitter], np.inf)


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
