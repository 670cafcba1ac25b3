"""The per-slot problem where flows can be off, or cut off. Those get 0, and leave the objective."""

import numpy as np

from controllers.optimum.slot_problem import SlotSolver
from controllers.optimum.solution import Plan, Solution
from controllers.toolkit.requirements import CONCAVE_UTILITY, require
from controllers.toolkit.topology import connected_flows
from covert_env._support.arrays import BoolArray, FloatArray
from covert_env.world.network import Network, emitters, with_flows

_MOST_SOLVERS = 16


class ChangingSolver:
    """A `SlotSolver` for each set of flows that it meets."""

    def __init__(self, network: Network, quick: bool = False) -> None:
        require("The per-slot optimum", network, CONCAVE_UTILITY)
        self._network, self._quick = network, quick
        self._whole = SlotSolver(network, quick)
        self._solvers: dict[bytes, SlotSolver] = {}

    def plan(self, link_gain: FloatArray, willie_gain: FloatArray, demand: FloatArray) -> Plan:
        """The optimum of one slot."""
        network, live = self._network, self._live(link_gain, demand)
        if live.all() and not network.links_can_fail:
            return self._whole.plan(link_gain, willie_gain)
        destinations = np.unique(network.destination)
        admit, route = np.zeros(network.num_flows), np.zeros((network.num_links, len(destinations)))
        if not live.any():
            power, share, capacity = np.zeros((3, *link_gain.shape))
            return Plan(True, admit, route, power, share, capacity, np.zeros(network.max_snr.shape))
        plan = self._solver(live).plan(link_gain, willie_gain)
        admit[live] = plan.admit
        route[:, np.isin(destinations, network.destination[live])] = plan.route
        # Where the budget is not spent, the solver leaves power on links that are down.
        power, share = plan.power * (link_gain > 0), plan.bandwidth * (link_gain > 0)
        snr = (willie_gain[:, emitters(network)] * power).sum(axis=1)
        return Plan(plan.feasible, admit, route, power, share, plan.capacity, snr)

    def solution(
        self, link_gain: FloatArray, willie_gain: FloatArray, demand: FloatArray
    ) -> Solution:
        """The same, as users see it."""
        plan = self.plan(link_gain, willie_gain, demand)
        return self._whole.solution(plan, self._live(link_gain, demand))

    def _live(self, link_gain: FloatArray, demand: FloatArray) -> BoolArray:
        if not self._network.links_can_fail:
            return demand > 0
        return (demand > 0) & connected_flows(self._network, np.any(link_gain > 0, axis=1))

    def _solver(self, live: BoolArray) -> SlotSolver:
        key = live.tobytes()
        if key not in self._solvers:
            if len(self._solvers) == _MOST_SOLVERS:
                self._solvers.clear()
            self._solvers[key] = SlotSolver(with_flows(self._network, live), self._quick)
        return self._solvers[key]
