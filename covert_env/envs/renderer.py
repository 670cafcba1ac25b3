"""What an environment's `render` does."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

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


def checked_mode(mode: str | None) -> str | None:
    """The render mode, if there is one of that name."""
    modes = RENDER_METADATA["render_modes"]
    if mode is not None and mode not in modes:
        hint = suggest(str(mode), modes, "modes")
        raise InputError(f'render_mode: there is no mode "{mode}". {hint}')
    return mode


class Renderer(Part):
    """Draws the worlds of one batch. A copy or a pickle starts without a figure or a window."""

    def __init__(self, worlds: Worlds) -> None:
        self._worlds = worlds
        self._painter: Painter | None = None
        self._window: Window | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Renderer, (self._worlds,)

    def render(self, mode: str | None) -> Frame | None:
        """The first world's frame for `rgb_array`. For `human` it goes to a window instead."""
        if checked_mode(mode) == "rgb_array":
            return self.frame(0)
        if mode is None:
            logger.warn('To render, make the environment with render_mode="rgb_array" or "human".')
            return None
        if self._window is None or self._window.is_wanted_again:
            from covert_env.rendering.window import Window

            self._window = Window()
        if self._window.is_open:
            self._window.show(self.frame(0))
        return None

    def frame(self, b: int) -> Frame:
        """One world as it is now."""
        if self._painter is None:
            from covert_env.rendering.painter import Painter

            self._painter = Painter(self._worlds.network, self._worlds.scenario.name)
        return self._painter.draw(scene_of(self._worlds, b))

    def close(self) -> None:
        """Close the window, and free the figure."""
        if self._window is not None:
            self._window.close()
        self._painter = self._window = None
