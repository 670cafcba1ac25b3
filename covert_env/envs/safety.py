"""The step of Safety-Gymnasium, for constrained reinforcement learning."""

import math
from typing import Any

import gymnasium
import numpy as np

from covert_env.envs.single import CovertEnv
from covert_env.errors import InputError
from covert_env.rewards.reward import Penalty
from covert_env.wardens.evidence import evidence_at_dep
from covert_env.world.stages.detection import Detection
from covert_env.world.worlds import Worlds


class SafetyStep(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """Makes `step` return a cost too, as Safety-Gymnasium's does, and takes it out of the reward.

    The cost is 0 in a covert slot. In one that violates it is 1 + ln(the excess), where the excess
    is how many times its limit the worst-off Willie or team hears. So a policy that always violates
    can still tell how to do better, and a mean cost of 0.01 means at most 1% of violations.
    `info["cost"]` stays 0 or 1.

    Args:
        env: A single environment of any id. Put this wrapper outside all the others.

    Raises:
        InputError: If it is no such environment.

    Example:
        >>> env = gymnasium.make("CovertNetGraph-v0", scenario="silent", fit_budget=False)
        >>> env = SafetyStep(env)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, cost, terminated, truncated, info = env.step(env.action_space.high)
        >>> cost > info["cost"] == 1.0
        True
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        if not isinstance(getattr(env, "unwrapped", None), CovertEnv):
            raise InputError(
                f"SafetyStep wraps a single environment of covert_env, not {env!r:.80}. For many "
                "worlds, wrap each."
            )
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)

    def step(self, action: Any) -> tuple[Any, float, float, bool, bool, dict[str, Any]]:  # type: ignore[override]
        """Play one slot.

        Args:
            action: As in `action_space`.

        Returns:
            The observation, the reward, the cost, False, whether the episode is over, and the info.
        """
        observation, reward, terminated, truncated, info = self.env.step(action)
        reward, cost = float(reward), 0.0
        if (worlds := self.env.unwrapped.worlds).cost.item():  # type: ignore[attr-defined]
            reward += sum(stage.charge for stage in worlds.stages if isinstance(stage, Penalty))
            cost = 1 + math.log(max(self._excess(worlds, info), 1.0))
        return observation, reward, cost, terminated, truncated, info

    def _excess(self, worlds: Worlds, info: dict[str, Any]) -> float:
        network = worlds.network
        excess = (worlds.stage(Detection).arrays.snr[0] / network.own_max_snr).max()
        if network.num_teams:  # evidence grows as the square of the SNR
            heard = evidence_at_dep(np.maximum(info["team_dep"], 1e-300))
            excess = max(excess, np.sqrt(heard / network.wardens.teams.limit).max())
        return float(excess)
