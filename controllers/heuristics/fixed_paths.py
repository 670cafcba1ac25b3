"""What `shortest-path` fixes until something stops or starts: paths, and shares of the bands."""

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray
from covert_env.physics.capacity import capacities
from covert_env.world.network import Network


def fewest_hops(network: Network, gain: FloatArray) -> BoolArray:
    """Which links each flow uses [L, F]. Of the paths of fewest hops, the strongest by `gain`."""
    up = np.any(gain > 0, axis=1) | (not network.links_can_fail)
    hops = network.hops(up)
    best = capacities(network.bandwidth_khz, gain, network.max_power, np.ones(1))
    airtime = 1 / np.maximum(best.sum(axis=1), 1e-300)
    uses = np.zeros((network.num_links, network.num_flows), dtype=bool)
    for f, source in enumerate(network.source):
        here, there = hops[network.transmitter, f], hops[network.receiver, f]
        closer = np.flatnonzero(up & (there < here) & (here <= hops[source, f]))
        cost, next_link = {int(network.destination[f]): 0.0}, {}
        for l in closer[np.argsort(here[closer], kind="stable")]:
            node, total = network.transmitter[l], airtime[l] + cost[network.receiver[l]]
            if node not in cost or total < cost[node]:
                cost[node], next_link[node] = total, l
        node = source
        while node in next_link:
            uses[next_link[node], f] = True
            node = network.receiver[next_link[node]]
    return uses


def equal_shares(network: Network, active: BoolArray) -> FloatArray:
    """Raise the shares of the active links together, until each has a full node at one end."""
    share, growing = np.zeros(active.shape), active.copy()
    while growing.any():
        used, count = np.zeros((2, network.num_nodes, network.num_modalities))
        for end in (network.transmitter, network.receiver):
            np.add.at(used, end, share)
            np.add.at(count, end, growing)
        room = np.where(count > 0, (1 - used) / np.maximum(count, 1), np.inf)
        share += growing * room.min()
        full = room <= room.min() + 1e-12
        growing &= ~(full[network.transmitter] | full[network.receiver])
    return share
