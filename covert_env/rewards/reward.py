"""What a reward is, and the penalty that all the built-in ones end with."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.world.stage import Slot, Stage
from covert_env.world.worlds import Worlds


class Reward(ABC):
    """A reward's settings."""

    @abstractmethod
    def add_to(self, worlds: Worlds) -> None:
        """Add the stages that fill in the worlds' `reward`."""


class _Arrays(NamedTuple):
    reward: FloatArray  # [world]
    cost: FloatArray  # [world]
    penalty: float
    scale: float


class Penalty(Stage):
    """reward = scale × (reward − the scenario's penalty × cost)."""

    def __init__(self, worlds: Worlds, scale: float = 1.0) -> None:
        self.arrays = _Arrays(worlds.reward, worlds.cost, worlds.scenario.reward.penalty, scale)

    @property
    def charge(self) -> float:
        """What a violation takes from the reward."""
        return self.arrays.scale * self.arrays.penalty

    @staticmethod
    @kernel
    def play(own: _Arrays, slot: Slot) -> None:
        """See `Stage`."""
        own.reward[slot.b] = own.scale * (own.reward[slot.b] - own.penalty * own.cost[slot.b])
