"""The scale of each flow's rate, measured from the channels, so that no setting need give it."""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import kernel
from covert_env.physics.layout import NetworkArrays
from covert_env.wardens.budget import rate_alone
from covert_env.world.network import Network, network_arrays
from covert_env.world.routing import RoutingTable, empty_table, find_paths
from covert_env.world.state import Observation

# A scale need not be exact, so most slots are skipped. The mean spans about 1,000 slots.
_EVERY_SLOTS, _MEAN_OVER = 16, 64


class NominalRates(NamedTuple):
    """What each flow's best path would carry covertly, if all links and flows took turns."""

    rate: FloatArray  # in kbit/s, and 0 until it has had a path [flow]
    net: NetworkArrays
    slots: IntArray  # seen so far [1]
    capacity: FloatArray  # each link's recent mean, alone and while it was up [link]
    table: RoutingTable  # a link's length is the time that a bit takes on it


def unmeasured_rates(network: Network) -> NominalRates:
    """The rates before the first slot."""
    rate, links = np.zeros(network.num_flows), np.zeros(network.num_links)
    table = empty_table(network, np.ones((network.num_links, network.num_flows), bool))
    return NominalRates(rate, network_arrays(network), np.zeros(1, np.int64), links, table)


@kernel
def measure_rates(nominal: NominalRates, seen: Observation) -> bool:
    """Take in one slot's gains. Returns whether the rates were worked out anew."""
    net, (samples, skipped) = nominal.net, divmod(nominal.slots[0], _EVERY_SLOTS)
    nominal.slots[0] += 1
    if skipped:
        return False
    for l in range(len(nominal.capacity)):
        alone = rate_alone(net, seen.link_gain, seen.willie_gain, l)
        if alone > 0:
            newest = 1 / min(samples + 1, _MEAN_OVER) if nominal.capacity[l] > 0 else 1.0
            nominal.capacity[l] += newest * (alone - nominal.capacity[l])
            nominal.table.length[l] = 1 / nominal.capacity[l]
    find_paths(nominal.table, net)
    for f in range(len(nominal.rate)):
        nominal.rate[f] = 1 / (nominal.table.distance[f, net.source[f]] * len(nominal.rate))
    return True
