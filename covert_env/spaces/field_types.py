"""What a row of the table in `fields` is made of."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env.messages.hops import distances
from covert_env.world.network import Network, message_graph
from covert_env.world.worlds import Worlds

Level = Literal["physical", "backpressure", "budget"]
Bounds = dict[str, tuple[FloatArray, FloatArray]]


class Axis(NamedTuple):
    """One axis of a field."""

    symbol: str  # for its length, in the docs
    labels: Callable[[Network], Sequence[str]]  # of each place along it


class Owner(NamedTuple):
    """Which node measures, or sets, each of a field's entries."""

    axis: Axis  # along which the field is divided
    nodes: Callable[[Network], IntArray]  # for each place along it


class Encoding(NamedTuple):
    """How a field's values relate to their entries in a flat vector.

    | | `linear` | `log` |
    | --- | --- | --- |
    | An observed entry is | (value + offset) × scale | log₁₀(offset + scale × value) |
    | An action's value is | offset + scale × u | offset + scale × (100ᵘ − 1) / 99 |

    u is the action's entry, taken from [−1, 1] to [0, 1].
    """

    kind: Literal["linear", "log"]
    scale: ArrayLike = 1.0  # broadcast to the field's shape, as is the offset
    offset: ArrayLike = 0.0


@dataclass(frozen=True, kw_only=True)
class Field:
    """A named array in an observation or an action."""

    name: str
    meaning: str
    unit: str
    axes: tuple[Axis, ...]
    bounds: Callable[[Network], tuple[ArrayLike, ArrayLike]]  # in physical units
    encoding: Callable[[Network], Encoding]
    # "nobody" is for news from outside the network, and "everybody" for a sum over all the nodes.
    owner: Owner | Literal["nobody", "everybody"]
    # The other nodes' entries that an agent sees too, as a mask that is broadcast to the shape.
    also_seen: Callable[[Network, int], ArrayLike] = lambda network, node: False
    # It is asked of the network, since a controller knows nothing else. None is always.
    applies: Callable[[Network], bool] | None = None

    @property
    def symbols(self) -> str:
        """The letters of its axes, such as `WNM`."""
        return "".join(axis.symbol for axis in self.axes)

    def shape(self, network: Network) -> tuple[int, ...]:
        """The length of each axis."""
        return tuple(len(axis.labels(network)) for axis in self.axes)

    def owners(self, network: Network) -> IntArray:
        """Each entry's node, or −1, in a shape that is broadcast to the field's."""
        if isinstance(self.owner, str):
            return np.array(-1)
        shape = [-1 if axis is self.owner.axis else 1 for axis in self.axes]
        return self.owner.nodes(network).reshape(shape)

    def of_node(self, network: Network, node: int) -> BoolArray:
        """What a node's agent sees or sets, as a mask that is broadcast to the field's shape."""
        return np.logical_or(self.owners(network) == node, self.also_seen(network, node))

    def entry_names(self, network: Network) -> list[str]:
        """A name such as `power[a->b,vhf]` for each entry, with the last axis changing fastest."""
        places = itertools.product(*(axis.labels(network) for axis in self.axes))
        return [f"{self.name}[{','.join(place)}]" for place in places]


@dataclass(frozen=True, kw_only=True)
class ObservationField(Field):
    """Something that the nodes see."""

    # The array that the worlds keep up to date: [world, ...], or [row, world, ...] for a channel.
    source: Callable[[Worlds], FloatArray]
    # What a hub assumes until it is told, given the first observation, of which it may read only
    # what is nobody's. None is for a field whose first values are the same in every episode.
    expected: Callable[[Network, Mapping[str, FloatArray]], FloatArray] | None = None


@dataclass(frozen=True, kw_only=True)
class ActionField(Field):
    """Something that the nodes set."""

    target: str  # the array of `Action` that takes its values
    levels: tuple[Level, ...]  # whose vectors hold it


Row = TypeVar("Row", bound=Field)


class Layout(Generic[Row]):
    """Those of some fields that apply to a network, end to end in one vector."""

    def __init__(self, fields: Iterable[Row], network: Network) -> None:
        self._network = network
        self.fields = [each for each in fields if each.applies is None or each.applies(network)]
        self.shapes = {each.name: each.shape(network) for each in self.fields}
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, shape in self.shapes.items():
            self.slices[name] = slice(self.size, self.size + math.prod(shape))
            self.size += math.prod(shape)

    def names(self) -> list[str]:
        """What each entry of the vector is."""
        return [name for each in self.fields for name in each.entry_names(self._network)]

    def bounds(self) -> Bounds:
        """Each field's least and greatest values, in physical units and in its own shape."""
        found = {}
        for each in self.fields:
            zeros, (low, high) = np.zeros(self.shapes[each.name]), each.bounds(self._network)
            found[each.name] = np.add(zeros, low), np.add(zeros, high)
        return found

    def encoding(self) -> tuple[list[bool], FloatArray, FloatArray]:
        """Whether each field is logarithmic, and each entry's scale and offset."""
        encodings = [each.encoding(self._network) for each in self.fields]
        return (
            [each.kind == "log" for each in encodings],
            self._joined(each.scale for each in encodings),
            self._joined(each.offset for each in encodings),
        )

    def entries_by_node(self) -> list[IntArray]:
        """For each node, the entries that its agent sees or sets."""
        network = self._network
        masks = (
            (each.of_node(network, n) for each in self.fields) for n in range(network.num_nodes)
        )
        return [np.flatnonzero(self._joined(mask)) for mask in masks]

    def senders(self, node: int) -> IntArray:
        """From which node one must hear each entry. A sum is as late as its farthest term."""
        farthest = distances(message_graph(self._network), node).argmax()
        stand_ins: dict[object, ArrayLike] = {"nobody": node, "everybody": farthest}
        parts = (stand_ins.get(each.owner, each.owners(self._network)) for each in self.fields)
        return self._joined(parts).astype(np.int64)

    def _joined(self, parts: Iterable[ArrayLike]) -> FloatArray:
        vector = np.empty(self.size)
        for (name, shape), part in zip(self.shapes.items(), parts, strict=True):
            vector[self.slices[name]].reshape(shape)[...] = part
        return vector
