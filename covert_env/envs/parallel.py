"""The way in to the PettingZoo environment. It can be imported without PettingZoo."""

from typing import TYPE_CHECKING, Any

from covert_env.errors import require_extra
from covert_env.scenario import ScenarioLike

if TYPE_CHECKING:
    from covert_env.envs.multiagent import CovertParallelEnv


def parallel_env(scenario: ScenarioLike = "paper-mobile", **options: Any) -> "CovertParallelEnv":
    """Make a PettingZoo `ParallelEnv` in which each node is an agent.

    An agent sees what its node could measure, and sets what its node sends. All share one reward.
    `CovertParallelEnv` has the details.

    Args:
        scenario: A built-in name, a path or a `Scenario`. Or a task, such as `small`.
        **options: Those of `CovertNet-v0`, such as `level`, `slots` and `shield`. With
            `graph=True` the agents have the same spaces, and can share weights.

    Returns:
        The environment.

    Raises:
        CovertEnvError: PettingZoo, the extra `multiagent`, is not installed.

    Example:
        >>> env = parallel_env("paper-mobile", level="budget", slots=3)
        >>> observations, infos = env.reset(seed=0)
        >>> env.agents
        ['n0', 'n1', 'n2', 'n3', 'n4']
        >>> while env.agents:
        ...     actions = {agent: env.action_space(agent).sample() for agent in env.agents}
        ...     observations, rewards, terminations, truncations, infos = env.step(actions)
    """
    require_extra("multiagent", "pettingzoo")
    from covert_env.envs.multiagent import CovertParallelEnv

    return CovertParallelEnv(scenario, **options)
