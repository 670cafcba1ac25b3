"""Whether a flow is held back by the default of `max_rate_kbps`, and not by its channels."""

import numpy as np

import controllers
from covert_env import Network, Scenario, SolverError
from covert_env._support.arrays import FloatArray
from covert_env.errors import InputError
from covert_env.world.channels import Channels
from covert_env.world.rates import path_times, rates_alone

_AT_THE_LIMIT = 0.999
_MOST_ROUTES = 2000  # links × bands × flows, up to which the solver is quick


def default_limit_note(scenario: Scenario, admit: FloatArray | None = None) -> str | None:
    """By these rates [F], or else by the optimum of the first slot of seed 0."""
    by_default = np.array([flow.max_rate_kbps is None for flow in scenario.flows])
    if not by_default.any():
        return None
    network = Network.from_scenario(scenario)
    rates = _best_rates(scenario, network) if admit is None else admit
    if not len(held := np.flatnonzero(by_default & (rates >= _AT_THE_LIMIT * network.max_rate))):
        return None
    others = f" and {len(held) - 1} more" * (len(held) > 1)
    return (
        f"A default limit binds: flows[{held[0]}]{others} could carry more than the default "
        f"max_rate_kbps of {network.max_rate[held[0]]:,g}, which is 1 bit/s in each Hz. To lift "
        f"it, add --set 'flows.*.max_rate_kbps={100 * network.max_rate[held[0]]:.0f}'."
    )


def _best_rates(scenario: Scenario, network: Network) -> FloatArray:
    """Where the solver would be slow or of no use, what the flows get if they take turns."""
    block = Channels.for_seed(scenario, network, 0).block(0, 1)
    alone = rates_alone(network, block.link_gain[0], block.willie_gain[0])
    leaving = np.bincount(network.transmitter, alone, network.num_nodes)[network.source]
    if (leaving >= network.max_rate).any() and network.supported.size * len(
        leaving
    ) <= _MOST_ROUTES:
        try:
            return np.asarray(controllers.solve(scenario).admit, float)
        except (InputError, SolverError):
            pass
    return 1 / (path_times(network, alone) * network.num_flows)
