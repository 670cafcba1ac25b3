"""The powers and shares that give one slot the most weighted capacity, with s ≤ s_max."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from controllers.maxweight.interior import Band, Point, Work, maximise
from controllers.maxweight.skyline import empty_skyline
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Compiled, kernel
from covert_env.physics.capacity import capacity
from covert_env.physics.layout import NetworkArrays
from covert_env.wardens.budget import link_budget
from covert_env.world.network import Network, network_arrays


class Allocator(NamedTuple):
    """Set `weight`, call `allocate`, and read `power`, `share` and `capacity`."""

    net: NetworkArrays
    tolerance: float  # the relative gap at which a search stops
    weight: FloatArray  # [link]
    power: FloatArray  # [link, modality]
    share: FloatArray  # [link, modality]
    capacity: FloatArray  # [link, modality]
    band: Band
    points: Point  # each modality's last answer, as a first axis
    work: Work


def build_allocator(network: Network, tolerance: float) -> Allocator:
    """Number the nodes so that neighbours are close, which keeps the Newton equations narrow."""
    nodes, links, willies = network.num_nodes, network.num_links, network.num_willies
    graph = csr_array((np.ones(links), (network.transmitter, network.receiver)), (nodes, nodes))
    row = np.argsort(reverse_cuthill_mckee(graph))
    ends = np.column_stack([row[network.transmitter], row[network.receiver]])
    first = np.append(np.arange(nodes), np.zeros(willies, dtype=int))
    np.minimum.at(first, ends.max(axis=1), ends.min(axis=1))
    sizes = [links] * 5 + [nodes + willies] * 2
    return Allocator(
        net=network_arrays(network),
        tolerance=tolerance,
        weight=np.zeros(links),
        power=np.zeros(network.supported.shape),
        share=np.zeros(network.supported.shape),
        capacity=np.zeros(network.supported.shape),
        band=Band(ends, np.zeros(links), np.zeros(links), np.zeros((links, willies))),
        points=Point(*(np.zeros((network.num_modalities, size)) for size in sizes)),
        work=Work(Point(*map(np.zeros, sizes)), np.zeros((links, 3)), empty_skyline(first)),
    )


@Compiled
def allocate(allocator: Allocator, link_gain: FloatArray, willie_gain: FloatArray) -> float:
    """Maximise Σ weight × capacity. Returns a true upper bound on that maximum."""
    net, band, bound = allocator.net, allocator.band, 0.0
    for m in range(len(net.bandwidth_khz)):
        unit = _scale_band(allocator, link_gain, willie_gain, m)
        point = _point_of(allocator.points, m)
        if unit > 0:
            scale = unit * net.bandwidth_khz[m] / math.log(2)
            bound += scale * maximise(band, point, allocator.work, allocator.tolerance)
        for l in range(len(band.weight)):
            used = 1.0 if band.weight[l] > 0 else 0.0
            power = used * point.power[l] * link_budget(net, willie_gain, l, m)
            share = used * point.share[l]
            allocator.power[l, m], allocator.share[l, m] = power, share
            allocator.capacity[l, m] = capacity(net.bandwidth_khz[m], link_gain[l, m], power, share)
    return bound


@kernel
def _scale_band(
    allocator: Allocator, link_gain: FloatArray, willie_gain: FloatArray, m: int
) -> float:
    """Measure power in each link's budget, and value in the best link's. Returns that value."""
    net, band, unit = allocator.net, allocator.band, 0.0
    for l in range(len(band.weight)):
        budget = link_budget(net, willie_gain, l, m)
        band.gain[l] = link_gain[l, m] * budget
        for w in range(len(willie_gain)):
            band.exposure[l, w] = willie_gain[w, net.transmitter[l], m] * budget / net.max_snr[w, m]
        unit = max(unit, allocator.weight[l] * math.log1p(band.gain[l]))
    for l in range(len(band.weight)):
        band.weight[l] = allocator.weight[l] / unit if unit > 0 and band.gain[l] > 1e-100 else 0.0
    return unit


@kernel
def _point_of(points: Point, m: int) -> Point:
    power, share, floor, cap, share_price, slack, price = points
    return Point(power[m], share[m], floor[m], cap[m], share_price[m], slack[m], price[m])
