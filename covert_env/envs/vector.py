"""Many worlds in one compiled step, as a Gymnasium `VectorEnv`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, iterate

from covert_env._support.arrays import BoolArray, FloatArray, Frame
from covert_env.envs.base import EnvBase, EnvState
from covert_env.envs.hub import central_worlds
from covert_env.envs.interfaces import FlatInterface, Interface, PhysicalInterface
from covert_env.envs.renderer import RENDER_METADATA, Renderer, checked_mode
from covert_env.envs.reward import RewardChoice, make_reward
from covert_env.envs.world_view import WorldView
from covert_env.errors import InputError, checked_seed, suggest
from covert_env.world.worlds import Worlds

_PER_WORLD = {
    "observation_space": "single_observation_space",
    "action_space": "single_action_space",
}


class CovertVectorEnv(EnvBase, VectorEnv[Any, Any, Any]):
    """Many worlds of one scenario, played in one compiled step. Make one of its two subclasses.

    It gives what a `SyncVectorEnv` of single environments would, in each of the three autoreset
    modes. Observations, actions, rewards and infos have a leading axis of worlds. `PhysicalEnv`
    says what they mean.

    Args:
        num_envs: The number of worlds.
        autoreset_mode: When a world whose episode is over starts the next: `NextStep`, `SameStep`
            or, with `Disabled`, only when you reset it.
        reward: As in a single environment. It is called once for each world.
        render_mode: `rgb_array`, `human` or None.
        **options: `scenario`, `slots`, `shield` and `shield_target`, as in a single environment;
            and `max_episode_steps`, which can only shorten episodes.

    Example:
        >>> import gymnasium
        >>> isinstance(gymnasium.make_vec("CovertNet-v0", num_envs=4), CovertVectorEnv)
        True
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        reward: RewardChoice | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.render_mode = checked_mode(render_mode)
        self.autoreset_mode = checked_autoreset(autoreset_mode)
        self.metadata = RENDER_METADATA | {"autoreset_mode": self.autoreset_mode}
        self._worlds = worlds = central_worlds(num_envs, **options)
        self._interface = self._make_interface(worlds)
        self._reward = make_reward(worlds, reward)
        self._renderer = Renderer(worlds)
        self.num_envs = num_envs = worlds.count
        self.single_observation_space = self._interface.observation_space
        self.single_action_space = self._interface.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        parts = (worlds, self._interface, self._renderer, self.render_mode)
        self._views = tuple(WorldView(b, *parts) for b in range(num_envs))

    def _make_interface(self, worlds: Worlds) -> Interface:
        raise NotImplementedError

    @property  # type: ignore[misc]
    def np_random(self) -> tuple[np.random.Generator, ...]:  # type: ignore[override]
        """Each world's generator, which decides its episodes to come."""
        return self.get_attr("np_random")

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """The seed of each world's generator."""
        return self.get_attr("np_random_seed")

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Start new episodes.

        Args:
            seed: One for each world, or a single one, of which world b takes seed + b. A world
                without a seed goes on to its next episode.
            options: With `reset_mask`, a boolean for each world, only those worlds start anew.

        Returns:
            Every world's observation, and the info of those that were reset.

        Example:
            >>> observations, info = FlatVectorEnv(3).reset(seed=0)
            >>> observations.shape
            (3, 52)
        """
        seeds = self._seeds(seed)
        mask = np.ones(self.num_envs, dtype=bool)
        if options is not None and "reset_mask" in options:
            mask = np.asarray(options["reset_mask"])
            if mask.shape != (self.num_envs,) or mask.dtype != bool:
                raise InputError(f"reset_mask must be {self.num_envs} booleans, not {mask!r}.")
        if not (mask.all() or self._worlds.started):
            raise ResetNeeded("Reset every world before you reset only some.")
        for b in np.flatnonzero(mask).tolist():
            if seeds[b] is not None:
                self._views[b].reseed(seeds[b])
        self._begin(mask)
        if self.render_mode == "human":
            self.render()
        return self._interface.observe(), self._info(mask)

    def step(self, actions: Any) -> tuple[Any, FloatArray, BoolArray, BoolArray, dict[str, Any]]:
        """Play one slot in every world.

        Args:
            actions: As in `action_space`, with a leading axis of worlds.

        Returns:
            The observations, rewards [world], terminations (all False), truncations and info.

        Raises:
            InputError: The actions have the wrong keys or shape, or are not finite.
            ResetNeeded: No episode has begun, or one is over and autoreset is disabled.

        Example:
            >>> envs = FlatVectorEnv(2, slots=1)
            >>> _ = envs.reset(seed=0)
            >>> _, rewards, terminated, truncated, info = envs.step(envs.action_space.low)
            >>> truncated.tolist(), info["cost"].tolist()
            ([True, True], [0.0, 0.0])
        """
        worlds = self._started()
        waiting = worlds.progress.slot >= worlds.slots
        if self.autoreset_mode is AutoresetMode.DISABLED and waiting.any():
            raise ResetNeeded(f"The episodes of worlds {np.flatnonzero(waiting)} have ended.")
        self._interface.load(actions, slice(None))
        played = np.logical_not(waiting, out=worlds.playing)
        if self._reward is not None:
            self._reward.prepare()
        worlds.advance()
        if self._reward is not None:
            self._reward.apply()
        rewards = np.where(played, worlds.result.reward, 0.0)
        self._begin(waiting)
        truncated = worlds.progress.slot >= worlds.slots
        final = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            final = self._final(truncated)
            self._begin(truncated)
        info = self._info(np.ones_like(played)) | final
        if self.render_mode == "human":
            self.render()
        return self._interface.observe(), rewards, np.zeros_like(truncated), truncated, info

    def render(self) -> tuple[Frame, ...] | None:
        """Draw the last slot.

        Returns:
            An RGB image of each world in `rgb_array` mode. In `human` mode the first goes to a
            window, and None is returned.

        Example:
            >>> envs = FlatVectorEnv(2, render_mode="rgb_array")
            >>> _ = envs.reset(seed=0)
            >>> [frame.shape for frame in envs.render()]
            [(640, 960, 3), (640, 960, 3)]
        """
        self._started()
        if self.render_mode == "rgb_array":
            return tuple(self._renderer.frame(b) for b in range(self.num_envs))
        self._renderer.render(self.render_mode)
        return None

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if there is one."""
        # Gymnasium before 1.3 closes an environment whose constructor refused its arguments.
        if hasattr(self, "_renderer"):
            self._renderer.close()

    def get_state(self) -> list[EnvState]:
        """Take a cheap snapshot of each world.

        Returns:
            A state for each world, which a single environment accepts too.

        Example:
            >>> envs = FlatVectorEnv(2)
            >>> _ = envs.reset(seed=0)
            >>> len(envs.get_state())
            2
        """
        return [view.get_state() for view in self._views]

    def set_state(self, states: EnvState | Sequence[EnvState]) -> Any:
        """Return to snapshots.

        Args:
            states: One for each world. Or one for all, to try many actions from the same moment.

        Returns:
            The observations at those moments.

        Raises:
            InputError: The states are too few or too many, or of another scenario.

        Example:
            >>> envs = FlatVectorEnv(2)
            >>> _ = envs.reset(seed=0)
            >>> first, second = envs.set_state(envs.get_state()[0])
            >>> bool((first == second).all())
            True
        """
        each = [states] * self.num_envs if isinstance(states, EnvState) else states
        complete = isinstance(each, Sequence) and len(each) == self.num_envs
        if not (complete and all(isinstance(state, EnvState) for state in each)):
            raise InputError(f"Expected one state from get_state, or {self.num_envs} of them.")
        for state in each:
            self._worlds.check(state.world)
        for view, state in zip(self._views, each, strict=True):
            view.restore(state)
        return self._interface.observe()

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a single environment's method in each world, or read an attribute of each.

        Args:
            name: Such as `render`, `get_state` or `network`, but not `reset`, `step` or `close`.
            *args: For the method.
            **kwargs: For the method.

        Returns:
            One result for each world.

        Example:
            >>> FlatVectorEnv(2, slots=50).call("slots")
            (50, 50)
        """
        if name in ("reset", "step", "close"):
            raise InputError(f"The worlds {name} together: use {name}() itself, not call().")
        found = [self.attribute_of_world(b, name) for b in range(self.num_envs)]
        return tuple(each(*args, **kwargs) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute of each world. As in `SyncVectorEnv`, it is `call` without arguments.

        Args:
            name: An attribute of a single environment, or one from `set_attr`.

        Returns:
            One value for each world.

        Example:
            >>> envs = FlatVectorEnv(2)
            >>> _ = envs.reset(seed=0)
            >>> envs.get_attr("np_random_seed")
            (0, 1)
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Give each world an attribute: its `np_random`, or one of your own.

        Args:
            name: The attribute.
            values: A list or tuple with a value for each world, or one value for all.

        Raises:
            AttributeError: The worlds share the attribute, and it was fixed when they were made.

        Example:
            >>> envs = FlatVectorEnv(2)
            >>> envs.set_attr("label", ["left", "right"])
            >>> envs.get_attr("label")
            ('left', 'right')
        """
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"There are {self.num_envs} worlds, but {len(values)} values.")
        if name != "np_random" and hasattr(self, name):
            raise AttributeError(f"{name} is fixed when the environment is made.")
        for view, value in zip(self._views, values, strict=True):
            setattr(view, name, value)

    def attribute_of_world(self, b: int, name: str) -> Any:
        """What a single environment in the place of one world would have under a name.

        Args:
            b: The world's number.
            name: The attribute. A method is returned, not called.

        Returns:
            The attribute.

        Example:
            >>> FlatVectorEnv(2).attribute_of_world(1, "observation_space").shape
            (52,)
        """
        if hasattr(self._views[b], name):
            return getattr(self._views[b], name)
        return getattr(self, _PER_WORLD.get(name, name))

    def _seeds(self, seed: int | Sequence[int | None] | None) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Sequence | np.ndarray):
            return [checked_seed(seed) + b for b in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"There are {self.num_envs} worlds, but {len(seed)} seeds.")
        return [None if each is None else checked_seed(each) for each in seed]

    def _begin(self, mask: BoolArray) -> None:
        for b in mask.nonzero()[0].tolist():
            self._worlds.begin(b, self._views[b].np_random)

    def _info(self, mask: BoolArray) -> dict[str, Any]:
        """The last slot's info for some worlds, with Gymnasium's `_key` masks."""
        info: dict[str, Any] = {}
        absent = (~mask).nonzero()[0]
        if len(absent) < self.num_envs:
            for key, array in self._worlds.info(slice(None)).items():
                info[key], info[f"_{key}"] = array, mask.copy()
                if len(absent):
                    info[key][absent] = 0
        return info

    def _final(self, ended: BoolArray) -> dict[str, Any]:
        last = np.full(self.num_envs, None, dtype=object)
        for b, observation in enumerate(iterate(self.observation_space, self._interface.observe())):
            if ended[b]:
                last[b] = observation
        final = {"final_obs": last, "final_info": self._info(ended)}
        return final | {f"_{key}": ended.copy() for key in final}


def checked_autoreset(mode: AutoresetMode | str) -> AutoresetMode:
    """The autoreset mode of this name."""
    try:
        return AutoresetMode(mode)
    except ValueError:
        hint = suggest(str(mode), [known.value for known in AutoresetMode], "modes")
        raise InputError(f'autoreset_mode: there is no mode "{mode}". {hint}') from None


class PhysicalVectorEnv(CovertVectorEnv):
    """`CovertNetPhysical-v0`, many at once. See `PhysicalEnv` for what the arrays mean.

    It takes the arguments of `CovertVectorEnv`.

    Example:
        >>> import gymnasium
        >>> envs = gymnasium.make_vec("CovertNetPhysical-v0", num_envs=3)
        >>> observations, info = envs.reset(seed=0)
        >>> observations["backlog"].shape
        (3, 5, 2)
    """

    def _make_interface(self, worlds: Worlds) -> Interface:
        return PhysicalInterface(worlds)


class FlatVectorEnv(CovertVectorEnv):
    """`CovertNet-v0`, many at once. See `FlatEnv` for what the vectors mean.

    Attributes:
        observation_names: What each entry of one world's observation is.
        action_names: What each entry of one world's action is.

    Args:
        num_envs: The number of worlds.
        level: The action level: `physical`, `backpressure` or `budget`.
        **options: As for `CovertVectorEnv`.

    Example:
        >>> import gymnasium
        >>> envs = gymnasium.make_vec("CovertNet-v0", num_envs=64, level="budget")
        >>> observations, info = envs.reset(seed=0)
        >>> envs.step(envs.action_space.sample())[1].shape
        (64,)
    """

    def __init__(self, num_envs: int = 1, *, level: str = "physical", **options: Any) -> None:
        self.level = level
        super().__init__(num_envs, **options)

    def _make_interface(self, worlds: Worlds) -> Interface:
        interface = FlatInterface(worlds, self.level)
        self.observation_names = interface.observation_names
        self.action_names = interface.action_names
        return interface
