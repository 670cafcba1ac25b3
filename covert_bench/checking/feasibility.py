"""Whether slot 0 can carry the flows' minimum rates covertly, answered in a bounded time."""

from collections.abc import Callable
from functools import partial
from time import monotonic

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import controllers
from covert_bench.isolation import Cancelled, Lost, call_alone
from covert_env import Network, Scenario
from covert_env._support.arrays import FloatArray
from covert_env.world.channels import Channels
from covert_env.world.network import emitters, link_budgets


def is_plainly_feasible(scenario: Scenario) -> bool:
    """Whether the minimum rates fit along each flow's cheapest path. False proves nothing."""
    network = Network.from_scenario(scenario)
    block = Channels.for_seed(scenario, network, 0).block(0, 1)
    link_gain = block.link_gain[0] * network.supported  # [link, modality]
    # What a unit of power uses of each Willie's allowance [willie, link, modality].
    exposure = block.willie_gain[0][:, emitters(network)]
    exposure = exposure / network.max_snr[:, None]
    budget = link_budgets(network, block.willie_gain[0])
    # At a low SNR, this is in proportion to the rate that a link could carry alone.
    worth = budget * link_gain * network.bandwidth_khz
    load = _along_cheapest_paths(network, worth.sum(axis=1))
    if load is None:
        return False
    rate = _ratio(load[:, None] * worth, worth.sum(axis=1, keepdims=True))
    share = _shares(network, rate)
    with np.errstate(over="ignore", invalid="ignore"):
        snr = np.expm1(np.log(2) * _ratio(rate, share * network.bandwidth_khz))
        power = _ratio(share * snr, link_gain)
        heard = (exposure * power).sum(axis=1)
    return bool((power <= network.max_power).all() and (heard <= 1).all())


def solve_feasibility(
    scenario: Scenario, seconds: float, progress: Callable[[int, int], None]
) -> bool | None:
    """The solver's verdict, or None if it has none in time. Progress is in whole seconds."""
    start = monotonic()

    def in_time() -> bool:
        spent = monotonic() - start
        progress(int(spent), int(min(np.ceil(seconds), 1e9)))
        return spent < seconds

    try:
        return call_alone(partial(_solver_finds_a_plan, scenario), wait_on=in_time)
    except (Cancelled, Lost):
        return None


def _solver_finds_a_plan(scenario: Scenario) -> bool:
    return controllers.solve(scenario).status != "infeasible"


def _along_cheapest_paths(network: Network, worth: FloatArray) -> FloatArray | None:
    """Each link's rate, or None if some flow has no path. A link costs 1 / its worth."""
    usable = np.flatnonzero(worth > np.finfo(float).tiny)
    ends = network.transmitter[usable], network.receiver[usable]
    link_between = dict(zip(zip(*ends, strict=True), usable, strict=True))
    graph = csr_array((1 / worth[usable], ends), shape=(network.num_nodes,) * 2)
    _, previous = dijkstra(graph, indices=network.source, return_predecessors=True)
    load = np.zeros(network.num_links)
    for flow, node in enumerate(network.destination):
        while node != network.source[flow]:
            if (before := previous[flow, node]) < 0:
                return None
            load[link_between[before, node]] += network.min_rate[flow]
            node = before
    return load


def _shares(network: Network, rate: FloatArray) -> FloatArray:
    """Each link's part of the traffic at its busier end, so that no node's shares pass 1."""
    traffic = np.zeros((network.num_nodes, network.num_modalities))
    for end in (network.transmitter, network.receiver):
        np.add.at(traffic, end, rate)
    return _ratio(rate, np.maximum(traffic[network.transmitter], traffic[network.receiver]))


def _ratio(part: FloatArray, whole: FloatArray) -> FloatArray:
    return np.divide(part, whole, out=np.zeros_like(part), where=whole > 0)
