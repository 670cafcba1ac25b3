"""Worlds of different sizes, behind one set of padded arrays."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covert_env._support.arrays import BoolArray, FloatArray, IntArray, copy_checked, require_finite
from covert_env._support.jit import Call, Compiled
from covert_env._support.together import Together
from covert_env.spaces.interface import Interface
from covert_env.spaces.padding import MaxSizes, Piece
from covert_env.world.state import Action


class Steps:
    """A row of calls for each world, made in turn for all the chosen worlds."""

    def __init__(self, chosen: BoolArray) -> None:
        self._chosen = chosen
        self._steps: list[Together] = []

    def put(self, b: int, calls: Sequence[Call]) -> None:
        """Replace one world's calls. Every world has as many."""
        self._steps = self._steps or [Together(call, self._chosen) for call in calls]
        for step, call in zip(self._steps, calls, strict=True):
            step.put(b, call)

    def run(self) -> None:
        """Make them."""
        for step in self._steps:
            step.run()


class Collector:
    """Copies each world's own arrays into padded ones [world, ...]."""

    def __init__(self, count: int) -> None:
        self._count, self._copying = count, Steps(np.ones(count, bool))
        self._arrays: dict[str, NDArray[Any]] = {}

    def put(
        self, b: int, pieces: Mapping[str, Piece], slot: IntArray, first: Sequence[Call] = ()
    ) -> None:
        """Say where one world's arrays are, what picks their rows, and what fills them `first`."""
        self._arrays = self._arrays or _blanks(pieces, self._count)
        calls = list(first)
        for name, piece in pieces.items():
            self._arrays[name][b] = piece.blank
            if piece.own is not None:
                rows = piece.own.reshape(len(piece.own), -1, copy=False)
                wide = self._arrays[name].reshape(self._count, -1)[b]
                calls.append(_pad.bind(rows, slot, piece.taken, piece.places, wide))
        self._copying.put(b, calls)

    def collect(self) -> dict[str, NDArray[Any]]:
        """The padded arrays, which the next call overwrites."""
        self._copying.run()
        return self._arrays


class Padded:
    """`load` and `observe` of an `Interface`, for one interface to each world.

    Args:
        sizes: What to pad to.
        playing: The worlds whose actions count [world].
    """

    def __init__(self, sizes: MaxSizes, playing: BoolArray) -> None:
        self._sizes, self._count = sizes, len(playing)
        self._seen, self._finite = Collector(self._count), np.ones(self._count, bool)
        self._cutting, self._decoding = Steps(np.ones(self._count, bool)), Steps(playing)
        self._actions: dict[str, FloatArray] = {}
        self._set: dict[int, Mapping[str, Piece]] = {}

    def put(self, b: int, interface: Interface) -> None:
        """Replace one world's interface."""
        self._any, pieces = interface, interface.pieces(self._sizes)
        self._seen.put(b, pieces.seen, interface.ports.slot, pieces.encode)
        self._actions, self._set[b] = self._actions or _blanks(pieces.set, self._count), pieces.set
        cuts = []
        for name, piece in pieces.set.items():
            assert piece.own is not None
            wide, finite = self._actions[name].reshape(self._count, -1)[b], self._finite[b : b + 1]
            own = piece.own.reshape(-1, copy=False)
            cuts.append(_cut.bind(wide, piece.places, piece.taken, own, finite))
        self._cutting.put(b, cuts)
        self._decoding.put(b, pieces.decode)

    def load(self, action: Any, worlds: int | slice) -> None:
        """What stands in the padding is ignored, even if it is not finite."""
        for name, values in self._any.split(action).items():
            copy_checked(self._actions[name][worlds], values, name)
        self._finite[:] = True
        self._cutting.run()
        if not self._finite.all():
            require_finite({name: self._unpadded(name)[worlds] for name in self._actions})
        self._decoding.run()

    def observe(self, worlds: int | slice) -> Any:
        """See `Interface`."""
        return self._any.finish({name: each[worlds] for name, each in self._seen.collect().items()})

    def _unpadded(self, name: str) -> FloatArray:
        """One array of the actions, with 0 in its padding."""
        kept = np.zeros_like(self._actions[name])
        for b, pieces in self._set.items():
            places = pieces[name].places
            kept[b].flat[places] = self._actions[name][b].flat[places]
        return kept


def padded_action(interface: Interface, sizes: MaxSizes, action: Action, b: int) -> Any:
    """`Interface.express`, in the padded space."""
    pieces, arrays = interface.set_pieces(sizes), {}
    for name, own in interface.split(interface.express(action, b)).items():
        arrays[name] = pieces[name].blank.astype(own.dtype)
        arrays[name].flat[pieces[name].places] = own.ravel()[pieces[name].taken]
    return interface.join(arrays)


def _blanks(pieces: Mapping[str, Piece], count: int) -> dict[str, NDArray[Any]]:
    return {name: np.repeat(piece.blank[None], count, axis=0) for name, piece in pieces.items()}


# An unsigned index needs no check of its sign.
@Compiled
def _pad(
    rows: NDArray[Any], slot: IntArray, taken: IntArray, places: IntArray, wide: NDArray[Any]
) -> None:
    own = rows[slot[0] % len(rows)]
    for k in range(len(places)):
        wide[np.uint64(places[k])] = own[np.uint64(taken[k])]


@Compiled
def _cut(
    wide: FloatArray, places: IntArray, taken: IntArray, own: FloatArray, finite: BoolArray
) -> None:
    all_finite = True
    for k in range(len(places)):
        own[np.uint64(taken[k])] = value = wide[np.uint64(places[k])]
        all_finite &= math.isfinite(value)
    finite[0] &= all_finite
