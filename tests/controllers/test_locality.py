"""A node's update reads only its neighbours, and the Willies' prices."""

from copy import deepcopy

import numpy as np
import pytest

import controllers
from controllers.ppadmm.problem import build_problem
from controllers.ppadmm.residuals import traffic_residuals
from covert_env import load_scenario
from tests import convex

LINE = load_scenario("paper-static").to_dict() | {
    "nodes": [{"name": f"n{n}", "position_m": [40.0 * n, 0.0]} for n in range(7)],
    "links": [{"between": [f"n{n}", f"n{n + 1}"]} for n in range(6)],
    "flows": [{"source": "n0", "destination": "n6"}, {"source": "n5", "destination": "n0"}],
}
SETTINGS = {"pp-admm": {"destinations": "flows"}, "pp-admm-fast": {}}


def next_update_of_node_0(name, disturbed=None, power=False, hold_prices=False):
    network, seen = convex.first_slot(LINE)
    controller = controllers.make(name, **SETTINGS[name])
    controller.reset(network, 0)
    for _ in range(300):
        controller.act(seen)
    state, before = controller._state, deepcopy(controller._state)
    if disturbed is not None:
        own = network.transmitter == disturbed
        primal, multipliers = state.primal, state.multipliers
        for array in (primal.route, primal.radios.rate, primal.radios.share, multipliers.rate):
            array[own] += 0.1
        primal.radios.receiver_share[network.receiver == disturbed] += 0.1
        primal.admit[network.source == disturbed] += 0.1
        multipliers.flow[disturbed] += 0.1
        seen["backlog"][disturbed] += 50
        seen["link_gain"][own] *= 2
        primal.radios.power[own] += 0.1 * power
        problem = build_problem(network, np.unique(network.destination))
        traffic_residuals(problem, primal, state.residuals)
    if hold_prices:
        # Find what the disturbance does to the Willies' prices, and cancel it in the multipliers.
        twin, calm = deepcopy(controller), deepcopy(controller)
        calm._state.primal.radios.power[:] = before.primal.radios.power
        twin.act(seen), calm.act(seen)
        state.multipliers.snr[:] -= twin._state.prices.snr - calm._state.prices.snr
    controller.act(seen)
    admit, route, radios, _ = state.primal
    parts = (admit[0], route[0], radios.power[0], radios.rate[0], radios.share[0])
    return np.concatenate([np.ravel(part) for part in (*parts, radios.receiver_share[1])])


@pytest.mark.parametrize("name", SETTINGS)
def test_a_far_node_changes_nothing_but_through_the_willies_prices(name):
    calm = next_update_of_node_0(name)
    assert (next_update_of_node_0(name, disturbed=1) != calm).any()
    for far in (3, 5):
        assert (next_update_of_node_0(name, far) == calm).all()
        assert next_update_of_node_0(name, far, power=True) != pytest.approx(calm, abs=1e-7)
        held = next_update_of_node_0(name, far, power=True, hold_prices=True)
        assert held == pytest.approx(calm, abs=1e-10)
