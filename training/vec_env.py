"""The native vector environment, as stable-baselines3 expects one."""

from time import perf_counter, process_time
from typing import Any, cast

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import iterate
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import (
    VecEnv,
    VecEnvIndices,
    VecEnvObs,
    VecEnvStepReturn,
)

from controllers.learned.gnn.policy import LEVEL as GRAPH_LEVEL
from covert_env._support.arrays import Frame
from covert_env.envs.vector import CovertVectorEnv, FlatVectorEnv, GraphVectorEnv
from covert_env.errors import InputError


def make_vec_env(num_envs: int, **options: Any) -> VecEnv:
    """`CovertNet-v0` or `CovertNetGraph-v0` for stable-baselines3, with all worlds in one step.

    Args:
        num_envs: The number of worlds.
        **options: The arguments of `CovertNet-v0`. With `level="graph"`, those of
            `CovertNetGraph-v0`.

    Returns:
        A `VecEnv`. Each world's info holds `cost` and, in an episode's last slot, the `episode`
        statistics of stable-baselines3's `Monitor`.

    Example:
        >>> make_vec_env(4, level="budget").reset().shape[0]
        4
    """
    kind: type[FlatVectorEnv | GraphVectorEnv] = FlatVectorEnv
    if options.get("level") == GRAPH_LEVEL:
        kind = GraphVectorEnv
        del options["level"]
    return NativeVecEnv(kind(num_envs, autoreset_mode=AutoresetMode.DISABLED, **options))


class NativeVecEnv(VecEnv):
    """Resets a world in the step that ends its episode, and keeps the last observation in info.

    The environment must not reset by itself. Wrappers inside this one then see every slot alike.
    """

    def __init__(self, env: VectorEnv[Any, Any, Any]) -> None:
        self.env = env
        self.cpu_seconds = 0.0
        self._worlds = cast(CovertVectorEnv, env.unwrapped)
        self._returns = np.zeros(env.num_envs)
        self._lengths = np.zeros(env.num_envs, dtype=np.int64)
        self._made_at = perf_counter()
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> VecEnvObs:
        """Start an episode in every world, from the seeds of `seed` if it has just been called."""
        began = process_time()
        observations, _ = self.env.reset(seed=self._seeds)  # type: ignore[arg-type]
        self.cpu_seconds += process_time() - began
        self._returns[:] = self._lengths[:] = 0
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        """Keep the actions for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Play one slot in every world."""
        began = process_time()
        observations, rewards, _, ended, info = self.env.step(self._actions)
        # Splitting all of the info by world would cost as much as the slot itself.
        infos = [{"cost": cost, "TimeLimit.truncated": False} for cost in info["cost"].tolist()]
        self._returns += rewards
        self._lengths += 1
        if ended.any():
            last = list(iterate(self.env.observation_space, observations))
            for b in np.flatnonzero(ended).tolist():
                # Without both keys, the end of an episode would be valued as the end of the world.
                infos[b] |= {"terminal_observation": last[b], "TimeLimit.truncated": True}
                infos[b]["episode"] = self._statistics(b)
            self._returns[ended] = self._lengths[ended] = 0
            observations, _ = self.env.reset(options={"reset_mask": ended})
        self.cpu_seconds += process_time() - began
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        """Close the environment."""
        self.env.close()

    def get_images(self) -> list[Frame | None]:
        """A frame of each world, where `render_mode` is `rgb_array`. `render` tiles them."""
        return self.env_method("render")

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """An attribute of each world, such as `network`."""
        return [getattr(self._worlds.envs[b], attr_name) for b in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Refused."""
        raise InputError(f"The worlds are not separate objects, so {attr_name} cannot be set.")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call `render`, `get_state` or `set_state` in each world."""
        if method_name not in ("render", "get_state", "set_state"):
            raise InputError(
                f"The worlds are not separate objects, so {method_name} cannot be called."
            )
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        """No world has a wrapper of its own."""
        return [False for _ in self._get_indices(indices)]

    def _statistics(self, b: int) -> dict[str, float]:
        """A world's return and length, and the seconds since the start, as `Monitor` names them."""
        seconds = perf_counter() - self._made_at
        return {"r": self._returns.item(b), "l": self._lengths.item(b), "t": seconds}
