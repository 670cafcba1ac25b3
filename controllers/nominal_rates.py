"""The scale of each flow's rate, measured from the channels, so that no setting need give it."""

import math
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import kernel
from covert_env.physics.capacity import capacity
from covert_env.physics.layout import NetworkArrays
from covert_env.wardens.budget import link_budget
from covert_env.world.network import Network, network_arrays
from covert_env.world.state import Observation

# A scale need not be exact, so most slots are skipped. The mean spans about 1,000 slots.
_EVERY_SLOTS, _MEAN_OVER = 16, 64


class NominalRates(NamedTuple):
    """What each flow's best path would carry covertly, if all links and flows took turns."""

    rate: FloatArray  # in kbit/s, and 0 until it has had a path [flow]
    net: NetworkArrays
    slots: IntArray  # seen so far [1]
    capacity: FloatArray  # each link's recent mean, alone and while it was up [link]
    time: FloatArray  # working space: the least time in which a bit reaches each node [node]


def unmeasured_rates(network: Network) -> NominalRates:
    """The rates before the first slot."""
    rate, links, nodes = map(np.zeros, (network.num_flows, network.num_links, network.num_nodes))
    return NominalRates(rate, network_arrays(network), np.zeros(1, np.int64), links, nodes)


@kernel
def measure_rates(nominal: NominalRates, seen: Observation) -> bool:
    """Take in one slot's gains. Returns whether the rates were worked out anew."""
    net, (samples, skipped) = nominal.net, divmod(nominal.slots[0], _EVERY_SLOTS)
    nominal.slots[0] += 1
    if skipped:
        return False
    for l in range(len(nominal.capacity)):
        alone = 0.0
        for m in range(len(net.bandwidth_khz)):
            power = link_budget(net, seen.willie_gain, l, m)
            alone += capacity(net.bandwidth_khz[m], seen.link_gain[l, m], power, 1.0)
        if alone > 0:
            newest = 1 / min(samples + 1, _MEAN_OVER) if nominal.capacity[l] > 0 else 1.0
            nominal.capacity[l] += newest * (alone - nominal.capacity[l])
    for f in range(len(nominal.rate)):
        time = _least_time(nominal, net.source[f], net.destination[f])
        nominal.rate[f] = 1 / (time * len(nominal.rate))
    return True


@kernel
def _least_time(nominal: NominalRates, source: int, destination: int) -> float:
    """The time that a bit takes on the best path, by the Bellman-Ford algorithm."""
    net, time, changed = nominal.net, nominal.time, True
    time.fill(math.inf)
    time[source] = 0.0
    while changed:
        changed = False
        for l in range(len(nominal.capacity)):
            arrival = time[net.transmitter[l]] + 1 / nominal.capacity[l]
            if arrival < time[net.receiver[l]]:
                time[net.receiver[l]], changed = arrival, True
    return time[destination]
