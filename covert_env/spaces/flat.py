"""Observations and actions as float32 vectors with finite bounds, for learning libraries."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from covert_env._support.arrays import copy_checked, require_finite
from covert_env.spaces.field_types import Layout
from covert_env.spaces.fields import action_layout, observation_layout
from covert_env.spaces.flat_action import ActionDecoder, nearest_vector
from covert_env.spaces.flat_observation import BOUND, ObservationEncoder
from covert_env.spaces.interface import Interface, Pieces
from covert_env.spaces.observer import Observer
from covert_env.spaces.padding import MaxSizes, PaddedVector, Piece, entry_names
from covert_env.spaces.ports import Ports
from covert_env.world.network import emitter_field
from covert_env.world.state import Action

Vector = NDArray[np.float32]


class Scaling(NamedTuple):
    """An observation is (the unscaled one − mean) / deviation."""

    mean: Vector
    deviation: Vector

    def __call__(self, observations: NDArray[Any]) -> Vector:
        return (observations - self.mean) / self.deviation


class FlatInterface(Interface):
    """A padded observation ends in the network's wiring."""

    def __init__(self, level: str, scaling: Scaling | None, ports: Ports) -> None:
        super().__init__(ports)
        network, self._level, self._scaling = ports.network, level, scaling
        self._decoder = ActionDecoder(network, level, ports.shown, ports.slot, ports.actions)
        self._encoder = ObservationEncoder(network, ports.shown, ports.slot)

    def spaces(self, sizes: MaxSizes | None = None) -> tuple[Box, Box]:
        """See `Interface`."""
        high, actions = np.full(self._encoder.size, BOUND), self._decoder.vectors.shape[1:]
        low = -high
        if sizes is not None:
            seen, set_ = self._vectors(sizes)
            high, actions = np.full(seen.size, BOUND), (set_.size,)
            wiring = zip(*sizes.wiring_bounds().values(), strict=True)
            ends = zip((-high, high), wiring, strict=True)
            low, high = (np.concatenate([end, *more], axis=None) for end, more in ends)
        low, high = (self._scaled(end.astype(np.float32)) for end in (low, high))
        return Box(low, high), Box(-1.0, 1.0, actions)

    def attributes(self, sizes: MaxSizes | None = None) -> dict[str, Any]:
        """See `Interface`."""
        network = self.ports.network
        if sizes is None:
            seen, set_ = (layout.names() for layout in self._layouts())
        else:
            wiring = {name: array.shape for name, array in sizes.wiring(network).items()}
            seen, set_ = (entry_names(vector.shapes) for vector in self._vectors(sizes))
            seen += entry_names(wiring)
        facts = {"level": self._level, "observation_names": seen, "action_names": set_}
        return facts if self._scaling is None else facts | {"scaling": self._scaling}

    def load(self, action: Any, worlds: int | slice) -> None:
        """See `Interface`."""
        vectors = self._decoder.vectors
        copy_checked(vectors[worlds], action, "action")
        if not self._decoder.run():
            name = self._layouts()[1].names()[np.argwhere(~np.isfinite(vectors))[0, 1]]
            require_finite({f"{name}: action": vectors[worlds]})

    def observe(self, worlds: int | slice) -> Vector:
        """See `Interface`."""
        vectors = self._encoder.encode(worlds)
        return vectors if self._scaling is None else self._scaling(vectors)

    def express(self, action: Action, b: int) -> Vector:
        """See `Interface`."""
        gain = Observer(self.ports).observe(b)[emitter_field(self.ports.network)]
        return nearest_vector(self.ports.network, self._level, gain, action).astype(np.float32)

    def pieces(self, sizes: MaxSizes) -> Pieces:
        """See `Interface`."""
        encoder, decoder, (seen, set_) = self._encoder, self._decoder, self._vectors(sizes)
        wiring = np.concatenate(
            [*sizes.wiring(self.ports.network).values()], None, dtype=np.float32
        )
        ratios = Piece(encoder.ratios, seen.own, np.ones(seen.size, np.float32))
        return Pieces(
            {"ratios": ratios, "wiring": Piece.constant(wiring)},
            {"action": Piece(decoder.vectors, set_.own, np.zeros(set_.size))},
            [encoder.write_ratios],
            [decoder.decode],
        )

    def finish(self, arrays: Mapping[str, NDArray[Any]]) -> Vector:
        """See `Interface`."""
        return self._scaled(np.concatenate([np.log10(arrays["ratios"]), arrays["wiring"]], -1))

    def _scaled(self, vectors: Vector) -> Vector:
        return vectors if self._scaling is None else self._scaling(vectors)

    def _layouts(self) -> tuple[Layout[Any], Layout[Any]]:
        network = self.ports.network
        return observation_layout(network), action_layout(network, self._level)

    def _vectors(self, sizes: MaxSizes) -> list[PaddedVector]:
        return [PaddedVector(sizes, layout) for layout in self._layouts()]
