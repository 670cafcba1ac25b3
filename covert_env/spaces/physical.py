"""Observations and actions as dictionaries of float64 arrays, in physical units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict

from covert_env._support.arrays import FloatArray, checked_copy, copy_checked, require_finite
from covert_env.errors import InputError
from covert_env.spaces.field_types import Bounds, Layout
from covert_env.spaces.fields import action_layout, observation_layout
from covert_env.spaces.finite import FiniteCheck
from covert_env.spaces.interface import Interface
from covert_env.spaces.observer import Observer
from covert_env.spaces.padding import MaxSizes, corner, padded
from covert_env.world.state import Action
from covert_env.world.worlds import Worlds

ACTION_NAMES = {key: f'action["{key}"]' for key in Action._fields}


def physical_interface(worlds: Worlds, sizes: MaxSizes | None = None) -> Interface:
    """See `MakeInterface`."""
    return _Physical(worlds) if sizes is None else _Padded(worlds, sizes)


class _Physical(Interface):
    def __init__(self, worlds: Worlds) -> None:
        self._network, self._actions = worlds.network, worlds.actions
        self._observer, self._finite = Observer(worlds), FiniteCheck(*worlds.actions)

    def spaces(self) -> tuple[Dict, Dict]:
        seen, set_ = observation_layout(self._network), action_layout(self._network)
        return _space(seen.bounds()), _space(set_.bounds())

    def load(self, action: Any, worlds: int | slice) -> None:
        check_keys(action)
        for (key, name), buffer in zip(ACTION_NAMES.items(), self._actions, strict=True):
            copy_checked(buffer[worlds], action[key], name)
        if not self._finite.passes():
            entries = zip(ACTION_NAMES.values(), self._actions, strict=True)
            require_finite({name: buffer[worlds] for name, buffer in entries})

    def observe(self, worlds: int | slice) -> dict[str, FloatArray]:
        return self._observer.observe(worlds)


class _Padded(_Physical):
    """Each action is clipped to the episode's own limits."""

    def __init__(self, worlds: Worlds, sizes: MaxSizes) -> None:
        super().__init__(worlds)
        self._sizes, self._wiring = sizes, sizes.wiring(worlds.network)
        self._seen = sizes.shapes(observation_layout(worlds.network))
        self._set = sizes.shapes(action_layout(worlds.network))

    def spaces(self) -> tuple[Dict, Dict]:
        seen = _widest(observation_layout(self._network), self._seen) | self._sizes.wiring_bounds()
        return _space(seen), _space(_widest(action_layout(self._network), self._set))

    def load(self, action: Any, worlds: int | slice) -> None:
        check_keys(action)
        own = {}
        for (key, shape), buffer in zip(self._set.items(), self._actions, strict=True):
            own[key] = checked_copy(action[key], shape, ACTION_NAMES[key])[corner(buffer.shape[1:])]
        super().load(own, worlds)

    def observe(self, worlds: int | slice) -> dict[str, FloatArray]:
        fields = {k: padded(array, self._seen[k]) for k, array in super().observe(worlds).items()}
        return fields | {name: array.copy() for name, array in self._wiring.items()}


def check_keys(action: Any) -> None:
    """Refuse what is not a dictionary with the keys of a physical action."""
    if not isinstance(action, Mapping) or action.keys() != ACTION_NAMES.keys():
        raise InputError(_wrong_keys(action))


def _space(bounds: Bounds) -> Dict:
    # Gymnasium keeps the order of a list, but would sort the keys of a dictionary.
    return Dict([(name, _box(*ends)) for name, ends in bounds.items()])


def _box(low: FloatArray, high: FloatArray) -> Box:
    return Box(low, np.maximum(high, np.nextafter(low, np.inf)), dtype=np.float64)


def _widest(layout: Layout[Any], shapes: Mapping[str, tuple[int, ...]]) -> Bounds:
    """One range for each field, with the padding's 0 in it."""
    return {
        name: (np.full(shapes[name], min(low.min(), 0.0)), np.full(shapes[name], high.max()))
        for name, (low, high) in layout.bounds().items()
    }


def _wrong_keys(action: Any) -> str:
    rule = f"An action is a dictionary with the keys {', '.join(Action._fields)}"
    if not isinstance(action, Mapping):
        return f"{rule}, not {type(action).__name__}."
    faults = [f'has the unknown key "{key}"' for key in action if key not in Action._fields]
    faults += [f'lacks "{key}"' for key in Action._fields if key not in action]
    return f"{rule}. This one {' and '.join(faults)}."
