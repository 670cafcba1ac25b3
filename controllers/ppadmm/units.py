"""The units in which PP-ADMM measures its variables.

One α and one ρ serve all of them, so it is quick only if all are near 1 at the optimum. Units that
stay fixed leave the problem as it is, so Theorem 1 holds in any.
"""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env.world.network import Network, by_node, link_budgets
from covert_env.world.rates import path_times, rates_alone

# Both were tuned on drawn networks. A smaller unit of utility lengthens the primal steps, and
# leaves the multipliers further to climb.
_RATE_IN_FLOWS = 3.0
_UTILITY_IN_FLOWS = 0.1


class Units(NamedTuple):
    """What counts as 1 in the iteration, in the scenario's own units."""

    power: FloatArray  # of p [node, modality]
    snr: FloatArray  # of s [willie, modality]
    rate: float  # of x, r and q, in kbit/s
    utility: float  # of U and G, and so of the multipliers


def default_units(network: Network) -> Units:
    """The largest power limit, and a fifth of the widest band. SNR and utility are as they are."""
    power = np.full((network.num_nodes, network.num_modalities), network.max_power.max())
    return Units(power, np.ones(network.max_snr.shape), float(network.bandwidth_khz.max()) / 5, 1.0)


def natural_units(network: Network, willie_position: FloatArray) -> Units:
    """Units that follow from what is covert, with the Willies at these positions [W, 2].

    They must last for an episode. So they leave out fading, and take everything to be switched on.
    """
    power = np.zeros((network.num_nodes, network.num_modalities))
    budgets = link_budgets(by_node(network), network.mean_willie_gain(willie_position))
    np.maximum.at(power, network.transmitter, budgets)
    power[power == 0] = power.max()  # where a node has no link to send on
    rates = np.clip(nominal_rates(network, willie_position), network.min_rate, network.max_rate)
    rate = _RATE_IN_FLOWS * float(np.exp(np.log(rates).mean()))
    # x U′(x) is the scale of a flow's utility, which for a logarithm is its weight.
    utility = _UTILITY_IN_FLOWS * float((rates * network.utility.numerical_slope(rates)).mean())
    return Units(power, network.max_snr.copy(), rate, utility if utility > 0 else 1.0)


def nominal_rates(network: Network, willie_position: FloatArray) -> FloatArray:
    """[F]: what each flow's best path carries covertly if its links, and the flows, take turns."""
    willie_gain = network.mean_willie_gain(willie_position)
    alone = rates_alone(by_node(network), network.mean_link_gain, willie_gain)
    return 1 / (path_times(network, alone) * network.num_flows)
