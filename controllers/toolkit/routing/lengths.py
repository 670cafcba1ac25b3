"""How long each link is, in the time that it takes to send a bit."""

import math
from typing import NamedTuple

import numpy as np

from controllers.toolkit.routing.prices import QueuePrices
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.layout import NetworkArrays
from covert_env.wardens.budget import rate_alone
from covert_env.world.network import Network
from covert_env.world.routing import RoutingTable
from covert_env.world.state import Observation

CONGESTION_WEIGHT = 0.8
"""By default, how much longer each full queue that waits for a link makes it."""

# The spans of the two means, in `queue_ms`. Queues ride out what is quicker, and lengths the rest.
_CAPACITY_SPAN, _CONGESTION_SPAN = 10.0, 6.0
# A source holds back more data than it shows, so it counts as a queue of this many units. Otherwise
# only the later links of a path would lengthen, and the first would bid too little.
_SOURCE_UNITS = 2.0
_LEAST_CAPACITY = 1e-100


class LinkMeans(NamedTuple):
    """What the links' lengths follow from."""

    by_capacity: bool  # False gives every link the same length, but for congestion
    congestion_weight: float
    up_ms: FloatArray  # for how long a link has been up so far [link]
    capacity: FloatArray  # the recent mean of what a link could carry covertly alone [link]
    congestion: FloatArray  # the recent mean of the queues that wait for it, in their units [link]


def empty_means(
    network: Network, by_capacity: bool = True, congestion_weight: float = CONGESTION_WEIGHT
) -> LinkMeans:
    """Nothing has been measured yet."""
    return LinkMeans(by_capacity, congestion_weight, *np.zeros((3, network.num_links)))


@kernel
def measure_links(
    means: LinkMeans,
    table: RoutingTable,
    prices: QueuePrices,
    net: NetworkArrays,
    seen: Observation,
) -> None:
    """length = (1 + weight × congestion) / capacity."""
    settling = net.slot_ms / (_CONGESTION_SPAN * prices.queue_ms)
    for l, i in enumerate(net.transmitter):
        alone, waiting = rate_alone(net, seen.link_gain, seen.willie_gain, l), 0.0
        for f, unit in enumerate(prices.queue_unit):
            if table.next_link[f, i] == l and i != net.source[f]:
                waiting += seen.backlog[i, f] / unit
            elif table.next_link[f, i] == l and prices.demand[f] > 0:
                waiting += _SOURCE_UNITS
        if alone > 0:  # an outage says nothing of what a link will carry when it is back
            means.up_ms[l] += net.slot_ms
            newest = net.slot_ms / min(means.up_ms[l], _CAPACITY_SPAN * prices.queue_ms)
            means.capacity[l] += newest * (alone - means.capacity[l])
        means.congestion[l] += settling * (waiting - means.congestion[l])
    # Equal lengths are still times for a bit, since the flows' rates are guessed from them.
    usual = 0.0 if means.by_capacity else _mean_capacity(means)
    for l in range(len(table.length)):
        rate = max(means.capacity[l] if means.by_capacity else usual, _LEAST_CAPACITY)
        table.length[l] = (1 + means.congestion_weight * means.congestion[l]) / rate


@kernel
def _mean_capacity(means: LinkMeans) -> float:
    """The geometric mean over the links that have been up."""
    total, count = 0.0, 0
    for rate in means.capacity:
        if rate > 0:
            total, count = total + math.log(rate), count + 1
    return math.exp(total / max(count, 1))
