"""The way in to the PettingZoo environment. It can be imported without PettingZoo."""

from typing import TYPE_CHECKING, Any

from covert_env.envs.single import FlatEnv
from covert_env.errors import require_extra
from covert_env.scenario import ScenarioLike

if TYPE_CHECKING:
    from covert_env.envs.multiagent import CovertParallelEnv


def parallel_env(scenario: ScenarioLike = "paper-mobile", **options: Any) -> "CovertParallelEnv":
    """A PettingZoo `ParallelEnv` with an agent for each node. `options` are `CovertNet-v0`'s."""
    require_extra("multiagent", "pettingzoo")
    from covert_env.envs.multiagent import CovertParallelEnv

    return CovertParallelEnv(FlatEnv(scenario, **options))
