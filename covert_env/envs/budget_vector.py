"""Many episodes of `CovertNetBudget-v0` at once."""

from typing import Any

from covert_env.envs.budget import (
    LEVEL,
    QUEUE_MS,
    SCENARIO,
    ScaledInterface,
    chosen_reward,
    episode_slots,
)
from covert_env.envs.interfaces import Interface
from covert_env.envs.reward import RewardFunction
from covert_env.envs.vector import FlatVectorEnv
from covert_env.scenario import ScenarioLike, load_scenario
from covert_env.world.worlds import Worlds


class BudgetVectorEnv(FlatVectorEnv):
    """`CovertNetBudget-v0`, many at once.

    It takes the arguments of `BudgetEnv`, and those of `CovertVectorEnv`.

    Example:
        >>> import gymnasium
        >>> envs = gymnasium.make_vec("CovertNetBudget-v0", num_envs=8)
        >>> envs.reset(seed=0)[0].shape
        (8, 52)
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        scenario: ScenarioLike = SCENARIO,
        slots: int | None = None,
        queue_ms: float = QUEUE_MS,
        reward: RewardFunction | None = None,
        **options: Any,
    ) -> None:
        scenario = load_scenario(scenario)
        options |= {
            "slots": episode_slots(scenario, slots),
            "reward": chosen_reward(reward, queue_ms),
        }
        super().__init__(num_envs, level=LEVEL, scenario=scenario, **options)

    def _make_interface(self, worlds: Worlds) -> Interface:
        interface = ScaledInterface(worlds)
        self.observation_names = interface.observation_names
        self.action_names, self.scaling = interface.action_names, interface.scaling
        return interface
