"""A reward that is a function of the user's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env.errors import InputError
from covert_env.rewards.reward import Reward
from covert_env.spaces.observer import Observer
from covert_env.spaces.ports import ports_of
from covert_env.world.stage import Stage
from covert_env.world.worlds import Worlds

RewardFunction = Callable[[dict[str, FloatArray], dict[str, Any]], float]
"""`reward(observation, info)`, from the physical observation after a slot and that slot's info."""


@dataclass(frozen=True)
class CustomReward(Reward):
    """Calls a function for each world that has just played. It is the whole reward."""

    function: RewardFunction

    def add_to(self, worlds: Worlds) -> None:
        """See `Reward`."""
        worlds.add(_Calls(worlds, self.function))


class _Calls(Stage):
    sees_next_slot = True

    def __init__(self, worlds: Worlds, function: RewardFunction) -> None:
        self._worlds, self._function = worlds, function
        self._observer = Observer(ports_of(worlds, truth=True))

    def run(self) -> None:
        worlds = self._worlds
        for b in np.flatnonzero(worlds.playing).tolist():
            reward = np.asarray(self._function(self._observer.observe(b), worlds.info(b)))
            if reward.shape or reward.dtype.kind not in "fiub" or not np.isfinite(reward):
                raise InputError(f"The reward function returned {reward}, not one finite number.")
            worlds.reward[b] = reward
