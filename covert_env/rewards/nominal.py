"""The scale of a network's rates, from which the shaped rewards price its queues."""

import math

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env.scenario import Scenario
from covert_env.scenario.draws import TRAINING_SEEDS
from covert_env.world.channels import Channels
from covert_env.world.network import Network
from covert_env.world.rates import path_times, rates_alone
from covert_env.world.utility import marginal_utility

_SAMPLED_EPISODES = 16


def nominal_rates(
    scenario: Scenario, network: Network, known_kbps: float | None = None
) -> tuple[FloatArray, FloatArray]:
    """Each flow's nominal rate [F] within its limits, and its marginal utility there [F]."""
    rates = _estimate_rates(scenario, network) if known_kbps is None else known_kbps
    nominal, utility = np.clip(rates, network.min_rate, network.max_rate), network.utility.arrays()
    return nominal, np.array([marginal_utility(utility, f, x)[0] for f, x in enumerate(nominal)])


def _estimate_rates(scenario: Scenario, network: Network) -> FloatArray:
    """An estimate of each flow's covert rate [F], which is good to a factor of two or so.

    It is what the flow's best path carries if its links take turns, lessened for the other flows.
    """
    total = np.zeros(network.num_links)
    for seed in TRAINING_SEEDS[:_SAMPLED_EPISODES]:
        block = Channels.for_seed(scenario, network, seed).block(0, 1)
        total += rates_alone(network, block.link_gain[0], block.willie_gain[0])
    return 1 / (path_times(network, total / _SAMPLED_EPISODES) * math.sqrt(network.num_flows))
