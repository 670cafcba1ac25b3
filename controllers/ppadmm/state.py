"""What PP-ADMM works on. Powers and rates are in the iteration's own units."""

from typing import NamedTuple

import numpy as np

from controllers.ppadmm.node import (
    Links,
    Radios,
    WarmStart,
    cold_start,
    empty_radios,
    links_by_node,
)
from covert_env._support.arrays import FloatArray, IntArray
from covert_env.wardens.dep_table import DepTable
from covert_env.world.network import Network
from covert_env.world.utility import UtilityArrays


class Problem(NamedTuple):
    """The per-slot problem. `links.gain` and `willie_gain` are those of the current slot."""

    transmitter: IntArray  # [link]
    receiver: IntArray  # [link]
    source: IntArray  # [flow]
    column: IntArray  # where a flow's destination is in `destinations` [flow]
    destinations: IntArray  # the nodes for which there are routing variables
    links: Links
    willie_gain: FloatArray  # A [willie, node, modality]
    max_snr: FloatArray  # [willie, modality]
    covert_weight: FloatArray  # on G, and 0 where there is no such term [willie, modality]
    detectors: DepTable
    utility: UtilityArrays
    power_unit: float
    rate_unit: float


class Primal(NamedTuple):
    """The four blocks of variables."""

    admit: FloatArray  # x [flow]
    route: FloatArray  # r [link, modality, destination]
    radios: Radios  # p, q and the two copies of y
    snr: FloatArray  # s [willie, modality]


class Multipliers(NamedTuple):
    """One number for each of the equalities that couple the blocks: a price, or a residual."""

    flow: FloatArray  # λ [node, destination]
    rate: FloatArray  # μ [link, modality]
    snr: FloatArray  # χ [willie, modality]
    consensus: FloatArray  # ω [link, modality]


class Iterate(NamedTuple):
    """The paper's z."""

    primal: Primal
    multipliers: Multipliers


class State(NamedTuple):
    """An iterate, and what is worked out from it."""

    primal: Primal
    multipliers: Multipliers
    residuals: Multipliers
    prices: Multipliers  # multiplier + ρ × residual
    target: Radios  # where the node problems would go without their constraints
    warm: WarmStart
    held: FloatArray  # data by destination [node, destination]


def build_problem(
    network: Network, destinations: IntArray, rate_unit: float | None = None
) -> Problem:
    """The problem, with power in units of the largest limit. `destinations` is sorted."""
    power_unit = float(network.max_power.max())
    rate_unit = rate_unit or float(network.bandwidth_khz.max()) / 5
    return Problem(
        transmitter=network.transmitter.copy(),
        receiver=network.receiver.copy(),
        source=network.source.copy(),
        column=np.searchsorted(destinations, network.destination),
        destinations=destinations,
        links=links_by_node(network, power_unit, rate_unit),
        willie_gain=np.zeros((network.num_willies, network.num_nodes, network.num_modalities)),
        max_snr=network.max_snr.copy(),
        covert_weight=np.where(network.monitored, network.covert_weight, 0.0),
        detectors=network.wardens.table(),
        utility=network.utility.arrays(rate_unit),
        power_unit=power_unit,
        rate_unit=rate_unit,
    )


def zero_multipliers(network: Network, problem: Problem) -> Multipliers:
    """Zeros."""
    radios, flow = network.supported.shape, (network.num_nodes, len(problem.destinations))
    return Multipliers(*map(np.zeros, (flow, radios, network.monitored.shape, radios)))


def initial_state(network: Network, problem: Problem) -> State:
    """x at its minimum, and everything else 0."""
    route = np.zeros((*network.supported.shape, len(problem.destinations)))
    snr = np.zeros(network.monitored.shape)
    multipliers, residuals, prices = (zero_multipliers(network, problem) for _ in range(3))
    np.subtract.at(residuals.flow, (problem.source, problem.column), problem.utility.min_rate)
    return State(
        primal=Primal(problem.utility.min_rate.copy(), route, empty_radios(network), snr),
        multipliers=multipliers,
        residuals=residuals,
        prices=prices,
        target=empty_radios(network),
        warm=cold_start(network),
        held=np.zeros_like(residuals.flow),
    )
