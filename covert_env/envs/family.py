"""Environments that play another network of a family in each episode."""

from collections.abc import Callable, Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, Dict

from covert_env._support.arrays import FloatArray, Frame, copy_checked
from covert_env.envs.fields import action_layout, observation_layout
from covert_env.envs.flat_observation import BOUND
from covert_env.envs.interfaces import check_keys, physical_space
from covert_env.envs.padding import PaddedVector, Room, corner, entry_names, padded
from covert_env.envs.renderer import RENDER_METADATA
from covert_env.envs.single import CovertEnv, FlatEnv, PhysicalEnv
from covert_env.errors import checked_seed, plain_scalar
from covert_env.scenario import Scenario
from covert_env.scenario.draws import TRAINING_SEEDS, Draws, example_of
from covert_env.world.network import Network


class FamilyEnv(gymnasium.Env[Any, Any]):
    """Makes an ordinary environment for each episode, and pads its arrays to the family's `room`.

    Whatever the seed, `reset` chooses among the training networks, so a learner never meets one
    that is reported. `options={"network": k}` asks for `family@k` itself. With `seed=k` too, that
    is the episode that the suite plays.

    Args:
        draws: The family.
        **options: The other arguments of the ordinary environment.
    """

    metadata = RENDER_METADATA
    _kind: Callable[..., CovertEnv]

    def __init__(self, draws: Draws, **options: Any) -> None:
        self.draws, self.room, self._options = draws, Room.for_family(draws), options
        self._env = self._kind(example_of(draws), **options)
        # A `SyncVectorEnv` writes into its first world's, which must not be that of all.
        self.metadata = dict(RENDER_METADATA)
        self.render_mode, self._started = self._env.render_mode, False
        self._fit()

    @property
    def scenario(self) -> Scenario:
        """The episode's scenario."""
        return self._env.scenario

    @property
    def network(self) -> Network:
        """What a controller may know of the episode in advance."""
        return self._env.network

    @property
    def slots(self) -> int:
        """The length of an episode."""
        return self._env.slots

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode on a new network."""
        super().reset(seed=plain_scalar(seed))
        number = (options or {}).get("network")
        if number is None:
            number = self.np_random.integers(TRAINING_SEEDS.start, TRAINING_SEEDS.stop)
        env = self._kind(self.draws.draw(checked_seed(number)), **self._options)
        self.room.require(env.network)
        self._env.close()
        self._env, env.np_random, self._started = env, self.np_random, True
        self._fit()
        observation, info = env.reset()
        return self._pad(observation), self.room.padded_info(info)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play one slot. The action's padding is ignored."""
        if not self._started:
            raise ResetNeeded("Call reset() first.")
        observation, reward, terminated, truncated, info = self._env.step(self._cut(action))
        return self._pad(observation), reward, terminated, truncated, self.room.padded_info(info)

    def render(self) -> Frame | None:
        """Draw the last slot."""
        return self._env.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._env.close()

    def _fit(self) -> None:
        """Work out where the new network's values go."""
        raise NotImplementedError

    def _pad(self, observation: Any) -> Any:
        raise NotImplementedError

    def _cut(self, action: Any) -> Any:
        raise NotImplementedError


class PhysicalFamilyEnv(FamilyEnv):
    """`CovertNetPhysical-v0` on a family. Each action is clipped to the episode's own limits."""

    _kind = PhysicalEnv

    def __init__(self, draws: Draws, **options: Any) -> None:
        super().__init__(draws, **options)
        seen, set_ = observation_layout(self.network), action_layout(self.network)
        self._seen_shapes, self._set_shapes = self.room.shapes(seen), self.room.shapes(set_)
        bounds = _widest(seen.bounds(), self._seen_shapes) | self.room.wiring_bounds()
        self.observation_space: Dict = physical_space(bounds)
        self.action_space: Dict = physical_space(_widest(set_.bounds(), self._set_shapes))

    def _fit(self) -> None:
        self._wiring = self.room.wiring(self.network)
        self._own_shapes = action_layout(self.network).shapes

    def _pad(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        fields = {name: padded(observation[name], s) for name, s in self._seen_shapes.items()}
        return fields | {name: array.copy() for name, array in self._wiring.items()}

    def _cut(self, action: Any) -> dict[str, FloatArray]:
        check_keys(action)
        return {
            name: _checked(action[name], shape, f'action["{name}"]')[corner(self._own_shapes[name])]
            for name, shape in self._set_shapes.items()
        }


class FlatFamilyEnv(FamilyEnv):
    """`CovertNet-v0` on a family."""

    _kind = FlatEnv

    def __init__(self, draws: Draws, *, level: str = "physical", **options: Any) -> None:
        self.level = level
        super().__init__(draws, level=level, **options)
        shapes, wiring = (
            self.room.shapes(observation_layout(self.network)),
            self.room.wiring_bounds(),
        )
        bound = np.full(len(entry_names(shapes)), BOUND)
        low, high = (
            np.concatenate([sign * bound, *(ends[side].ravel() for ends in wiring.values())])
            for side, sign in enumerate((-1, 1))
        )
        self.observation_names = entry_names(shapes | {n: b[0].shape for n, b in wiring.items()})
        self.action_names = entry_names(self.room.shapes(action_layout(self.network, level)))
        self.observation_space = Box(low.astype(np.float32), high.astype(np.float32))
        self.action_space = Box(-1.0, 1.0, (len(self.action_names),))

    def _fit(self) -> None:
        room, network = self.room, self.network
        self._seen = PaddedVector(room, observation_layout(network), room.wiring(network))
        self._set = PaddedVector(room, action_layout(network, self.level))

    def _pad(self, observation: Any) -> Any:
        return self._seen.pad(observation)

    def _cut(self, action: Any) -> FloatArray:
        return self._set.cut(_checked(action, (self._set.size,), "action"))


def _widest(
    bounds: Mapping[str, tuple[FloatArray, FloatArray]], shapes: Mapping[str, tuple[int, ...]]
) -> dict[str, tuple[FloatArray, FloatArray]]:
    """One range for each field, with the padding's 0 in it."""
    return {
        name: (np.full(shapes[name], min(low.min(), 0.0)), np.full(shapes[name], high.max()))
        for name, (low, high) in bounds.items()
    }


def _checked(values: Any, shape: tuple[int, ...], name: str) -> FloatArray:
    array = np.empty(shape)
    copy_checked(array, values, name)
    return array
