"""The same call for many worlds that each have arrays of their own, made from compiled code.

Numba's typed list could hold their arguments. But it counts a reference to each of their arrays at
each visit, which costs as much as a slot, and its methods take seconds to compile. So the arguments
lie in a plain table, in the form that compiled code passes them in, and Python keeps them alive.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from covert_env._support.arrays import BoolArray, IntArray
from covert_env._support.jit import Bound, Call, Compiled, runner

_CALL_ALL = -1


class Together:
    """One call for each world. Those like the first share one compiled loop, and cost no Python.

    It cannot be pickled, so its owner makes it anew.

    Args:
        first: Any of the calls.
        chosen: Whose calls `run` makes, at that moment [world].
    """

    def __init__(self, first: Call, chosen: BoolArray) -> None:
        self._chosen, self._first = chosen, first
        self._looped: dict[int, Bound[Any]] = {}
        self._apart: dict[int, Callable[[], Any]] = {}
        self._loop: Callable[..., None] | None = None
        if isinstance(first, Bound) and len(chosen) > 1 and not numba.config.DISABLE_JIT:
            self._rows = np.zeros(len(chosen), np.int64)  # their addresses, or 0
            self._table = np.zeros((len(chosen), _words(first.args)), np.int64)
            loop = _loop_of(first.compiled).bind(first.args, self._rows, chosen, _CALL_ALL)
            self._loop, self._run_loop = loop.compiled.specialise(loop.types), loop.run

    def put(self, b: int, call: Call) -> None:
        """Set or replace one world's call."""
        self._apart.pop(b, None)
        if self._loop is not None:
            self._rows[b] = 0
            if isinstance(call, Bound) and _kind(call) == _kind(self._first):
                self._looped[b], self._rows[b] = call, self._table[b].ctypes.data
                self._loop(call.args, self._rows, self._chosen, b)
                return
        self._apart[b] = runner(call)

    def run(self) -> None:
        """Make the calls of the chosen worlds. Their results are dropped."""
        if self._loop is not None:
            self._run_loop()
        for b, call in self._apart.items():
            if self._chosen[b]:
                call()

    def __reduce__(self) -> str:
        raise TypeError("Together holds addresses of this process.")


def _kind(call: Call) -> object:
    return (call.compiled, call.types) if isinstance(call, Bound) else None


def _words(value: Any) -> int:
    """More than the 64-bit words that an argument takes. An array takes 5, and 2 for each axis."""
    if isinstance(value, tuple):
        return 1 + sum(map(_words, value))
    return 8 + 2 * np.ndim(value)


@cache
def _loop_of(compiled: Compiled[..., Any]) -> Compiled[[Any, IntArray, BoolArray, int], None]:
    """One function stores and calls, as most of the time to compile goes to its arguments."""
    function = compiled.dispatcher

    def call_each(arguments: Any, rows: IntArray, chosen: BoolArray, store_in: int) -> None:
        if store_in != _CALL_ALL:
            _store(rows[store_in], arguments)
            return
        for b in range(len(rows)):
            if chosen[b] and rows[b]:
                function(*_load(rows[b], arguments))

    return Compiled(call_each)


@intrinsic  # type: ignore[untyped-decorator]
def _store(typing: Any, address: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[1], builder.inttoptr(args[0], args[1].type.as_pointer()))
        return context.get_dummy_value()

    return numba.void(address, value), generate


@intrinsic  # type: ignore[untyped-decorator]
def _load(typing: Any, address: Any, example: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], args[1].type.as_pointer()))

    return example(address, example), generate
