"""Observations and actions as float32 vectors with finite bounds, for learning libraries."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from covert_env._support.arrays import checked_copy, copy_checked, require_finite
from covert_env.spaces.fields import action_layout, observation_layout
from covert_env.spaces.flat_action import ActionDecoder
from covert_env.spaces.flat_observation import BOUND, ObservationEncoder
from covert_env.spaces.interface import Interface
from covert_env.spaces.observer import Observer
from covert_env.spaces.padding import MaxSizes, PaddedVector, entry_names
from covert_env.world.worlds import Worlds

Vector = NDArray[np.float32]


class Scaling(NamedTuple):
    """An observation is (the unscaled one − mean) / deviation."""

    mean: Vector
    deviation: Vector

    def __call__(self, observations: NDArray[Any]) -> Vector:
        return (observations - self.mean) / self.deviation


def flat_interface(
    level: str, scaling: Scaling | None, worlds: Worlds, sizes: MaxSizes | None = None
) -> Interface:
    """With its first two arguments given, it is a `MakeInterface`."""
    vectors = _Flat(worlds, level) if sizes is None else _Padded(worlds, level, sizes)
    return vectors if scaling is None else _Scaled(vectors, scaling)


class _Flat(Interface):
    def __init__(self, worlds: Worlds, level: str) -> None:
        self._network, self._level, arrays = worlds.network, level, Observer(worlds).arrays
        self._decoder = ActionDecoder(worlds.network, level, arrays, worlds.slot, worlds.actions)
        self._encoder = ObservationEncoder(worlds.network, arrays, worlds.slot)

    def spaces(self) -> tuple[Box, Box]:
        actions = self._decoder.vectors.shape[1:]
        return Box(-BOUND, BOUND, (self._encoder.size,)), Box(-1.0, 1.0, actions)

    def attributes(self) -> dict[str, Any]:
        return {
            "level": self._level,
            "observation_names": observation_layout(self._network).names(),
            "action_names": action_layout(self._network, self._level).names(),
        }

    def load(self, action: Any, worlds: int | slice) -> None:
        vectors = self._decoder.vectors
        copy_checked(vectors[worlds], action, "action")
        if not self._decoder.run():
            entry = np.argwhere(~np.isfinite(vectors))[0, 1]
            name = action_layout(self._network, self._level).names()[entry]
            require_finite({f"{name}: action": vectors[worlds]})

    def observe(self, worlds: int | slice) -> Vector:
        return self._encoder.encode(worlds)


class _Padded(_Flat):
    """An observation ends in the network's wiring."""

    def __init__(self, worlds: Worlds, level: str, sizes: MaxSizes) -> None:
        super().__init__(worlds, level)
        network, self._sizes = worlds.network, sizes
        self._seen = PaddedVector(sizes, observation_layout(network), sizes.wiring(network))
        self._set = PaddedVector(sizes, action_layout(network, level))

    def spaces(self) -> tuple[Box, Box]:
        wiring = self._sizes.wiring_bounds().values()
        low, high = (
            np.concatenate(ends, None, dtype=np.float32) for ends in zip(*wiring, strict=True)
        )
        bound = np.full(self._seen.size - len(low), BOUND, np.float32)
        seen = Box(np.append(-bound, low), np.append(bound, high))
        return seen, Box(-1.0, 1.0, (self._set.size,))

    def attributes(self) -> dict[str, Any]:
        return {
            "level": self._level,
            "observation_names": entry_names(self._seen.shapes),
            "action_names": entry_names(self._set.shapes),
        }

    def load(self, action: Any, worlds: int | slice) -> None:
        super().load(self._set.cut(checked_copy(action, (self._set.size,), "action")), worlds)

    def observe(self, worlds: int | slice) -> Vector:
        return self._seen.pad(super().observe(worlds))


class _Scaled(Interface):
    def __init__(self, unscaled: _Flat, scaling: Scaling) -> None:
        self._unscaled, self._scaling = unscaled, scaling

    def spaces(self) -> tuple[Box, Box]:
        seen, set_ = self._unscaled.spaces()
        return Box(self._scaling(seen.low), self._scaling(seen.high)), set_

    def attributes(self) -> dict[str, Any]:
        return self._unscaled.attributes() | {"scaling": self._scaling}

    def load(self, action: Any, worlds: int | slice) -> None:
        self._unscaled.load(action, worlds)

    def observe(self, worlds: int | slice) -> Vector:
        return self._scaling(self._unscaled.observe(worlds))
