"""The two ways of talking to a batch of worlds: in physical units, and in flat vectors."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box, Dict
from numpy.typing import NDArray

from covert_env._support.arrays import FloatArray, copy_checked, require_finite
from covert_env._support.pickling import Part
from covert_env.envs.fields import action_layout, observation_layout
from covert_env.envs.finite import FiniteCheck
from covert_env.envs.flat_action import ActionDecoder
from covert_env.envs.flat_observation import BOUND, ObservationEncoder
from covert_env.envs.observer import Observer
from covert_env.errors import InputError
from covert_env.world.state import Action
from covert_env.world.worlds import Worlds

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
        self._worlds, self._observer = worlds, Observer(worlds)
        self._finite, network = FiniteCheck(*worlds.actions), worlds.network
        self.observation_space: Space[Any] = physical_space(observation_layout(network).bounds())
        self.action_space: Space[Any] = physical_space(action_layout(network).bounds())

    def load(self, action: Any, worlds: int | slice) -> None:
        """See `Interface`."""
        check_keys(action)
        buffers = self._worlds.actions
        for (key, name), buffer in zip(ACTION_NAMES.items(), buffers, strict=True):
            copy_checked(buffer[worlds], action[key], name)
        if not self._finite.passes():
            entries = zip(ACTION_NAMES.values(), buffers, strict=True)
            require_finite({name: buffer[worlds] for name, buffer in entries})

    def observe(self, worlds: int | slice = _ALL) -> dict[str, FloatArray]:
        """See `Interface`."""
        return self._observer.observe(worlds)


class FlatInterface(Part):
    """float32 vectors with finite bounds, for learning libraries."""

    def __init__(self, worlds: Worlds, level: str) -> None:
        network, slot = worlds.network, worlds.progress.slot
        self._observer = observer = Observer(worlds)
        self._decoder = ActionDecoder(network, level, observer.arrays, slot, worlds.actions)
        self._encoder = ObservationEncoder(network, observer.arrays, slot)
        self.observation_names = observation_layout(network).names()
        self.action_names = action_layout(network, level).names()
        self.observation_space: Space[Any] = Box(-BOUND, BOUND, (len(self.observation_names),))
        self.action_space: Space[Any] = Box(-1.0, 1.0, (len(self.action_names),))

    def load(self, action: Any, worlds: int | slice) -> None:
        """See `Interface`."""
        vectors = self._decoder.vectors
        copy_checked(vectors[worlds], action, "action")
        if not self._decoder.run():
            entry = np.argwhere(~np.isfinite(vectors))[0, 1]
            require_finite({f"{self.action_names[entry]}: action": vectors[worlds]})

    def observe(self, worlds: int | slice = _ALL) -> NDArray[np.float32]:
        """See `Interface`."""
        if self._observer.computed:
            self._observer.update()
        return self._encoder.encode(worlds)


ACTION_NAMES = {key: f'action["{key}"]' for key in Action._fields}


def check_keys(action: Any) -> None:
    """Refuse what is not a dictionary with the keys of a physical action."""
    if not isinstance(action, Mapping) or action.keys() != ACTION_NAMES.keys():
        raise InputError(_wrong_keys(action))


def physical_space(bounds: Mapping[str, tuple[FloatArray, FloatArray]]) -> Dict:
    """A space of arrays, from each one's least and greatest values."""
    # Gymnasium keeps the order of a list, but would sort the keys of a dictionary.
    return Dict([(name, _box(*ends)) for name, ends in bounds.items()])


def _box(low: FloatArray, high: FloatArray) -> Box:
    return Box(low, np.maximum(high, np.nextafter(low, np.inf)), dtype=np.float64)


def _wrong_keys(action: Any) -> str:
    rule = f"An action is a dictionary with the keys {', '.join(Action._fields)}"
    if not isinstance(action, Mapping):
        return f"{rule}, not {type(action).__name__}."
    faults = [f'has the unknown key "{key}"' for key in action if key not in Action._fields]
    faults += [f'lacks "{key}"' for key in Action._fields if key not in action]
    return f"{rule}. This one {' and '.join(faults)}."
