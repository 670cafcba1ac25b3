"""What an environment's `render` does."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from gymnasium import logger

from covert_env._support.arrays import Frame
from covert_env._support.pickling import Part
from covert_env.envs.scenes import scene_of
from covert_env.errors import InputError, suggest
from covert_env.world.worlds import Worlds

if TYPE_CHECKING:
    from covert_env.rendering.painter import Painter
    from covert_env.rendering.window import Window

RENDER_METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 25}


class Renderer(Part):
    """Draws an environment's worlds. A copy or a pickle starts without a figure or a window."""

    def __init__(self, mode: str | None) -> None:
        modes = RENDER_METADATA["render_modes"]
        if mode is not None and mode not in modes:
            hint = suggest(str(mode), modes, "modes")
            raise InputError(f'render_mode: there is no mode "{mode}". {hint}')
        self.mode = mode
        self._painters = WeakKeyDictionary[Worlds, "Painter"]()  # a family's worlds come and go
        self._window: Window | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Renderer, (self.mode,)

    def render(self, worlds: Worlds, b: int) -> Frame | None:
        """One world's frame for `rgb_array`. For `human` it goes to a window instead."""
        if self.mode == "rgb_array":
            return self._frame(worlds, b)
        if self.mode is None:
            logger.warn('To render, make the environment with render_mode="rgb_array" or "human".')
            return None
        if self._window is None or self._window.is_wanted_again:
            from covert_env.rendering.window import Window

            self._window = Window()
        if self._window.is_open:
            self._window.show(self._frame(worlds, b))
        return None

    def close(self) -> None:
        """Close the window, and free the figures."""
        if self._window is not None:
            self._window.close()
        self._painters.clear()
        self._window = None

    def _frame(self, worlds: Worlds, b: int) -> Frame:
        if worlds not in self._painters:
            from covert_env.rendering.painter import Painter

            self._painters[worlds] = Painter(worlds.network, worlds.scenario.name)
        return self._painters[worlds].draw(scene_of(worlds, b))
