"""How far each node is from each flow's destination, in the time that it takes to send a bit."""

import math
from typing import NamedTuple

import numpy as np

from controllers.guided.prices import Market
from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import kernel
from covert_env.physics.capacity import capacity
from covert_env.physics.layout import NetworkArrays
from covert_env.wardens.budget import link_budget
from covert_env.world.network import Network
from covert_env.world.state import Observation

# The spans of the two means, in `queue_ms`. Queues ride out what is quicker, and lengths the rest.
_CAPACITY_SPAN, _CONGESTION_SPAN = 10.0, 6.0
# A source holds back more data than it shows, so it counts as a queue of this many units. Otherwise
# only the later links of a path would lengthen, and the first would bid too little.
_SOURCE_UNITS = 2.0
_LEAST_CAPACITY = 1e-100


class Atlas(NamedTuple):
    """The links' lengths, and the shortest paths that follow from them."""

    by_capacity: bool  # False gives every link the same length, but for congestion
    congestion_weight: float
    usable: BoolArray  # [link, flow]
    up_ms: FloatArray  # for how long a link has been up so far [link]
    capacity: FloatArray  # the recent mean of what a link could carry covertly alone [link]
    congestion: FloatArray  # the recent mean of the queues that wait for it, in their units [link]
    length: FloatArray  # [link]
    distance: FloatArray  # inf where no usable path leads on [flow, node]
    next_link: IntArray  # the first of a shortest path, or −1 [flow, node]
    stale: BoolArray  # whether `usable` has changed since the paths were found [1]


def blank_atlas(
    network: Network, usable: BoolArray, by_capacity: bool, congestion_weight: float
) -> Atlas:
    """An atlas that has measured nothing yet."""
    links, places = network.num_links, (network.num_flows, network.num_nodes)
    return Atlas(
        by_capacity,
        congestion_weight,
        usable,
        up_ms=np.zeros(links),
        capacity=np.zeros(links),
        congestion=np.zeros(links),
        length=np.zeros(links),
        distance=np.zeros(places),
        next_link=np.full(places, -1),
        stale=np.ones(1, bool),
    )


@kernel
def measure_links(atlas: Atlas, market: Market, net: NetworkArrays, seen: Observation) -> None:
    """length = (1 + weight × congestion) / capacity."""
    settling = net.slot_ms / (_CONGESTION_SPAN * market.queue_ms)
    for l, i in enumerate(net.transmitter):
        alone = waiting = 0.0
        for m in range(len(net.bandwidth_khz)):
            power = link_budget(net, seen.willie_gain, l, m)
            alone += capacity(net.bandwidth_khz[m], seen.link_gain[l, m], power, 1.0)
        for f, unit in enumerate(market.queue_unit):
            if atlas.next_link[f, i] == l and i != net.source[f]:
                waiting += seen.backlog[i, f] / unit
            elif atlas.next_link[f, i] == l and market.demand[f] > 0:
                waiting += _SOURCE_UNITS
        if alone > 0:  # an outage says nothing of what a link will carry when it is back
            atlas.up_ms[l] += net.slot_ms
            newest = net.slot_ms / min(atlas.up_ms[l], _CAPACITY_SPAN * market.queue_ms)
            atlas.capacity[l] += newest * (alone - atlas.capacity[l])
        atlas.congestion[l] += settling * (waiting - atlas.congestion[l])
    # Equal lengths are still times for a bit, since the flows' rates are guessed from them.
    typical = 0.0 if atlas.by_capacity else _typical_capacity(atlas)
    for l in range(len(atlas.length)):
        rate = max(atlas.capacity[l] if atlas.by_capacity else typical, _LEAST_CAPACITY)
        atlas.length[l] = (1 + atlas.congestion_weight * atlas.congestion[l]) / rate


@kernel
def find_paths(atlas: Atlas, net: NetworkArrays) -> None:
    """Bellman and Ford's method, for each flow."""
    atlas.stale[0] = False
    for f in range(len(net.source)):
        distance = atlas.distance[f]
        distance[:] = np.inf
        distance[net.destination[f]] = 0.0
        shortened = True
        while shortened:
            shortened = False
            for l in range(len(atlas.length)):
                i, through = net.transmitter[l], atlas.length[l] + distance[net.receiver[l]]
                if through < distance[i] and atlas.usable[l, f]:
                    distance[i], atlas.next_link[f, i], shortened = through, l, True


@kernel
def _typical_capacity(atlas: Atlas) -> float:
    """The geometric mean over the links that have been up."""
    total, count = 0.0, 0
    for rate in atlas.capacity:
        if rate > 0:
            total, count = total + math.log(rate), count + 1
    return math.exp(total / max(count, 1))
