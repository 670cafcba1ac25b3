"""What it is worth to take a bit from a node to its destination.

    price = value × (distance / the source's distance + correction(queue)).

A flow's value is U′ of its mean rate, so it is the price at the source. The correction is negative
at an empty relay, which draws data in, and rises with the logarithm of the queue.
"""

import math
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.logarithm import log1p
from covert_env.world.network import Network
from covert_env.world.utility import UtilityArrays, marginal_utility

# The correction is _SLOPE × ln(1 + queue / (_KNEE × its unit)) − _SUCTION, in an average hop's
# part of the value. It is 0 at about half a unit.
_SLOPE, _KNEE, _SUCTION = 0.14, 0.2, 0.175
# Beyond this many units it also rises in a straight line. A logarithm alone would let a strong
# first hop flood a relay, and the flow would then starve for seconds, having seemed well served.
_FULL_UNITS, _FULL_SLOPE = 3.0, 0.3
# The first guess of a flow's rate, over what its path could carry alone, and how long it counts.
_GUESS, _GUESS_MS = 2.0, 300.0
# A queue of fewer slots than this would itself limit the rate.
_LEAST_SLOTS = 4.0


class Market(NamedTuple):
    """The flows' rates and values, and the prices of their data."""

    utility: UtilityArrays
    queue_ms: float
    source_ms: float
    memory_ms: float
    hops: FloatArray  # the fewest from source to destination [flow]
    demand: FloatArray  # [flow]
    wanted_ms: FloatArray  # for how long it has had demand so far [flow]
    length: FloatArray  # the last distance of its source, or 0 if it never had a path [flow]
    rate: FloatArray  # the mean of what has left the source [flow]
    value: FloatArray  # [flow]
    queue_unit: FloatArray  # in bits [flow]
    price: FloatArray  # over the flow's value [flow, node]
    stiffness: FloatArray  # its derivative in the queue [flow, node]


def open_market(
    network: Network,
    hops: FloatArray,
    demand: FloatArray,
    queue_ms: float,
    source_ms: float,
    memory_ms: float,
) -> Market:
    """A market whose rates are still to be guessed."""
    flows, least_ms = network.num_flows, _LEAST_SLOTS * network.slot_ms
    return Market(
        network.utility.arrays(),
        max(queue_ms, least_ms),
        max(source_ms, least_ms),
        memory_ms,
        hops=hops,
        demand=demand,
        wanted_ms=np.zeros(flows),
        length=np.zeros(flows),
        rate=network.min_rate.copy(),
        value=np.zeros(flows),
        queue_unit=np.ones(flows),
        price=np.zeros((flows, network.num_nodes)),
        stiffness=np.zeros((flows, network.num_nodes)),
    )


@kernel
def follow_path(market: Market, f: int, length: float) -> None:
    """Take in the distance of a flow's source.

    Until it has been served, its rate is guessed from what that path could carry among others.
    """
    if length < math.inf:
        market.length[f] = length
        if market.wanted_ms[f] == 0:
            guess = _GUESS * (1 / length) / math.sqrt(len(market.rate))
            market.rate[f] = _within_limits(market, f, guess)


@kernel
def learn_rate(market: Market, f: int, sent: float, slot_ms: float) -> None:
    """Take one slot's rate into the mean, if the flow has demand, and has ever had a path.

    The mean is long, so a flow may pause while its channels are bad, and catch up later.
    """
    if market.demand[f] > 0 and market.length[f] > 0:
        market.wanted_ms[f] += slot_ms
        newest = min(slot_ms / min(_GUESS_MS + market.wanted_ms[f], market.memory_ms), 1.0)
        rate = market.rate[f] + newest * (sent - market.rate[f])
        market.rate[f] = _within_limits(market, f, rate)


@kernel
def top_up_sources(
    market: Market, net: NetworkArrays, backlog: FloatArray, admit: FloatArray
) -> None:
    """Keep a short queue at each source, and value its flow. `backlog` gains what is admitted."""
    log_rate = 0.0
    for rate in market.rate:
        log_rate += math.log(rate) / len(admit)
    for f in range(len(admit)):
        source, rate = net.source[f], market.rate[f]
        # A slow flow's data is worth more, so it may wait longer than a fast one's. A long path
        # has many queues, so each must be shorter.
        unit = market.queue_ms * math.sqrt(rate * math.exp(log_rate) / market.hops[f])
        market.queue_unit[f] = min(unit, net.buffer_bits / 2)
        level = min(market.source_ms * rate, net.buffer_bits)
        missing = _within_limits(market, f, (level - backlog[source, f]) / net.slot_ms)
        admit[f] = min(missing, market.demand[f])
        backlog[source, f] += admit[f] * net.slot_ms
        # A minimum rate can overfill the source, and then the flow must bid more.
        excess = max(backlog[source, f] - level, 0.0) / market.queue_unit[f]
        market.value[f] = (marginal_utility(market.utility, f, rate)[0] + 1e-100) * (1 + excess)


@kernel
def set_prices(
    market: Market, net: NetworkArrays, distance: FloatArray, backlog: FloatArray
) -> None:
    """The module's equation, at every node."""
    for f in range(len(market.rate)):
        unit = market.queue_unit[f]
        slope, knee = _SLOPE / market.hops[f], _KNEE * unit
        full_slope, full = _FULL_SLOPE / market.hops[f] / unit, _FULL_UNITS * unit
        for n in range(len(backlog)):
            relay = n != net.source[f] and n != net.destination[f]
            price, stiffness = distance[f, n] / max(market.length[f], 1e-300), 0.0
            if relay:
                price = max(price - _SUCTION / market.hops[f], 0.0)
                price += slope * log1p(backlog[n, f] / knee)
                stiffness = slope / (knee + backlog[n, f])
                if backlog[n, f] > full:
                    price += full_slope * (backlog[n, f] - full)
                    stiffness += full_slope
            market.price[f, n], market.stiffness[f, n] = price, stiffness


@kernel
def _within_limits(market: Market, f: int, rate: float) -> float:
    return min(max(rate, market.utility.min_rate[f]), market.utility.max_rate[f])
