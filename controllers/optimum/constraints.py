"""The parts that the conic programs are made of."""

from typing import NamedTuple

import numpy as np

from controllers.optimum.conic import Program
from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env.world.network import Network

# Keeps a utility finite when a flow can get nothing, in the program's unit of rate.
_RATE_SHIFT = 1e-7
# Below this SNR an exponential cone cannot tell ln(1 + z) from rounding.
_WEAK_SNR = 1e-4


class Traffic(NamedTuple):
    """Variables, as their indices."""

    admit: IntArray  # x [flow]
    route: IntArray  # r [link, destination], for the flows' destinations in order
    utility: IntArray  # at most each flow's utility, once that is constrained [flow]


class Curves(NamedTuple):
    """The coefficients of the links' capacities. `add_capacity` says where they go."""

    log_outside: FloatArray  # negated [strong link]
    inside_share: FloatArray  # [strong link]
    inside_power: FloatArray  # [strong link]
    root_snr: FloatArray  # [weak link]


def add_traffic(program: Program, network: Network, max_rate: FloatArray) -> Traffic:
    """Rates from 0 to their maxima, conserved at every node but their destination."""
    destinations, column = np.unique(network.destination, return_inverse=True)
    admit, utility = program.variables(2, network.num_flows)
    route = program.variables(network.num_links, len(destinations))
    row = np.arange(network.num_nodes * len(destinations)).reshape(network.num_nodes, -1)
    delivered = program.variables(len(destinations))
    program.zero(
        np.zeros(row.size),
        (row[network.transmitter], route, 1.0),
        (row[network.receiver], route, -1.0),
        (row[network.source, column], admit, -1.0),
        (row[destinations, np.arange(len(destinations))], delivered, 1.0),
    )
    program.at_least(route, 0.0)
    program.at_least(admit, 0.0)
    program.nonnegative(max_rate, (np.arange(len(admit)), admit, -1.0))
    return Traffic(admit, route, utility)


def add_alpha_fair(program: Program, traffic: Traffic, fairness: float) -> None:
    """utility ≤ x^(1 − α) / (1 − α), or ln x at α = 1."""
    admit, utility, flows = traffic.admit, traffic.utility, len(traffic.admit)
    a, b, c = np.arange(3 * flows).reshape(flows, 3).T
    if fairness == 0:
        program.zero(np.zeros(flows), (a // 3, admit, 1.0), (a // 3, utility, -1.0))
    elif fairness == 1:
        program.exponential(np.tile([0, 1, _RATE_SHIFT], flows), (a, utility, 1.0), (c, admit, 1.0))
    elif fairness < 1:
        constant = np.tile([_RATE_SHIFT, 1, 0], flows)
        program.power(1 - fairness, constant, (a, admit, 1.0), (c, utility, 1 - fairness))
    else:
        constant = np.tile([0, _RATE_SHIFT, 1], flows)
        program.power(1 / fairness, constant, (a, utility, 1 - fairness), (b, admit, 1.0))


def capacity_curves(snr: FloatArray) -> tuple[BoolArray, Curves, FloatArray]:
    """Which links are weak at these SNRs, the coefficients, and the unit of each capacity."""
    weak = snr < _WEAK_SNR
    # A large SNR is taken outside the logarithm, to keep the cone scaled.
    outside = np.maximum(snr[~weak], 1)
    curves = Curves(-np.log(outside), 1 / outside, snr[~weak] / outside, np.sqrt(snr[weak]))
    return weak, curves, np.where(weak, snr, 1.0)


def add_capacity(
    program: Program, power: IntArray, share: IntArray, weak: BoolArray, curves: Curves
) -> IntArray:
    """New variables c, with unit × c ≤ share × ln(1 + snr × power / share)."""
    carried, strong = program.variables(len(weak)), np.flatnonzero(~weak)
    a, b, c = np.arange(3 * len(strong)).reshape(-1, 3).T
    program.exponential(
        np.zeros(3 * len(strong)),
        (a, carried[strong], 1.0),
        (a, share[strong], curves.log_outside),
        (b, share[strong], 1.0),
        (c, share[strong], curves.inside_share),
        (c, power[strong], curves.inside_power),
    )
    if weak.any():
        # ln(1 + z) ≥ z − z² / 2, which is as good as exact for so small a z.
        a, b, c = np.arange(3 * weak.sum()).reshape(-1, 3).T
        program.power(
            0.5,
            np.zeros(3 * len(a)),
            (a, power[weak], 1.0),
            (a, carried[weak], -1.0),
            (b, share[weak], 2.0),
            (c, power[weak], curves.root_snr),
        )
        program.at_least(carried[weak], 0.0)
    return carried
