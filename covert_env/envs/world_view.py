"""One world of a vector environment, as `call`, `get_attr` and `set_attr` reach it."""

from typing import Any

import numpy as np
from gymnasium.utils import seeding

from covert_env._support.arrays import Frame
from covert_env._support.pickling import Part
from covert_env.envs.base import EnvState, HasWorlds
from covert_env.envs.interfaces import Interface
from covert_env.envs.renderer import Renderer
from covert_env.errors import InputError
from covert_env.world.worlds import Worlds


class WorldView(HasWorlds, Part):
    """Has the attributes and methods of a single environment, but for `reset` and `step`."""

    def __init__(
        self,
        b: int,
        worlds: Worlds,
        interface: Interface,
        renderer: Renderer,
        render_mode: str | None,
    ) -> None:
        self._b, self._worlds, self._interface = b, worlds, interface
        self._renderer, self._render_mode = renderer, render_mode
        self._random: tuple[np.random.Generator, int] | None = None

    def reseed(self, seed: int | None) -> None:
        """Decide the episodes to come."""
        self._random = seeding.np_random(seed)

    @property
    def np_random(self) -> np.random.Generator:
        """The generator that decides the episodes to come."""
        return self._seeded()[0]

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._random = generator, -1

    @property
    def np_random_seed(self) -> int:
        """The generator's seed, or −1 if it was set from outside."""
        return self._seeded()[1]

    def render(self) -> Frame | None:
        """This world's image. In `human` mode the first world goes to a window instead."""
        self._started()
        if self._render_mode == "rgb_array":
            return self._renderer.frame(self._b)
        return self._renderer.render(self._render_mode) if self._b == 0 else None

    def get_state(self) -> EnvState:
        """As in a single environment."""
        return EnvState(self._started().save(self._b), self.np_random.bit_generator.state)

    def set_state(self, state: EnvState) -> Any:
        """As in a single environment."""
        self.restore(state)
        return self._interface.observe(self._b)

    def restore(self, state: EnvState) -> None:
        """`set_state`, without the cost of an observation."""
        if not isinstance(state, EnvState):
            raise InputError(f"Expected a state from get_state, not {type(state).__name__}.")
        self._worlds.restore(self._b, state.world)
        self.np_random.bit_generator.state = state.random

    def _seeded(self) -> tuple[np.random.Generator, int]:
        if self._random is None:
            self._random = seeding.np_random()
        return self._random
