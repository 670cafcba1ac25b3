"""PP-ADMM on channels that stand still."""

from typing import Any

import controllers
from controllers.ppadmm import PPADMM
from covert_env import SolverError, load_scenario
from covert_env._support.arrays import FloatArray
from covert_env.envs.single import PhysicalEnv
from covert_env.scenario import ScenarioLike


class StaticRun:
    """A run from the cold start, on the channels of a scenario's first slot."""

    def __init__(self, scenario: ScenarioLike, **settings: Any) -> None:
        env = PhysicalEnv(scenario)
        self._observation, _ = env.reset(seed=0)
        self.controller = PPADMM(**settings)
        self.controller.reset(env.network, seed=0)
        self.advance(0)  # The diagnostics need the channels.

    def advance(self, iterations: int) -> FloatArray:
        """Iterate, and return each flow's admitted rate in kbit/s."""
        return self.controller.run(self._observation, iterations)["admit"]


def optimal_rates(scenario: ScenarioLike) -> FloatArray:
    """Where a run should end, by a conic solver. The utility is strictly concave: it is unique."""
    rates = controllers.solve(scenario).admit
    if rates is None:
        name = load_scenario(scenario).name
        raise SolverError(f"{name} cannot carry its minimum rates covertly, so it has no optimum.")
    return rates
