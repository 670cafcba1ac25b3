"""An episode as an animated GIF."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from covert_env import Controller, Scenario
from covert_env._support.arrays import Frame
from covert_env.envs.simulator import Simulator
from covert_env.envs.single import CovertEnv
from covert_env.rendering.gif import write_gif
from covert_env.scoring.episode import controller_seed
from covert_env.scoring.placement import world_for
from covert_env.spaces.physical import PhysicalInterface

# With it, 200 frames of the paper's 10 s play in real time.
_FRAME_MS = 50


def animate(
    path: Path,
    controller: Controller,
    scenario: Scenario,
    seed: int,
    frames: int,
    progress: Callable[[int, int], None],
    **options: Any,
) -> None:
    """Draw evenly spaced slots of the episode that `evaluate` scores. `options` are its own."""
    worlds = world_for(controller, scenario, **options)
    env = CovertEnv(Simulator(worlds, PhysicalInterface), "rgb_array")
    count = min(frames, env.slots)

    def play() -> Iterator[Frame]:
        controller.reset(env.network, controller_seed(seed))
        observation, _ = env.reset(seed=seed)
        for k in range(count):
            for _slot in range(k * env.slots // count, (k + 1) * env.slots // count):
                observation = env.step(controller.act(observation))[0]
            frame = env.render()
            assert frame is not None
            yield frame
            progress(k + 1, count)

    write_gif(path, play(), _FRAME_MS)
