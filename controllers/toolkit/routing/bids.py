"""Which flow each link serves, with what weight, and how much of its data."""

import math
from typing import NamedTuple

import numpy as np

from controllers.toolkit.allocation.allocator import Allocator
from controllers.toolkit.routing.prices import QueuePrices
from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import kernel
from covert_env.physics.capacity import power_for_rate
from covert_env.physics.layout import NetworkArrays
from covert_env.world.network import Network
from covert_env.world.state import Action

TOLL = 0.025
"""By default, what a hop costs, as a part of an average hop's price."""

# A queue that is this part of a source's bids half of its price.
_HALF_BID = 0.2
# A link's power is capped at what would carry this part of its data, on this share of one band.
_CAPPED_PART, _CAPPED_SHARE = 0.56, 0.5


class Bids(NamedTuple):
    """What the links ask for in one slot."""

    mind_the_data: bool
    toll: float
    flow: IntArray  # [link]
    wanted: FloatArray  # the rate that would empty the queue, or level the two prices [link]


def empty_bids(network: Network, mind_the_data: bool = True, toll: float = TOLL) -> Bids:
    """No link has bid yet."""
    links = network.num_links
    return Bids(mind_the_data, toll, np.zeros(links, dtype=np.int64), np.zeros(links))


@kernel
def weigh_links(
    bids: Bids,
    prices: QueuePrices,
    usable: BoolArray,
    net: NetworkArrays,
    backlog: FloatArray,
    weights: FloatArray,
) -> None:
    """Give each link to the flow that gains most from it. That gain on each bit is its weight."""
    for l in range(len(bids.flow)):
        weights[l] = bids.wanted[l] = 0.0
        for f in range(len(prices.rate)):
            if not usable[l, f]:
                continue
            weight, data, wanted = offer(bids, prices, net, backlog, l, f)
            if bids.mind_the_data:
                weight *= data / (data + _HALF_BID * prices.source_ms * prices.rate[f])
            if weight > weights[l]:
                weights[l], bids.flow[l], bids.wanted[l] = weight, f, wanted


@kernel
def offer(
    bids: Bids, prices: QueuePrices, net: NetworkArrays, backlog: FloatArray, l: int, f: int
) -> tuple[float, float, float]:
    """The worth of a flow's first bit over a link, the bits that could go, and the wanted rate."""
    i, j = net.transmitter[l], net.receiver[l]
    drop = prices.price[f, i] - prices.price[f, j] - bids.toll / prices.hops[f]
    # Other links may fill the same buffer in this slot, so each takes half of its room.
    room = (net.buffer_bits - backlog[j, f]) / 2 if j != net.destination[f] else math.inf
    data = max(min(backlog[i, f], room), 0.0)
    levelling = drop / (prices.stiffness[f, i] + prices.stiffness[f, j] + 1e-300)
    return prices.value[f] * drop, data, min(data, levelling) / net.slot_ms


@kernel
def cap_powers(bids: Bids, net: NetworkArrays, link_gain: FloatArray, cap: FloatArray) -> None:
    """Keep a link from spending covert budget on capacity that it has no data for."""
    for l in range(len(bids.flow)):
        for m, width in enumerate(net.bandwidth_khz):
            if bids.wanted[l] > 0:
                rate = _CAPPED_PART * bids.wanted[l]
                needed = power_for_rate(width, link_gain[l, m], rate, _CAPPED_SHARE)
                cap[l, m] = min(needed, net.max_power[l, m])


@kernel
def write_service(bids: Bids, allocator: Allocator, action: Action) -> None:
    """Play the allocation, and offer each link what it wanted, as far as that fits."""
    action.route[:] = 0.0
    for l in range(len(bids.flow)):
        total = 0.0
        for m in range(action.power.shape[1]):
            total += allocator.capacity[l, m]
        used = bids.wanted[l] / total if total > bids.wanted[l] else 1.0
        for m in range(action.power.shape[1]):
            action.power[l, m] = allocator.power[l, m]
            action.bandwidth[l, m] = allocator.share[l, m]
            action.route[l, m, bids.flow[l]] = used * allocator.capacity[l, m]


@kernel
def arriving(net: NetworkArrays, backlog: FloatArray, route: FloatArray, f: int) -> float:
    """The rate at which a flow's data reaches its destination in this slot."""
    total = 0.0
    for l, i in enumerate(net.transmitter):
        if net.receiver[l] == net.destination[f] and backlog[i, f] > 0:
            part = backlog[i, f] / max(offered_by(net, route, i, f) * net.slot_ms, backlog[i, f])
            for m in range(route.shape[1]):
                total += route[l, m, f] * part
    return total


@kernel
def offered_by(net: NetworkArrays, route: FloatArray, n: int, f: int) -> float:
    """The rate that a node's links offer to a flow, which may be more than its queue holds."""
    offered = 0.0
    for l in range(len(route)):
        if net.transmitter[l] == n:
            for m in range(route.shape[1]):
                offered += route[l, m, f]
    return offered
