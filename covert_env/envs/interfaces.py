"""The two ways of talking to a batch of worlds: in physical units, and in flat vectors."""

import math
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box, Dict
from numpy.typing import NDArray

from covert_env._support.arrays import FloatArray, copy_checked, require_finite
from covert_env._support.jit import Compiled, kernel
from covert_env._support.pickling import Part
from covert_env.envs.flat_action import Decoder, action_decoder, action_names, decode
from covert_env.envs.flat_observation import (
    BOUND,
    Scales,
    observation_names,
    observation_scales,
    write_ratios,
)
from covert_env.errors import InputError
from covert_env.physics.layout import NetworkArrays
from covert_env.world.state import (
    Action,
    Progress,
    Tape,
    empty_observation,
    observation_of_world,
    of_world,
)
from covert_env.world.step import MAX_BITS_PER_HZ
from covert_env.world.worlds import Worlds

# Gains and backlogs have no natural limit, but tools that read a space expect finite bounds.
_HUGE = 1e300
_ALL = slice(None)


class Interface(Protocol):
    """Spaces for one world, and the translation between them and the worlds' arrays.

    `worlds` is 0 for a lone world, whose arrays have no batch axis, and `slice(None)` for all.
    """

    observation_space: Space[Any]
    action_space: Space[Any]

    def load(self, action: Any, worlds: int | slice) -> None:
        """Check actions, and hand them to the worlds. Nothing that lasts changes on an error."""

    def observe(self, worlds: int | slice = _ALL) -> Any:
        """A copy of what the worlds show now."""


class PhysicalInterface(Part):
    """Dictionaries of float64 arrays, in physical units."""

    def __init__(self, worlds: Worlds) -> None:
        self._worlds, network = worlds, worlds.network
        self._all_finite = _all_finite.bind(worlds.actions)
        self.observation_space: Space[Any] = Dict(
            [
                (name, Box(-_HUGE if name == "willie_position" else 0, _HUGE, array.shape, float))  # type: ignore[arg-type]
                for name, array in empty_observation(network)._asdict().items()
            ]
        )
        # Gymnasium warns of an empty range, so unsupported pairs get one too. The step zeroes them.
        power = np.where(network.supported, network.max_power, network.max_power.max())
        route = np.ones(worlds.actions.route.shape[1:]) * network.bandwidth_khz[:, None]
        self.action_space: Space[Any] = Dict(
            [
                ("admit", _box(network.min_rate, network.max_rate)),
                ("power", _box(0 * power, power)),
                ("bandwidth", _box(0 * power, np.ones_like(power))),
                ("route", _box(0 * route, MAX_BITS_PER_HZ * route)),
            ]
        )

    def load(self, action: Any, worlds: int | slice) -> None:
        """See `Interface`."""
        if not isinstance(action, Mapping) or action.keys() != _ACTION_NAMES.keys():
            raise InputError(_wrong_keys(action))
        buffers = self._worlds.actions
        for (key, name), buffer in zip(_ACTION_NAMES.items(), buffers, strict=True):
            copy_checked(buffer[worlds], action[key], name)
        if not self._all_finite.run():
            entries = zip(_ACTION_NAMES.values(), buffers, strict=True)
            require_finite({name: buffer[worlds] for name, buffer in entries})

    def observe(self, worlds: int | slice = _ALL) -> dict[str, FloatArray]:
        """See `Interface`."""
        if isinstance(worlds, int):
            return self._worlds.observation(worlds)
        tape, progress = self._worlds.tape, self._worlds.progress
        rows, each = progress.slot % len(tape.shown_gain), np.arange(self._worlds.count)
        return {
            "link_gain": tape.link_gain[rows % len(tape.link_gain), each],
            "willie_gain": tape.shown_gain[rows, each],
            "willie_position": tape.shown_position[rows, each],
            "backlog": progress.backlog.copy(),
            "delivered_average": progress.delivered_average.copy(),
        }


class FlatInterface(Part):
    """float32 vectors with finite bounds, for learning libraries."""

    def __init__(self, worlds: Worlds, level: str) -> None:
        network, view = worlds.network, (worlds.tape, worlds.progress)
        decoder = action_decoder(network, level)
        self.observation_names = observation_names(network)
        self.action_names = action_names(network, level)
        self._ratios = np.zeros((worlds.count, len(self.observation_names)), np.float32)
        self._vectors = np.zeros((worlds.count, len(self.action_names)))
        self._encode = _encode_all.bind(observation_scales(network), *view, self._ratios)
        self._decode = _decode_all.bind(decoder, worlds.net, *view, self._vectors, worlds.actions)
        self.observation_space: Space[Any] = Box(-BOUND, BOUND, self._ratios.shape[1:])
        self.action_space: Space[Any] = Box(-1.0, 1.0, self._vectors.shape[1:])

    def load(self, action: Any, worlds: int | slice) -> None:
        """See `Interface`."""
        copy_checked(self._vectors[worlds], action, "action")
        if not self._decode.run():
            entry = np.argwhere(~np.isfinite(self._vectors))[0, 1]
            require_finite({f"{self.action_names[entry]}: action": self._vectors[worlds]})

    def observe(self, worlds: int | slice = _ALL) -> NDArray[np.float32]:
        """See `Interface`."""
        self._encode.run()
        return np.log10(self._ratios[worlds])


_ACTION_NAMES = {key: f'action["{key}"]' for key in Action._fields}


def _box(low: FloatArray, high: FloatArray) -> Box:
    return Box(low, np.maximum(high, np.nextafter(low, np.inf)), dtype=np.float64)


def _wrong_keys(action: Any) -> str:
    rule = f"An action is a dictionary with the keys {', '.join(Action._fields)}"
    if not isinstance(action, Mapping):
        return f"{rule}, not {type(action).__name__}."
    faults = [f'has the unknown key "{key}"' for key in action if key not in Action._fields]
    faults += [f'lacks "{key}"' for key in Action._fields if key not in action]
    return f"{rule}. This one {' and '.join(faults)}."


@kernel
def is_finite(array: FloatArray) -> bool:
    """Whether no entry is NaN or infinite."""
    finite = True
    for k in range(array.size):
        finite &= math.isfinite(array.flat[k])
    return finite


@Compiled
def _all_finite(actions: Action) -> bool:
    radios = is_finite(actions.power) and is_finite(actions.bandwidth)
    return radios and is_finite(actions.admit) and is_finite(actions.route)


@Compiled
def _encode_all(scales: Scales, tape: Tape, progress: Progress, out: NDArray[np.float32]) -> None:
    for b in range(len(out)):
        write_ratios(scales, observation_of_world(tape, progress, b), out[b])


@Compiled
def _decode_all(
    decoder: Decoder,
    net: NetworkArrays,
    tape: Tape,
    progress: Progress,
    vectors: FloatArray,
    actions: Action,
) -> bool:
    """Returns False, having done nothing, unless every entry is finite."""
    if not is_finite(vectors):
        return False
    for b in range(len(vectors)):
        seen = observation_of_world(tape, progress, b)
        decode(decoder, net, seen, vectors[b], of_world(actions, b))
    return True
