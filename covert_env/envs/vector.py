"""The shell of many worlds, as a Gymnasium `VectorEnv`, and each id as its preset."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from covert_env._support.arrays import BoolArray, FloatArray, Frame
from covert_env._support.pickling import OwnsArrays
from covert_env.envs import presets
from covert_env.envs.presets import AnySimulator, Source
from covert_env.envs.renderer import RENDER_METADATA, Renderer
from covert_env.envs.simulator import Simulator
from covert_env.envs.spec import HasSpec
from covert_env.envs.world import EnvState, World, facts_of, started
from covert_env.errors import InputError, checked_seed, suggest
from covert_env.rewards.named import RewardChoice
from covert_env.scenario import Scenario
from covert_env.spaces.interface import EVERY_WORLD
from covert_env.world.network import Network


class CovertVectorEnv(HasSpec, VectorEnv[Any, Any, Any], OwnsArrays):
    """Many worlds round one simulator. Make one of its presets.

    It gives what a `SyncVectorEnv` of single environments would, in each of the three autoreset
    modes. Observations, actions, rewards and infos have a leading axis of worlds. One compiled
    call plays them all, even where each has another network.

    Attributes:
        envs: Each world, with the attributes and methods of a single environment but for `step`.
        slots: The length of an episode.
    """

    def __init__(
        self, simulator: AnySimulator, autoreset_mode: AutoresetMode | str, render_mode: str | None
    ) -> None:
        self._simulator, self._renderer = simulator, Renderer(render_mode)
        self.render_mode, self.autoreset_mode = render_mode, _checked_autoreset(autoreset_mode)
        self.metadata = RENDER_METADATA | {"autoreset_mode": self.autoreset_mode}
        self.num_envs, self.slots, facts = simulator.count, simulator.slots, facts_of(simulator)
        self.envs = tuple(World(simulator, b, self._renderer, facts) for b in range(self.num_envs))
        vars(self).update(facts)
        self.single_observation_space = facts["observation_space"]
        self.single_action_space = facts["action_space"]
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def scenario(self) -> Scenario:
        """That of all the worlds, unless they play a family."""
        return self._any_world().scenario

    @property
    def network(self) -> Network:
        """That of all the worlds, unless they play a family."""
        return self._any_world().network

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
                Any other option is handed to each world.

        Returns:
            Every world's observation, and the info of those that were reset.
        """
        seeds = self._seeds(seed)
        mask = np.ones(self.num_envs, dtype=bool)
        if options is not None and "reset_mask" in options:
            mask = np.asarray(options["reset_mask"])
            if mask.shape != (self.num_envs,) or mask.dtype != bool:
                raise InputError(f"reset_mask must be {self.num_envs} booleans, not {mask!r}.")
        if not (mask.all() or self._simulator.started):
            raise ResetNeeded("Reset every world before you reset only some.")
        for b in np.flatnonzero(mask).tolist():
            self.envs[b].begin(seeds[b], options)
        if self.render_mode == "human":
            self.render()
        return self._simulator.observe(EVERY_WORLD), self._info(mask)

    def step(self, actions: Any) -> tuple[Any, FloatArray, BoolArray, BoolArray, dict[str, Any]]:
        """Play one slot in every world.

        Args:
            actions: As in `action_space`, with a leading axis of worlds.

        Returns:
            The observations, rewards [world], terminations (all False), truncations and info.

        Raises:
            InputError: The actions have the wrong keys or shape, or are not finite.
            ResetNeeded: No episode has begun, or one is over and autoreset is disabled.
        """
        simulator = started(self._simulator)
        waiting = simulator.slot >= self.slots
        if self.autoreset_mode is AutoresetMode.DISABLED and waiting.any():
            raise ResetNeeded(f"The episodes of worlds {np.flatnonzero(waiting)} have ended.")
        played = np.logical_not(waiting, out=simulator.playing)
        simulator.play(actions, EVERY_WORLD)
        rewards = np.where(played, simulator.reward, 0.0)
        self._begin(waiting)
        truncated = simulator.slot >= self.slots
        final = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            final = self._final(truncated)
            self._begin(truncated)
        info = self._info(np.ones_like(played)) | final
        if self.render_mode == "human":
            self.render()
        return simulator.observe(EVERY_WORLD), rewards, np.zeros_like(truncated), truncated, info

    def render(self) -> tuple[Frame, ...] | None:
        """Draw the last slot.

        Returns:
            An RGB image of each world in `rgb_array` mode. In `human` mode the first goes to a
            window, and None is returned.
        """
        frames = tuple(world.render() for world in self.envs)
        return cast(tuple[Frame, ...], frames) if self.render_mode == "rgb_array" else None

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if there is one."""
        # Gymnasium before 1.3 closes an environment whose constructor refused its arguments.
        if hasattr(self, "_renderer"):
            self._renderer.close()

    def get_state(self) -> list[EnvState]:
        """Take a cheap snapshot of each world.

        Returns:
            A state for each world, which a single environment accepts too.
        """
        return [world.get_state() for world in self.envs]

    def set_state(self, states: EnvState | Sequence[EnvState]) -> Any:
        """Return to snapshots.

        Args:
            states: One for each world. Or one for all, to try many actions from the same moment.

        Returns:
            The observations at those moments.

        Raises:
            InputError: The states are too few or too many, or of another scenario.
        """
        each = [states] * self.num_envs if isinstance(states, EnvState) else states
        complete = isinstance(each, Sequence) and len(each) == self.num_envs
        if not (complete and all(isinstance(state, EnvState) for state in each)):
            raise InputError(f"Expected one state from get_state, or {self.num_envs} of them.")
        self._simulator.restore({b: state.world for b, state in enumerate(each)})
        for world, state in zip(self.envs, each, strict=True):
            world.np_random.bit_generator.state = state.random
        return self._simulator.observe(EVERY_WORLD)

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a single environment's method in each world, or read an attribute of each.

        Args:
            name: Such as `render`, `get_state` or `network`, but not `reset`, `step` or `close`.
            *args: For the method.
            **kwargs: For the method.

        Returns:
            One result for each world.
        """
        if name in ("reset", "step", "close"):
            raise InputError(f"The worlds {name} together: use {name}() itself, not call().")
        found = [getattr(world if hasattr(world, name) else self, name) for world in self.envs]
        return tuple(each(*args, **kwargs) if callable(each) else each for each in found)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute of each world. As in `SyncVectorEnv`, it is `call` without arguments.

        Args:
            name: An attribute of a single environment, or one from `set_attr`.

        Returns:
            One value for each world.
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Give each world an attribute: its `np_random`, or one of your own.

        Args:
            name: The attribute.
            values: A list or tuple with a value for each world, or one value for all.

        Raises:
            AttributeError: The worlds share the attribute, and it was fixed when they were made.
        """
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"There are {self.num_envs} worlds, but {len(values)} values.")
        if name != "np_random" and (hasattr(self, name) or hasattr(World, name)):
            raise AttributeError(f"{name} is fixed when the environment is made.")
        for world, value in zip(self.envs, values, strict=True):
            setattr(world, name, value)

    def _any_world(self) -> World:
        if not isinstance(self._simulator, Simulator):
            raise AttributeError("Each world of a family has its own. Ask for them with get_attr.")
        return self.envs[0]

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
            self.envs[b].begin()

    def _info(self, mask: BoolArray) -> dict[str, Any]:
        """The last slot's info for some worlds, with Gymnasium's `_key` masks."""
        info: dict[str, Any] = {}
        absent = (~mask).nonzero()[0]
        if len(absent) < self.num_envs:
            for key, array in self._simulator.info(EVERY_WORLD).items():
                info[key], info[f"_{key}"] = array, mask.copy()
                if len(absent):
                    info[key][absent] = 0
        return info

    def _final(self, ended: BoolArray) -> dict[str, Any]:
        last = np.full(self.num_envs, None, dtype=object)
        for b in ended.nonzero()[0].tolist():
            last[b] = self._simulator.observe(b)
        final = {"final_obs": last, "final_info": self._info(ended)}
        return final | {f"_{key}": ended.copy() for key in final}


def _checked_autoreset(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        hint = suggest(str(mode), [known.value for known in AutoresetMode], "modes")
        raise InputError(f'autoreset_mode: there is no mode "{mode}". {hint}') from None


class PhysicalVectorEnv(CovertVectorEnv):
    """`CovertNetPhysical-v0`, many at once. `PhysicalEnv` says what the arrays mean.

    Args:
        num_envs: The number of worlds.
        scenario: As in a single environment.
        autoreset_mode: When a world whose episode is over starts the next: `NextStep`, `SameStep`
            or, with `Disabled`, only when you reset it.
        reward: As in a single environment. It is called once for each world.
        render_mode: `rgb_array`, `human` or None.
        **options: `slots`, `shield` and `shield_target`, as in a single environment; and
            `max_episode_steps`, which can only shorten episodes.

    Example:
        >>> import gymnasium
        >>> envs = gymnasium.make_vec("CovertNetPhysical-v0", num_envs=3)
        >>> observations, info = envs.reset(seed=0)
        >>> observations["backlog"].shape
        (3, 5, 2)
    """

    def __init__(
        self,
        num_envs: int = 1,
        *,
        scenario: Source = "paper-mobile",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        reward: RewardChoice = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        simulator = presets.physical(num_envs, scenario, reward, **options)
        super().__init__(simulator, autoreset_mode, render_mode)


class FlatVectorEnv(CovertVectorEnv):
    """`CovertNet-v0`, many at once. It takes `level`, and the arguments of `PhysicalVectorEnv`.

    It has the attributes of `FlatEnv`, which says what the vectors mean.
    """

    observation_names: list[str]
    action_names: list[str]

    def __init__(
        self,
        num_envs: int = 1,
        *,
        scenario: Source = "paper-mobile",
        level: str = "physical",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        reward: RewardChoice = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        simulator = presets.flat(num_envs, scenario, reward, level, **options)
        super().__init__(simulator, autoreset_mode, render_mode)


class BudgetVectorEnv(CovertVectorEnv):
    """`CovertNetBudget-v0`, many at once, with the arguments of `BudgetEnv` and of the others."""

    def __init__(
        self,
        num_envs: int = 1,
        *,
        scenario: Source = presets.BUDGET_SCENARIO,
        slots: int | None = None,
        queue_ms: float = presets.BUDGET_QUEUE_MS,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        reward: RewardChoice = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        simulator = presets.budget(num_envs, scenario, reward, queue_ms, slots=slots, **options)
        super().__init__(simulator, autoreset_mode, render_mode)


class GraphVectorEnv(CovertVectorEnv):
    """`CovertNetGraph-v0`, many at once, with the arguments of `GraphEnv` and of the others."""

    def __init__(
        self,
        num_envs: int = 1,
        *,
        scenario: Source = "small",
        fit_budget: bool = True,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        reward: RewardChoice = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        simulator = presets.graph(num_envs, scenario, reward, fit_budget, **options)
        super().__init__(simulator, autoreset_mode, render_mode)
