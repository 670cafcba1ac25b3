"""What a frame shows. It is the truth, even where the nodes know the Willies imperfectly."""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray
from covert_env.world.worlds import Worlds

# An episode may be all but endless, so the Willies' paths are drawn a stretch at a time.
_STRETCH_SLOTS = 100_000
_PATH_POINTS = 400


class Scene(NamedTuple):
    """One world after a slot. After a reset or `set_state` no slot has been played: it is quiet."""

    time_s: float
    load: FloatArray  # what each link carried [L, M], in kbit/s
    backlog: FloatArray  # [N], in bits
    delivered_average: FloatArray  # [F], in kbit/s
    dep: FloatArray  # [W, M]
    violated: BoolArray  # [W, M]
    willie_position: FloatArray  # [W, 2]
    willie_path: FloatArray  # [point, W, 2]


def scene_of(worlds: Worlds, b: int) -> Scene:
    """The scene of one world."""
    state, network, outcome = worlds.save(b), worlds.network, worlds.outcome
    quiet = not worlds.has_played(b)
    dep = np.ones_like(outcome.dep[b]) if quiet else outcome.dep[b]
    stretch = min(worlds.slots, _STRETCH_SLOTS)
    first = max(state.slot - 1, 0) // stretch * stretch
    last = min(first + stretch, max(worlds.slots, state.slot))
    path = np.arange(first, last + 1, max(stretch // _PATH_POINTS, 1))
    return Scene(
        time_s=state.slot * network.slot_ms / 1000,
        load=outcome.carried[b] * (not quiet),
        backlog=state.backlog.sum(axis=1),
        delivered_average=state.delivered_average,
        dep=dep,
        violated=network.wardens.violated(dep),
        willie_position=state.channels.willie_positions(np.array([state.slot]))[0],
        willie_path=state.channels.willie_positions(path),
    )
