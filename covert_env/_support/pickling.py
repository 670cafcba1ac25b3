"""Copies and pickles in which arrays that were one array still are.

A bound kernel works in place, on the very arrays that its owner reads and fills. joblib stores an
array anew each time that it meets it, and may hand it back as a read-only map of a file. So the
owner pickles its arrays itself, and leaves all else to whoever is pickling it: only that pickler
knows what to do with a user's lambda, or with an object that something else refers to as well.
"""

import io
import pickle
from typing import Any, Self

import numpy as np

from covert_env._support.jit import Bound

_PACKED = "_packed_arrays"
_BUILT_IN = {dict, list, str, bytes, bytearray, int, float, bool, type(None), pickle.PickleBuffer}


class Part:
    """Marks a class that shares arrays with the `OwnsArrays` that holds it."""


_HOLDERS = (np.ndarray, tuple, Bound, Part)


class OwnsArrays:
    """Keeps the identity of the arrays in its attributes, tuples, bound kernels and `Part`s."""

    def __getstate__(self) -> dict[str, Any]:
        holders = {name: each for name, each in vars(self).items() if isinstance(each, _HOLDERS)}
        rest = {name: each for name, each in vars(self).items() if name not in holders}
        return rest | {_PACKED: _pack(holders)} if holders else rest

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if _PACKED in state:
            vars(self).update(_unpack(*vars(self).pop(_PACKED)))

    def __copy__(self) -> Self:
        # Without this, a shallow copy would go through the two methods above, and be deep.
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin


def _pack(holders: dict[str, Any]) -> tuple[bytes, list[Any]]:
    """A pickle of the arrays and of what holds them, and the other objects that it refers to."""
    others: list[Any] = []

    class Packer(pickle.Pickler):
        def persistent_id(self, obj: Any) -> int | None:
            if type(obj) in _BUILT_IN or isinstance(obj, _HOLDERS):
                return None
            others.append(obj)
            return len(others) - 1

    file = io.BytesIO()
    # This protocol keeps read-only arrays read-only, which is part of a kernel's signature.
    Packer(file, protocol=5).dump(holders)
    return file.getvalue(), others


def _unpack(data: bytes, others: list[Any]) -> dict[str, Any]:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, index: int) -> Any:
            return others[index]

    return Unpacker(io.BytesIO(data)).load()
