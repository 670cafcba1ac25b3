"""The data of the paper's Problems 1 and 2, in the iteration's own units."""

from typing import NamedTuple

import numpy as np

from controllers.ppadmm.node.subproblem import LinksByNode, links_by_node
from controllers.ppadmm.units import Units, default_units
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import kernel
from covert_env.wardens.dep_table import DepTable, covert_utility
from covert_env.world.network import Network
from covert_env.world.state import Observation
from covert_env.world.utility import UtilityArrays


class Problem(NamedTuple):
    """The per-slot problem. `links.gain` and `willie_gain` are those of the current slot."""

    transmitter: IntArray  # [link]
    receiver: IntArray  # [link]
    source: IntArray  # [flow]
    column: IntArray  # where a flow's destination is in `destinations` [flow]
    destinations: IntArray  # the nodes for which there are routing variables
    links: LinksByNode
    willie_gain: FloatArray  # A [willie, node, modality]
    max_snr: FloatArray  # s_max, at which g(s) = ln η [willie, modality]
    covert_weight: FloatArray  # on G, and 0 where there is no such term [willie, modality]
    detectors: DepTable  # G(g(s))
    utility: UtilityArrays  # U, x_min and x_max
    demand: FloatArray  # where it is 0, so are both bounds on x in this slot [flow]
    power_unit: FloatArray  # [node, modality]
    snr_unit: FloatArray  # [willie, modality]
    rate_unit: float


def build_problem(
    network: Network,
    destinations: IntArray,
    rate_unit: float | None = None,
    units: Units | None = None,
) -> Problem:
    """The problem, in these units or the default, with any `rate_unit` in place of theirs.

    `destinations` is sorted.
    """
    units = units or default_units(network)
    rate_unit = rate_unit or units.rate
    utility = network.utility.arrays(rate_unit)
    weight, slopes = utility.weight / units.utility, utility.slopes / units.utility
    return Problem(
        transmitter=network.transmitter.copy(),
        receiver=network.receiver.copy(),
        source=network.source.copy(),
        column=np.searchsorted(destinations, network.destination),
        destinations=destinations,
        links=links_by_node(network, units.power, rate_unit),
        willie_gain=np.zeros((network.num_willies, network.num_nodes, network.num_modalities)),
        max_snr=network.max_snr / units.snr,
        covert_weight=np.where(network.monitored, network.covert_weight / units.utility, 0.0),
        detectors=network.wardens.table(),
        utility=utility._replace(weight=weight, slopes=slopes),
        demand=network.max_rate.copy(),
        power_unit=units.power,
        snr_unit=units.snr,
        rate_unit=rate_unit,
    )


@kernel
def set_gains(problem: Problem, seen: Observation) -> None:
    """Take the slot's gains, in the iteration's units."""
    willies, nodes, modalities = seen.willie_gain.shape
    for m in range(modalities):
        for l in range(len(seen.link_gain)):
            unit = problem.power_unit[problem.transmitter[l], m]
            problem.links.gain[l, m] = seen.link_gain[l, m] * unit
        for w in range(willies):
            per_snr = 1 / problem.snr_unit[w, m]
            for n in range(nodes):
                unit = problem.power_unit[n, m] * per_snr
                problem.willie_gain[w, n, m] = seen.willie_gain[w, n, m] * unit


@kernel
def covert_slopes(problem: Problem, w: int, m: int, snr: float) -> tuple[float, float]:
    """The first two derivatives of G(g(s)), for an s in the iteration's unit."""
    unit = problem.snr_unit[w, m]
    _, slope, curvature = covert_utility(problem.detectors, w, m, snr * unit)
    return slope * unit, curvature * unit * unit
