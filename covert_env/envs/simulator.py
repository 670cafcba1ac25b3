"""What a shell plays: a batch of worlds, in some spaces."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from gymnasium import Space

from covert_env._support.pickling import Part
from covert_env.spaces.interface import MakeInterface
from covert_env.spaces.padding import MaxSizes
from covert_env.spaces.ports import ports_of
from covert_env.world.worlds import Worlds, WorldState


class Simulator(Part):
    """Worlds of one scenario. Where a method takes `b`, that is a world's number or `EVERY_WORLD`.

    Attributes:
        sizes: What its spaces are padded to, which is nothing.
        slot: The number of the slot that each world plays next [world].
        playing: Which worlds `advance` plays [world].
        reward: Each world's last [world].
    """

    sizes: MaxSizes | None = None

    def __init__(self, worlds: Worlds, make_interface: MakeInterface) -> None:
        self.worlds, self.make_interface = worlds, make_interface
        self.interface = make_interface(ports_of(worlds))
        worlds.add(*self.interface.stages)
        self.count, self.slots = worlds.count, worlds.slots
        self.slot, self.playing, self.reward = worlds.slot, worlds.playing, worlds.reward

    @property
    def started(self) -> bool:
        """Whether every world has an episode."""
        return self.worlds.started

    def spaces(self) -> tuple[Space[Any], Space[Any]]:
        """Those of one world's observation and action."""
        return self.interface.spaces()

    def attributes(self) -> dict[str, Any]:
        """What an environment tells its user about itself."""
        return self.interface.attributes()

    def locate(self, b: int) -> tuple[Self, int]:
        """The simulator of one scenario that a world is in, and its number there."""
        return self, b

    def begin(self, b: int, rng: np.random.Generator, options: Mapping[str, Any] | None) -> None:
        """Start an episode in one world, with the `options` of `reset`."""
        self.worlds.begin(b, rng)

    def play(self, action: Any, b: int | slice) -> bool:
        """Play one slot. Returns False if it is certain that no episode has ended."""
        self.interface.load(action, b)
        return self.worlds.advance()

    def advance(self) -> bool:
        """The same, where the worlds have been handed their actions."""
        return self.worlds.advance()

    def observe(self, b: int | slice) -> Any:
        """A copy of what is shown now."""
        return self.interface.observe(b)

    def info(self, b: int | slice) -> dict[str, Any]:
        """A copy of what the last slot brought."""
        return self.worlds.info(b)

    def restore(self, states: Mapping[int, WorldState]) -> None:
        """Put some worlds back as they were, or none if one state does not fit."""
        for state in states.values():
            self.worlds.check(state)
        for b, state in states.items():
            self.worlds.restore(b, state)
