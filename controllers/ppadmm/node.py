"""The problem of one node on one modality, solved exactly.

Minimise the weighted squared distance of its links' (p, y, q) from their targets, plus
coupling / 2 × (Σp − anchor)², subject to Σy ≤ 1 and each outgoing link's own constraints. Only two
prices couple the links, one on Σy and one on Σp. Given both, each link is a projection.
"""

import math
from typing import NamedTuple

import numpy as np

from controllers.ppadmm.link import Channel, Give, Triple, project
from controllers.ppadmm.newton import safeguard
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import kernel
from covert_env.world.network import Network

_TOLERANCE = 1e-11
# From a warm start, Newton steps in both prices at once nearly always finish within this many.
_JOINT_ATTEMPTS = 5


class Radios(NamedTuple):
    """The variables of all the node problems, each [link, modality]."""

    power: FloatArray  # p
    rate: FloatArray  # q
    share: FloatArray  # the transmitter's copy of y
    receiver_share: FloatArray  # the receiver's copy of y


class Links(NamedTuple):
    """Each node's links, and what they can carry."""

    order: IntArray  # the supported links, grouped by node, modality and direction
    start: IntArray  # where each group begins in `order`
    scale: FloatArray  # Ω / ln 2 [modality]
    gain: FloatArray  # [link, modality]
    max_power: FloatArray  # [link, modality]


class Incident(NamedTuple):
    """The links of one node on one modality."""

    outgoing: IntArray
    incoming: IntArray


class WarmStart(NamedTuple):
    """Where the last searches ended. It changes how soon the answer comes, not the answer."""

    share_price: FloatArray  # [node, modality]
    power_price: FloatArray  # [node, modality]
    efficiency: FloatArray  # [link, modality]


class Node(NamedTuple):
    """Which problem, and its weights."""

    n: int
    m: int
    weight: Triple
    coupling: float
    anchor: float


def links_by_node(network: Network, power_unit: float, rate_unit: float) -> Links:
    """Group the links. Their gains are left to be filled in."""
    link, modality = np.nonzero(network.supported)
    outgoing = 2 * (network.transmitter[link] * network.num_modalities + modality)
    incoming = 2 * (network.receiver[link] * network.num_modalities + modality) + 1
    group = np.concatenate([outgoing, incoming])
    sizes = np.bincount(group, minlength=2 * network.num_nodes * network.num_modalities)
    return Links(
        order=np.tile(link, 2)[np.argsort(group, kind="stable")],
        start=np.append(0, np.cumsum(sizes)),
        scale=network.bandwidth_khz / rate_unit / math.log(2),
        gain=np.zeros(network.supported.shape),
        max_power=network.max_power / power_unit,
    )


def empty_radios(network: Network) -> Radios:
    """Zeros."""
    return Radios(*(np.zeros(network.supported.shape) for _ in Radios._fields))


def cold_start(network: Network) -> WarmStart:
    """Where the first searches begin."""
    nodes = (network.num_nodes, network.num_modalities)
    return WarmStart(np.zeros(nodes), np.zeros(nodes), np.ones(network.supported.shape))


@kernel
def links_at(links: Links, n: int, m: int) -> Incident:
    """A node's links on a modality."""
    k = 2 * (n * len(links.scale) + m)
    first, middle, end = links.start[k], links.start[k + 1], links.start[k + 2]
    return Incident(links.order[first:middle], links.order[middle:end])


@kernel
def solve_node(links: Links, node: Node, target: Radios, result: Radios, warm: WarmStart) -> None:
    """Find the two prices, and leave the node's part of `result` at its optimum.

    The safeguarded search is nested: it settles the power price for each share price that it tries.
    """
    n, m, weight, coupling, anchor = node
    share_price, power_price = warm.share_price[n, m], warm.power_price[n, m]
    share_low, share_high, share_attempt = -1e-300, math.inf, 0
    power_low, power_high, power_attempt = -math.inf, math.inf, 0
    for attempt in range(5000):
        power, share, give = _respond(links, node, share_price, power_price, target, result, warm)
        miss = power_price - coupling * (power - anchor)
        slope = 1 + coupling * give.power
        power_step = -miss / slope
        settled = min(abs(power_step), power_high - power_low) <= _TOLERANCE * weight.power
        if not settled and attempt >= _JOINT_ATTEMPTS and power_attempt < 100:
            # The slope is at least 1, so the root is no further away than the miss.
            if miss > 0:
                power_low, power_high = max(power_low, power_price - 2 * miss), power_price
            else:
                power_low, power_high = power_price, min(power_high, power_price - 2 * miss)
            power_price = safeguard(power_price + power_step, power_low, power_high, power_attempt)
            power_attempt += 1
            continue

        excess = share - 1
        if settled:
            fits = excess <= _TOLERANCE and (share_price == 0 or excess >= -_TOLERANCE)
            if fits or share_high - share_low <= 1e-15 * share_price:
                break
            if excess > 0:
                share_low = share_price
            else:
                share_high = share_price
        share_give = max(give.share - coupling * give.cross**2 / slope, 1e-12 / weight.share)
        guess = max(share_price + (excess - give.cross * power_step) / share_give, 0.0)
        guess = max(safeguard(guess, share_low, share_high, share_attempt), 0.0)
        if guess == math.inf:
            guess = 2 * share_price + weight.share
        power_price += power_step - coupling * give.cross * (guess - share_price) / slope
        share_price, share_attempt = guess, share_attempt + 1
        power_low, power_high, power_attempt = -math.inf, math.inf, 0
    warm.share_price[n, m], warm.power_price[n, m] = share_price, power_price


@kernel
def _respond(
    links: Links,
    node: Node,
    share_price: float,
    power_price: float,
    target: Radios,
    result: Radios,
    warm: WarmStart,
) -> tuple[float, float, Give]:
    """Put each link at its best for these prices. Returns Σp, Σy and their give."""
    n, m, weight = node.n, node.m, node.weight
    power_shift, share_shift = power_price / weight.power, share_price / weight.share
    power = share = power_give = cross_give = share_give = 0.0
    for l in links_at(links, n, m).outgoing:
        channel = Channel(links.scale[m], links.gain[l, m], links.max_power[l, m])
        shifted = Triple(
            target.power[l, m] - power_shift, target.share[l, m] - share_shift, target.rate[l, m]
        )
        point, give, warm.efficiency[l, m] = project(
            channel, weight, shifted, warm.efficiency[l, m]
        )
        result.power[l, m], result.share[l, m], result.rate[l, m] = point
        power += point.power
        share += point.share
        power_give += give.power
        cross_give += give.cross
        share_give += give.share
    for l in links_at(links, n, m).incoming:
        result.receiver_share[l, m] = max(target.receiver_share[l, m] - share_shift, 0.0)
        share += result.receiver_share[l, m]
        share_give += (result.receiver_share[l, m] > 0) / weight.share
    return power, share, Give(power_give, cross_give, share_give)
