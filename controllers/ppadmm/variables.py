"""The variables and multipliers of PP-ADMM, in the iteration's own units."""

from typing import NamedTuple

import numpy as np

from controllers.ppadmm.node.subproblem import Radios, WarmStart, cold_start, zero_radios
from controllers.ppadmm.problem import Problem
from covert_env._support.arrays import FloatArray
from covert_env.world.network import Network


class Primal(NamedTuple):
    """The four blocks of primal variables.

    Attributes:
        admit: x, the admitted rate. Shape [flow].
        route: r, the rate for each destination. Shape [link, modality, destination].
        radios: p, q and the two copies of y.
        snr: s, the aggregate SNR planned for each Willie. Shape [willie, modality].
    """

    admit: FloatArray
    route: FloatArray
    radios: Radios
    snr: FloatArray


class Multipliers(NamedTuple):
    """One number for each equality that couples the blocks. Prices and residuals take this shape.

    Attributes:
        flow: λ, for flow conservation. Shape [node, destination].
        rate: μ, for the aggregate rate. Shape [link, modality].
        snr: χ, for the aggregate SNR. Shape [willie, modality].
        consensus: ω, for the agreement of the two copies of y. Shape [link, modality].
    """

    flow: FloatArray
    rate: FloatArray
    snr: FloatArray
    consensus: FloatArray


class Iterate(NamedTuple):
    """The paper's z: every variable and multiplier, as `PPADMM.snapshot` returns them.

    They are in the controller's `units`. By default rates are in its `rate_unit_kbps`, powers in
    the network's largest power limit, and SNRs are ratios.

    A destination axis runs over all nodes, or with `destinations="flows"` over the flows'
    destinations, in the order of the nodes.

    Attributes:
        primal: `admit` is x [flow], `route` is r [link, modality, destination], and `snr` is s
            [willie, modality]. `radios` holds `power` (p), `rate` (q), and `share` and
            `receiver_share` (the two copies of y), each [link, modality].
        multipliers: `flow` is λ [node, destination], `rate` is μ [link, modality], `snr` is χ
            [willie, modality], and `consensus` is ω [link, modality].
    """

    primal: Primal
    multipliers: Multipliers


class AdmmState(NamedTuple):
    """An iterate, and what is worked out from it."""

    primal: Primal
    multipliers: Multipliers
    residuals: Multipliers
    prices: Multipliers  # multiplier + ρ × residual
    target: Radios  # where the node problems would go without their constraints
    warm: WarmStart
    held: FloatArray  # room to add up a node's data [node, destination]


def zero_multipliers(network: Network, problem: Problem) -> Multipliers:
    """A zero for each equality."""
    radios, flow = network.supported.shape, (network.num_nodes, len(problem.destinations))
    return Multipliers(*map(np.zeros, (flow, radios, network.monitored.shape, radios)))


def initial_state(network: Network, problem: Problem) -> AdmmState:
    """x at its minimum, and everything else 0."""
    route = np.zeros((*network.supported.shape, len(problem.destinations)))
    snr = np.zeros(network.monitored.shape)
    multipliers, residuals, prices = (zero_multipliers(network, problem) for _ in range(3))
    np.subtract.at(residuals.flow, (problem.source, problem.column), problem.utility.min_rate)
    return AdmmState(
        primal=Primal(problem.utility.min_rate.copy(), route, zero_radios(network), snr),
        multipliers=multipliers,
        residuals=residuals,
        prices=prices,
        target=zero_radios(network),
        warm=cold_start(network),
        held=np.zeros_like(residuals.flow),
    )
