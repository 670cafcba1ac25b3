"""The problem of one node on one modality, and that of one of its links.

With its squares completed, the paper's node update is

    minimise   Σ_links ½ ‖(p, y, q) − target‖²_weight + coupling / 2 × (Σp − previous Σp)²
    subject to Σy ≤ 1,  y ≥ 0,  0 ≤ p ≤ p_max,  0 ≤ q ≤ C(p, y).

An incoming link has only a y, which is the receiver's copy.
"""

import math
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import kernel
from covert_env.world.network import Network


class Radios(NamedTuple):
    """The variables of all the node problems. Each has shape [link, modality].

    Attributes:
        power: p, the transmit power.
        rate: q, the link's rate over all destinations.
        share: The transmitter's copy of y, the link's share of the band.
        receiver_share: The receiver's copy of y.
    """

    power: FloatArray
    rate: FloatArray
    share: FloatArray
    receiver_share: FloatArray


class LinksByNode(NamedTuple):
    """Each node's links, and their capacity C(p, y) = scale × y ln(1 + gain × p / y)."""

    order: IntArray  # the supported links, grouped by node, modality and direction
    start: IntArray  # where each group begins in `order`
    scale: FloatArray  # Ω / ln 2 [modality]
    gain: FloatArray  # [link, modality]
    max_power: FloatArray  # [link, modality]


class Incident(NamedTuple):
    """The links of one node on one modality."""

    outgoing: IntArray  # O(n)
    incoming: IntArray  # I(n)


class LinkVector(NamedTuple):
    """One number for each of a link's variables: a point, or the weights of a norm."""

    power: float  # p
    share: float  # y
    rate: float  # q


class NodeCost(NamedTuple):
    """The coefficients of a node's objective."""

    weight: LinkVector
    coupling: float
    previous_power: float  # Σp before this update


class NodeProblem(NamedTuple):
    """The problem of node n on modality m."""

    n: int
    m: int
    links: LinksByNode
    target: Radios
    cost: NodeCost


class LinkProblem(NamedTuple):
    """Find the (p, y, q) nearest to `target`, with 0 ≤ p ≤ p_max, y ≥ 0 and 0 ≤ q ≤ C(p, y)."""

    scale: float
    gain: float
    max_power: float
    weight: LinkVector
    target: LinkVector


class Sensitivity(NamedTuple):
    """How the best p and y answer to prices on them. It is the objective's inverse Hessian."""

    power: float  # −∂p / ∂(power price)
    cross: float  # −∂p / ∂(share price), which equals −∂y / ∂(power price)
    share: float  # −∂y / ∂(share price)


class WarmStart(NamedTuple):
    """Where the last searches ended. It changes how soon the answer comes, not the answer."""

    share_price: FloatArray  # [node, modality]
    power_price: FloatArray  # [node, modality]
    efficiency: FloatArray  # ln(1 + SNR) [link, modality]


def links_by_node(network: Network, power_unit: FloatArray, rate_unit: float) -> LinksByNode:
    """Group the links, with a unit of power [node, modality]. Their gains are left at 0."""
    link, modality = np.nonzero(network.supported)
    outgoing = 2 * (network.transmitter[link] * network.num_modalities + modality)
    incoming = 2 * (network.receiver[link] * network.num_modalities + modality) + 1
    group = np.concatenate([outgoing, incoming])
    sizes = np.bincount(group, minlength=2 * network.num_nodes * network.num_modalities)
    return LinksByNode(
        order=np.tile(link, 2)[np.argsort(group, kind="stable")],
        start=np.append(0, np.cumsum(sizes)),
        scale=network.bandwidth_khz / rate_unit / math.log(2),
        gain=np.zeros(network.supported.shape),
        max_power=network.max_power / power_unit[network.transmitter],
    )


def zero_radios(network: Network) -> Radios:
    """Radios that are all silent."""
    return Radios(*(np.zeros(network.supported.shape) for _ in Radios._fields))


def cold_start(network: Network) -> WarmStart:
    """Where the first searches begin."""
    nodes = (network.num_nodes, network.num_modalities)
    return WarmStart(np.zeros(nodes), np.zeros(nodes), np.ones(network.supported.shape))


@kernel
def links_at(links: LinksByNode, n: int, m: int) -> Incident:
    """A node's links on a modality."""
    k = 2 * (n * len(links.scale) + m)
    first, middle, end = links.start[k], links.start[k + 1], links.start[k + 2]
    return Incident(links.order[first:middle], links.order[middle:end])
