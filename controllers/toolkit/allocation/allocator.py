"""The powers and shares that give one slot the most weighted capacity, with s ≤ s_max."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from controllers.toolkit.allocation.banded import empty_banded
from controllers.toolkit.allocation.charges import Charges
from controllers.toolkit.allocation.interior import Band, Point, Work, maximise
from controllers.toolkit.allocation.working_set import Roster, enrol, recruit, restart
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Compiled, glue, kernel
from covert_env.physics.capacity import capacity
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.logarithm import log1p
from covert_env.physics.radio import gain_to_willie
from covert_env.wardens.budget import link_budget
from covert_env.wardens.convex_evidence import knees
from covert_env.world.network import Network, network_arrays


class Allocator(NamedTuple):
    """Set `weight`, call `allocate`, and read `power`, `share` and `capacity`."""

    net: NetworkArrays
    tolerance: float  # the relative gap at which a search stops
    weight: FloatArray  # [link]
    evidence_price: FloatArray  # of one sample's, after `charge_evidence` [willie, modality]
    knee: FloatArray  # of `convex_evidence` [willie, modality]
    power: FloatArray  # [link, modality]
    share: FloatArray  # [link, modality]
    capacity: FloatArray  # [link, modality]
    budget: FloatArray  # the most power that a link could use alone, on the band at hand [link]
    band: Band
    points: Point  # each modality's last answer, as a first axis
    roster: Roster
    work: Work


def build_allocator(network: Network, tolerance: float) -> Allocator:
    """Number the nodes so that neighbours are close, which keeps the Newton equations narrow."""
    nodes, links, willies = network.num_nodes, network.num_links, network.num_willies
    graph = csr_array((np.ones(links), (network.transmitter, network.receiver)), (nodes, nodes))
    row = np.argsort(reverse_cuthill_mckee(graph))
    ends = np.sort(np.column_stack([row[network.transmitter], row[network.receiver]]))
    rows, sizes = nodes + willies, [links] * 5 + [nodes + willies] * 2
    matrix = empty_banded(nodes, np.diff(ends).max(), willies)
    return Allocator(
        net=network_arrays(network),
        tolerance=tolerance,
        weight=np.zeros(links),
        evidence_price=np.zeros(network.max_snr.shape),
        knee=np.zeros(network.max_snr.shape),
        power=np.zeros(network.supported.shape),
        share=np.zeros(network.supported.shape),
        capacity=np.zeros(network.supported.shape),
        budget=np.zeros(links),
        band=Band(
            ends.astype(np.uint32),
            np.zeros(links),
            np.zeros(links),
            np.zeros((links, willies)),
            Charges(*np.zeros((3, willies))),
        ),
        points=Point(*(np.zeros((network.num_modalities, size)) for size in sizes)),
        roster=Roster(
            chosen=np.zeros(links, dtype=bool),
            degree=np.zeros(rows),
            links=np.zeros(links, dtype=np.uint32),
            rows=np.zeros(rows, dtype=np.uint32),
        ),
        work=Work(Point(*map(np.zeros, sizes)), np.zeros(links), np.zeros((links, 3)), matrix),
    )


def charge_evidence(allocator: Allocator, ceiling: FloatArray) -> None:
    """Raise the ceilings [willie, modality] to these, below which `evidence_price` is to rule."""
    allocator.net.max_snr[:], allocator.knee[:] = ceiling, knees(ceiling)


@Compiled
def allocate(allocator: Allocator, link_gain: FloatArray, willie_gain: FloatArray) -> float:
    """Maximise Σ weight × capacity, less the evidence's cost. Returns a true bound on that."""
    bound = 0.0
    for m in range(link_gain.shape[1]):
        bandwidth, point = allocator.net.bandwidth_khz[m], _point_of(allocator.points, m)
        unit = _scale_band(allocator, link_gain, willie_gain, m)
        if unit > 0:
            charges = allocator.band.charges
            for w in range(len(willie_gain)):
                charges.price[w] = allocator.evidence_price[w, m] * math.log(2) / (unit * bandwidth)
                charges.ceiling[w] = allocator.net.max_snr[w, m]
                charges.knee[w] = allocator.knee[w, m]
            bound += unit * bandwidth / math.log(2) * _search(allocator, point)
        for l in range(len(link_gain)):
            power = share = carried = 0.0
            if allocator.roster.chosen[l] and point.share[l] > 0:
                power, share = point.power[l] * allocator.budget[l], point.share[l]
                carried = capacity(bandwidth, link_gain[l, m], power, share)
            allocator.power[l, m], allocator.share[l, m] = power, share
            allocator.capacity[l, m] = carried
    return bound


@glue
def _search(allocator: Allocator, point: Point) -> float:
    """Solve on more and more links, until the rest could add too little. Returns the bound."""
    band, roster, tolerance = allocator.band, allocator.roster, allocator.tolerance
    value, bound, solved = 0.0, 0.0, False
    while True:
        missed = recruit(band, point.price, roster)
        # A link is missed only once, so this ends.
        if solved and not (missed > 0 and bound + missed - value > tolerance * value):
            return bound + missed
        used = enrol(band, point, roster)
        restart(band, point, roster, used, missed)
        value, bound = maximise(band, point, allocator.work, used, tolerance)
        solved = True


@kernel
def _scale_band(
    allocator: Allocator, link_gain: FloatArray, willie_gain: FloatArray, m: int
) -> float:
    """Measure power in each link's budget, and value in the best link's. Returns that value.

    The working set starts as that link alone.
    """
    net, band = allocator.net, allocator.band
    for l in range(len(band.weight)):
        band.weight[l], allocator.roster.chosen[l] = 0.0, False
        if allocator.weight[l] > 0:
            budget = allocator.budget[l] = link_budget(net, willie_gain, l, m)
            band.gain[l] = link_gain[l, m] * budget
            for w in range(len(willie_gain)):
                snr = gain_to_willie(net, willie_gain, w, l, m) * budget
                band.exposure[l, w] = snr / net.max_snr[w, m]
            if band.gain[l] > 1e-100:
                band.weight[l] = allocator.weight[l]
    unit, best = 0.0, 0
    for l in range(len(band.weight)):
        worth = band.weight[l] * log1p(band.gain[l]) if band.weight[l] > 0 else 0.0
        if worth > unit:
            unit, best = worth, l
    if unit > 0:
        allocator.roster.chosen[best] = True
        for l in range(len(band.weight)):
            band.weight[l] /= unit
    return unit


@kernel
def _point_of(points: Point, m: int) -> Point:
    power, share, floor, cap, share_price, slack, price = points
    return Point(power[m], share[m], floor[m], cap[m], share_price[m], slack[m], price[m])
