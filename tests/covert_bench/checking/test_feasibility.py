import pytest

import controllers
from covert_bench.checking.feasibility import is_plainly_feasible
from covert_env import load_scenario
from covert_env.scenario import builtin_names
from tests.strategies import random_scenario


@pytest.mark.parametrize("name", builtin_names())
def test_no_built_in_scenario_needs_the_solver(name):
    assert is_plainly_feasible(load_scenario(name))


@pytest.mark.parametrize("seed", range(12))
def test_the_solver_agrees_at_the_highest_rate_that_is_called_plainly_feasible(seed):
    def demanding(rate):
        limits = {"flows.*.min_rate_kbps": rate, "flows.*.max_rate_kbps": 2 * rate}
        return load_scenario(random_scenario(seed), limits)

    low, high = 1e-6, 1e4
    assert is_plainly_feasible(demanding(low))
    for _ in range(10):
        middle = (low * high) ** 0.5
        low, high = (middle, high) if is_plainly_feasible(demanding(middle)) else (low, middle)
    assert controllers.solve(demanding(0.99 * low)).status == "optimal"
