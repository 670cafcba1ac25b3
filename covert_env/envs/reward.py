"""Another reward, in place of the one that the step works out."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.pickling import Part
from covert_env.envs.drift import Drift, DriftReward
from covert_env.envs.grade import Grade, GradeReward
from covert_env.envs.observer import Observer
from covert_env.errors import InputError
from covert_env.world.worlds import Worlds

RewardFunction = Callable[[dict[str, FloatArray], dict[str, Any]], float]
"""`reward(observation, info)`, from the physical observation after a slot and that slot's info."""
RewardChoice = RewardFunction | Drift | Grade


class RewardRule(Protocol):
    """Works on a batch of worlds, round their step."""

    def prepare(self) -> None:
        """Take note of the worlds before a slot."""

    def apply(self) -> None:
        """Replace that slot's rewards."""


def make_reward(worlds: Worlds, reward: RewardChoice | None) -> RewardRule | None:
    """None leaves the step's own."""
    if isinstance(reward, Drift):
        return DriftReward(worlds, reward)
    if isinstance(reward, Grade):
        return GradeReward(worlds, reward)
    return None if reward is None else CustomReward(worlds, reward)


class CustomReward(Part):
    """Calls a user's reward function for each world that has just played."""

    def __init__(self, worlds: Worlds, function: RewardFunction) -> None:
        if not callable(function):
            raise InputError(f"reward must be a function of (observation, info), not {function!r}.")
        self._worlds, self._function = worlds, function
        self._observer = Observer(worlds, truth=True)

    def prepare(self) -> None:
        """See `RewardRule`."""

    def apply(self) -> None:
        """See `RewardRule`."""
        worlds = self._worlds
        for b in np.flatnonzero(worlds.playing).tolist():
            reward = np.asarray(self._function(self._observer.observe(b), worlds.info(b)))
            if reward.shape or reward.dtype.kind not in "fiub" or not np.isfinite(reward):
                raise InputError(f"The reward function returned {reward}, not one finite number.")
            worlds.result.reward[b] = reward
