"""How the links lead each flow to its destination, in hops."""

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env.world.network import Network, in_range_at_first
from covert_env.world.routing import usable_links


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
