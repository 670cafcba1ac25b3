"""The data of the paper's Problems 1 and 2, in the iteration's own units of power and rate."""

from typing import NamedTuple

import numpy as np

from controllers.ppadmm.node.subproblem import LinksByNode, links_by_node
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import kernel
from covert_env.wardens.dep_table import DepTable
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
    power_unit: float
    rate_unit: float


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
        demand=network.max_rate.copy(),
        power_unit=power_unit,
        rate_unit=rate_unit,
    )


@kernel
def set_gains(problem: Problem, seen: Observation) -> None:
    """Take the slot's gains, per unit of the iteration's power."""
    for i in range(seen.link_gain.size):
        problem.links.gain.flat[i] = seen.link_gain.flat[i] * problem.power_unit
    for i in range(seen.willie_gain.size):
        problem.willie_gain.flat[i] = seen.willie_gain.flat[i] * problem.power_unit
