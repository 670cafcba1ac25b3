"""One pair of spaces for networks of many sizes: each axis is padded to the most that it can be."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import PositiveInt

from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.values import Section
from covert_env.errors import InputError
from covert_env.scenario import Scenario
from covert_env.scenario.draws import Draws, example_of
from covert_env.scenario.families import family_named
from covert_env.spaces.field_types import Bounds, Layout
from covert_env.world.network import Network

_ABSENT = -1.0


class Piece(NamedTuple):
    """Where one of a lone world's arrays lies in its padded form."""

    own: NDArray[Any] | None  # with any leading axis of rows, of which the slot picks one
    places: IntArray  # of each of its entries, in the flattened padded array
    blank: NDArray[Any]  # the padded array, with what stands in the other places
    entries: IntArray | None = None  # those of its own that the places are of, if not all

    @classmethod
    def constant(cls, array: NDArray[Any]) -> "Piece":
        """A padded array that stays as it is for a whole episode."""
        return cls(None, np.zeros(0, np.int64), array)

    @property
    def taken(self) -> IntArray:
        """Which of its own entries each place holds."""
        return np.arange(len(self.places)) if self.entries is None else self.entries


class MaxSizes(Section):
    """The most of each thing that a network may have."""

    nodes: PositiveInt
    links: PositiveInt
    modalities: PositiveInt
    flows: PositiveInt
    willies: PositiveInt

    @classmethod
    def of(cls, network: Network) -> Self:
        """Just enough for one network."""
        return cls(**{name: getattr(network, f"num_{name}") for name in cls.model_fields})

    @classmethod
    def of_source(cls, source: Scenario | Draws) -> Self:
        """Enough for a scenario, or for every network of a family with its changes."""
        example = cls.of(Network.from_scenario(example_of(source)))
        most = family_named(source.name).most() if isinstance(source, Draws) else {}
        return cls(**{name: max(n, most.get(name, 0)) for name, n in example})

    def __str__(self) -> str:
        return (
            f"{self.nodes} nodes, {self.links} links, {self.modalities} modalities, "
            f"{self.flows} flows and {self.willies} Willies"
        )

    def require(self, network: Network) -> None:
        """Refuse a network that does not fit."""
        needed = self.of(network)
        if any(count > getattr(self, name) for name, count in needed):
            raise InputError(
                f"There is room for at most {self}, but this network has {needed}. A policy for "
                "CovertNetGraph-v0 can take any size: make that environment for this network."
            )

    def shape(self, axes: str, own: tuple[int, ...] = (2, 2)) -> tuple[int, ...]:
        """The padded shape for axes such as `WNM`. Any other axis keeps its `own` length."""
        lengths = dict(zip("NLMFW", (count for _, count in self), strict=True))
        return tuple(lengths.get(axis) or own[k] for k, axis in enumerate(axes))

    def piece(
        self, own: NDArray[Any], axes: str, shape: tuple[int, ...], fill: float = 0.0
    ) -> Piece:
        """For an array whose last axes are these, and have this shape."""
        blank = np.full(self.shape(axes, shape), fill, own.dtype)
        places = np.arange(blank.size).reshape(blank.shape)[corner(shape)]
        return Piece(own, np.array(places).ravel(), blank)

    def shapes(self, layout: Layout[Any]) -> dict[str, tuple[int, ...]]:
        """The padded shape of each of a layout's fields."""
        return {f.name: self.shape(f.symbols, layout.shapes[f.name]) for f in layout.fields}

    def wiring(self, network: Network) -> dict[str, FloatArray]:
        """Which network this is: its five counts, and the nodes at each link's and flow's ends."""
        links = np.column_stack([network.transmitter, network.receiver])
        flows = np.column_stack([network.source, network.destination])
        return {
            "counts": np.array([count for _, count in self.of(network)], dtype=float),
            "link_ends": padded(links, self.shape("L2"), _ABSENT),
            "flow_ends": padded(flows, self.shape("F2"), _ABSENT),
        }

    def wiring_bounds(self) -> Bounds:
        """The least and the greatest values of `wiring`."""
        most = np.array([count for _, count in self], dtype=float)
        ends = {"link_ends": self.shape("L2"), "flow_ends": self.shape("F2")}
        return {"counts": (np.zeros_like(most), most)} | {
            name: (np.full(shape, _ABSENT), np.full(shape, self.nodes - 1.0))
            for name, shape in ends.items()
        }


class PaddedVector:
    """Where a network's flat vector lies within a padded one, which may end in constant entries.

    Attributes:
        shapes: The padded shape of each field, and then those of the constant ones.
        own: The place of each of the network's own entries.
    """

    def __init__(
        self, sizes: MaxSizes, layout: Layout[Any], tail: Mapping[str, FloatArray] | None = None
    ) -> None:
        shapes, tail = sizes.shapes(layout), tail or {}
        parts = [padded(np.ones(layout.shapes[name]), shapes[name]).ravel() for name in shapes]
        self.own = np.flatnonzero(np.concatenate(parts))
        blanks = [np.zeros(sum(map(len, parts))), *map(np.ravel, tail.values())]
        self._blank = np.concatenate(blanks).astype(np.float32)
        self.shapes = shapes | {name: array.shape for name, array in tail.items()}
        self.size = len(self._blank)

    def pad(self, vector: NDArray[np.float32]) -> NDArray[np.float32]:
        """A new vector, with 0 in the places of what the network lacks."""
        wide = self._blank.copy()
        wide[self.own] = vector
        return wide

    def cut(self, vector: FloatArray) -> FloatArray:
        """The entries that mean something in this network."""
        return vector[self.own]


def padded(array: NDArray[Any], shape: tuple[int, ...], fill: float = 0.0) -> FloatArray:
    """A copy with `fill` after the end of each axis."""
    wide = np.full(shape, fill)
    wide[corner(array.shape)] = array
    return wide


def corner(shape: tuple[int, ...]) -> tuple[slice, ...]:
    """The part of a padded array that was there before."""
    return tuple(map(slice, shape))


def entry_names(shapes: Mapping[str, tuple[int, ...]]) -> list[str]:
    """A name such as `power[3,0]` for each entry. The things themselves differ between networks."""
    return [
        f"{name}[{','.join(map(str, place))}]"
        for name, shape in shapes.items()
        for place in np.ndindex(shape)
    ]
