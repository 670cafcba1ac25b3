"""What a link or a path could carry covertly if it had the network to itself."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from covert_env._support.arrays import FloatArray
from covert_env.physics.capacity import capacities
from covert_env.world.network import Network, link_budgets


def rates_alone(network: Network, link_gain: FloatArray, willie_gain: FloatArray) -> FloatArray:
    """Each link's `rate_alone` [L], in kbit/s."""
    power = link_budgets(network, willie_gain)
    return capacities(network.bandwidth_khz, link_gain, power, np.ones(1)).sum(axis=1)


def path_times(network: Network, link_rate: FloatArray) -> FloatArray:
    """The ms that a bit takes on each flow's best path [F], if links of these rates take turns."""
    ms_per_bit, ends = 1 / np.maximum(link_rate, 1e-100), (network.transmitter, network.receiver)
    times = dijkstra(
        csr_array((ms_per_bit, ends), (network.num_nodes,) * 2), indices=network.source
    )
    return times[range(network.num_flows), network.destination]
