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
from covert_env.spaces.interface import Interface, Pieces
from covert_env.spaces.observer import Observer
from covert_env.spaces.padding import MaxSizes, Piece
from covert_env.spaces.ports import Ports
from covert_env.world.network import Network
from covert_env.world.state import Action, empty_action

ACTION_NAMES = {key: f'action["{key}"]' for key in Action._fields}


class PhysicalInterface(Interface):
    """A padded observation also has the network's wiring."""

    def __init__(self, ports: Ports) -> None:
        super().__init__(ports)
        self._actions = ports.actions
        self._observer, self._finite = Observer(ports), FiniteCheck(*ports.actions)

    def spaces(self, sizes: MaxSizes | None = None) -> tuple[Dict, Dict]:
        """See `Interface`."""
        seen, set_ = observation_layout(self.ports.network), action_layout(self.ports.network)
        if sizes is None:
            return _space(seen.bounds()), _space(set_.bounds())
        return _space(_widest(seen, sizes) | sizes.wiring_bounds()), _space(_widest(set_, sizes))

    def load(self, action: Any, worlds: int | slice) -> None:
        """See `Interface`."""
        check_keys(action)
        for (key, name), buffer in zip(ACTION_NAMES.items(), self._actions, strict=True):
            copy_checked(buffer[worlds], action[key], name)
        if not self._finite.passes():
            entries = zip(ACTION_NAMES.values(), self._actions, strict=True)
            require_finite({name: buffer[worlds] for name, buffer in entries})

    def observe(self, worlds: int | slice) -> dict[str, FloatArray]:
        """See `Interface`."""
        return self._observer.observe(worlds)

    def express(self, action: Action, b: int) -> dict[str, FloatArray]:
        """See `Interface`."""
        return {name: array.copy() for name, array in action._asdict().items()}

    def pieces(self, sizes: MaxSizes) -> Pieces:
        """See `Interface`."""
        network, shown, actions = self.ports.network, self.ports.shown, self._actions._asdict()
        seen, set_ = observation_layout(network), action_layout(network)
        fields = {
            f.name: sizes.piece(shown[f.name], f.symbols, seen.shapes[f.name]) for f in seen.fields
        }
        wiring = {name: Piece.constant(array) for name, array in sizes.wiring(network).items()}
        parts = {
            ACTION_NAMES[f.name]: sizes.piece(actions[f.name], f.symbols, set_.shapes[f.name])
            for f in set_.fields
        }
        return Pieces(fields | wiring, parts)

    def split(self, action: Any) -> dict[str, Any]:
        """See `Interface`."""
        check_keys(action)
        return {name: action[key] for key, name in ACTION_NAMES.items()}

    def join(self, arrays: Mapping[str, Any]) -> dict[str, Any]:
        """See `Interface`."""
        return {key: arrays[name] for key, name in ACTION_NAMES.items()}


def checked_action(network: Network, action: Any) -> Action:
    """A copy of what a controller returned."""
    check_keys(action)
    parts = zip(ACTION_NAMES.items(), empty_action(network), strict=True)
    arrays = {name: checked_copy(action[key], each.shape, name) for (key, name), each in parts}
    require_finite(arrays)
    return Action(*arrays.values())


def check_keys(action: Any) -> None:
    """Refuse what is not a dictionary with the keys of a physical action."""
    if not isinstance(action, Mapping) or action.keys() != ACTION_NAMES.keys():
        raise InputError(_wrong_keys(action))


def _space(bounds: Bounds) -> Dict:
    # Gymnasium keeps the order of a list, but would sort the keys of a dictionary.
    return Dict([(name, _box(*ends)) for name, ends in bounds.items()])


def _box(low: FloatArray, high: FloatArray) -> Box:
    return Box(low, np.maximum(high, np.nextafter(low, np.inf)), dtype=np.float64)


def _widest(layout: Layout[Any], sizes: MaxSizes) -> Bounds:
    """One range for each field, with the padding's 0 in it."""
    shapes = sizes.shapes(layout)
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
