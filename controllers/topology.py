"""Which links can be of any use to a flow."""

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray
from covert_env.world.network import Network


def detours(network: Network) -> FloatArray:
    """[L, F]: the hops that a link adds to a flow's shortest way on, or inf if it is of no use."""
    hops, usable = np.nan_to_num(network.hops(), posinf=0), usable_links(network)
    return np.where(usable, 1 + hops[network.receiver] - hops[network.transmitter], np.inf)


def usable_links(network: Network) -> BoolArray:
    """[L, F]: false where a link would take a flow's data back to its source, or to a dead end.

    No path without a loop is lost. Queue-driven routing would otherwise fill every dead end.
    """
    transmitter, receiver, nodes = network.transmitter, network.receiver, network.num_nodes
    usable = np.isfinite(network.hops())[receiver]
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
    return usable
