"""What it is worth to take a bit from a node to its destination.

    price = value × (distance / the source's distance + correction(queue)).

A flow's value is U′ of its mean rate, so it is the price at the source. The correction is negative
at an empty relay, which draws data in, and rises with the logarithm of the queue.
"""

import math
from typing import NamedTuple

import numpy as np

from controllers.toolkit.settings import Duration, in_ms
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.logarithm import log1p
from covert_env.world.network import Network
from covert_env.world.utility import UtilityArrays, marginal_utility

# The correction is _SLOPE × ln(1 + queue / (_KNEE × its unit)) − _SUCTION, in an average hop's
# part of the value. It is 0 at about a fifth of a unit.
_SLOPE, _KNEE, _SUCTION = 0.2, 0.24, 0.11
# Beyond this many units it also rises in a straight line. A logarithm alone would let a strong
# first hop flood a relay.
_FULL_UNITS, _FULL_SLOPE = 3.0, 0.3
# A flow's nominal rate over what its path could carry alone, and for how many `queue_ms` of
# service that counts in its mean rate.
_NOMINAL, _PRIOR_SPAN = 3.0, 4.0
# A queue of fewer slots than this would itself limit the rate.
_LEAST_SLOTS = 4.0
_QUEUE, _SOURCE, _MEMORY = 160.0, 45.0, 10_000.0  # what "auto" stands for, in ms or in slots


class QueuePrices(NamedTuple):
    """The flows' rates and values, and the prices of their data."""

    utility: UtilityArrays
    queue_ms: float
    source_ms: float
    memory_ms: float
    hops: FloatArray  # the fewest from source to destination [flow]
    demand: FloatArray  # [flow]
    wanted_ms: FloatArray  # for how long it has had demand so far [flow]
    length: FloatArray  # the last distance of its source, or 0 if it never had a path [flow]
    prior: FloatArray  # the nominal rate's weight in `rate`, which falls from 1 [flow]
    served: FloatArray  # the rest of `rate` [flow]
    rate: FloatArray  # the mean of what has been served [flow]
    value: FloatArray  # [flow]
    queue_unit: FloatArray  # in bits [flow]
    price: FloatArray  # over the flow's value [flow, node]
    stiffness: FloatArray  # its derivative in the queue [flow, node]


def initial_prices(
    network: Network,
    hops: FloatArray,
    demand: FloatArray,
    queue_ms: Duration,
    source_ms: Duration,
    memory_ms: Duration = "auto",
) -> QueuePrices:
    """The prices before the first slot, when the rates are still to be guessed."""
    flows, slot_ms = network.num_flows, network.slot_ms
    return QueuePrices(
        network.utility.arrays(),
        max(in_ms(queue_ms, _QUEUE, slot_ms), _LEAST_SLOTS * slot_ms),
        max(in_ms(source_ms, _SOURCE, slot_ms), _LEAST_SLOTS * slot_ms),
        in_ms(memory_ms, _MEMORY, slot_ms),
        hops=hops,
        demand=demand,
        wanted_ms=np.zeros(flows),
        length=np.zeros(flows),
        prior=np.ones(flows),
        served=np.zeros(flows),
        rate=network.min_rate.copy(),
        value=np.zeros(flows),
        queue_unit=np.ones(flows),
        price=np.zeros((flows, network.num_nodes)),
        stiffness=np.zeros((flows, network.num_nodes)),
    )


@kernel
def follow_path(prices: QueuePrices, f: int, length: float) -> None:
    """Take in the distance of a flow's source, and renew its mean rate.

    The mean starts from the nominal rate as it is now known. One slot's can be far too high, and a
    flow that was held to it would seem well served while it got nothing.
    """
    if length < math.inf:
        prices.length[f] = length
    rate = prices.prior[f] * _nominal_rate(prices, f) + prices.served[f]
    prices.rate[f] = _within_limits(prices, f, rate)


@kernel
def learn_rate(prices: QueuePrices, f: int, served: float, slot_ms: float) -> None:
    """Take one slot's rate into the mean, if the flow has demand, and has ever had a path.

    The mean is long, so a flow may pause while its channels are bad, and catch up later.
    """
    if prices.demand[f] > 0 and prices.length[f] > 0:
        prices.wanted_ms[f] += slot_ms
        span_ms = min(_PRIOR_SPAN * prices.queue_ms + prices.wanted_ms[f], prices.memory_ms)
        newest = min(slot_ms / span_ms, 1.0)
        prices.prior[f] *= 1 - newest
        prices.served[f] += newest * (served - prices.served[f])


@kernel
def top_up_sources(
    prices: QueuePrices, net: NetworkArrays, backlog: FloatArray, admit: FloatArray
) -> None:
    """Keep a short queue at each source, and value its flow. `backlog` gains what is admitted."""
    for f in range(len(admit)):
        source, rate = net.source[f], prices.rate[f]
        # Queues shrink as soon as the path worsens, long before the mean rate shows it.
        unit = prices.queue_ms * math.sqrt(rate * _nominal_rate(prices, f))
        prices.queue_unit[f] = min(unit, net.buffer_bits / 2)
        level = min(prices.source_ms * rate, net.buffer_bits)
        missing = _within_limits(prices, f, (level - backlog[source, f]) / net.slot_ms)
        admit[f] = min(missing, prices.demand[f])
        backlog[source, f] += admit[f] * net.slot_ms
        # A minimum rate can overfill the source, and then the flow must bid more.
        excess = max(backlog[source, f] - level, 0.0) / prices.queue_unit[f]
        prices.value[f] = (marginal_utility(prices.utility, f, rate)[0] + 1e-100) * (1 + excess)


@kernel
def set_prices(
    prices: QueuePrices, net: NetworkArrays, distance: FloatArray, backlog: FloatArray
) -> None:
    """The module's equation, at every node."""
    for f in range(len(prices.rate)):
        unit = prices.queue_unit[f]
        slope, knee = _SLOPE / prices.hops[f], _KNEE * unit
        full_slope, full = _FULL_SLOPE / prices.hops[f] / unit, _FULL_UNITS * unit
        for n in range(len(backlog)):
            relay = n != net.source[f] and n != net.destination[f]
            price, stiffness = distance[f, n] / max(prices.length[f], 1e-300), 0.0
            if relay:
                price = max(price - _SUCTION / prices.hops[f], 0.0)
                price += slope * log1p(backlog[n, f] / knee)
                stiffness = slope / (knee + backlog[n, f])
                if backlog[n, f] > full:
                    price += full_slope * (backlog[n, f] - full)
                    stiffness += full_slope
            prices.price[f, n], prices.stiffness[f, n] = price, stiffness


@kernel
def _nominal_rate(prices: QueuePrices, f: int) -> float:
    """What the flow's path could carry among the other flows."""
    alone = 1 / prices.length[f] if prices.length[f] > 0 else 0.0
    return _within_limits(prices, f, _NOMINAL * alone / math.sqrt(len(prices.rate)))


@kernel
def _within_limits(prices: QueuePrices, f: int, rate: float) -> float:
    return min(max(rate, prices.utility.min_rate[f]), prices.utility.max_rate[f])
