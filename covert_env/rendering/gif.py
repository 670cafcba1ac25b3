"""Frames as an animated GIF."""

import os
from collections.abc import Iterable

import numpy as np
from PIL import Image, ImageColor

from covert_env._support.arrays import Frame
from covert_env._support.atomic import atomic_writer
from covert_env.rendering.style import ALARM, MODALITY_COLOURS


def write_gif(path: str | os.PathLike[str], frames: Iterable[Frame], frame_ms: int) -> None:
    """Write a looping animation of at least one frame."""
    palette = _palette()
    images = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in frames
    )
    # The file is opened first, so that a path that cannot be written fails before the work.
    with atomic_writer(path) as file:
        next(images).save(
            file, "GIF", save_all=True, append_images=images, duration=frame_ms, loop=0
        )


def _palette() -> Image.Image:
    """Greys, and tints of each colour. With one palette, a frame stores only what changes."""
    greys = np.linspace([0] * 3, [255] * 3, 31)
    hues = [ImageColor.getrgb(colour) for colour in (ALARM, *MODALITY_COLOURS)]
    tints = np.linspace(hues, [255] * 3, 6, endpoint=False).reshape(-1, 3)
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.vstack([greys, tints]).round().astype(np.uint8).tobytes())
    return palette
