"""What an interface is plugged into: a batch of worlds, or a controller's own arrays."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray, IntArray, copy_checked, require_finite
from covert_env.spaces.fields import observation_layout
from covert_env.world.network import Network
from covert_env.world.state import Action, empty_action
from covert_env.world.worlds import Worlds


class Ports(NamedTuple):
    """The arrays that an interface reads and fills. Each has an axis of worlds."""

    network: Network
    # Each field of the observation: [world, ...], or [row, world, ...] for a channel.
    shown: dict[str, FloatArray]
    slot: IntArray  # which picks the row
    playing: BoolArray
    actions: Action


def ports_of(worlds: Worlds, truth: bool = False) -> Ports:
    """With `truth` they show the worlds themselves, even where a hub has only their reports."""
    fields = observation_layout(worlds.network).fields
    shown = worlds.reported
    if truth or shown is None:
        shown = {field.name: field.source(worlds) for field in fields}
    return Ports(worlds.network, shown, worlds.slot, worlds.playing, worlds.actions)


def empty_ports(network: Network, count: int = 1) -> Ports:
    """Ports of no world, for their owner to fill."""
    shapes = observation_layout(network).shapes
    shown = {name: np.zeros((count, *shape)) for name, shape in shapes.items()}
    slot, playing = np.zeros(count, np.int64), np.ones(count, bool)
    return Ports(network, shown, slot, playing, empty_action(network, count))


def show(ports: Ports, observation: Mapping[str, FloatArray]) -> None:
    """Copy a physical observation into empty ports of one world, checked."""
    for name, array in ports.shown.items():
        copy_checked(array[0], observation[name], name)
    if not all(np.isfinite(array).all() for array in ports.shown.values()):
        require_finite({name: array[0] for name, array in ports.shown.items()})
