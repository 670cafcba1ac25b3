"""A name for all that decides a kernel's machine code.

It is taken from the bytecode and the constants in memory, which are what numba compiles. The files
on disk may have changed since they were imported.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from numbers import Number
from types import CodeType
from typing import Any

import llvmlite  # type: ignore[import-untyped]
import numba
import numpy as np
from numba.extending import is_jitted

_PACKAGES = ("covert_env.", "controllers.")
# Numba's settings that change the code it makes. The CPU's name and features are in `target`.
_SWITCHES = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


def kernel_digest(function: Callable[..., Any], signature: tuple[Any, ...], target: object) -> str:
    """A hash of a kernel, all that it uses, its arguments' types, the compiler and the `target`."""
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    switches = [getattr(numba.config, name, None) for name in _SWITCHES]
    parts = [versions, switches, *_ingredients((function, signature, target), set())]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _ingredients(value: Any, seen: set[Any]) -> Iterator[object]:
    """Plain values that stand for one of any kind. Other libraries count by their versions."""
    if isinstance(value, tuple | list):
        yield len(value), getattr(value, "_fields", None)
        for member in value:
            yield from _ingredients(member, seen)
    elif isinstance(value, dict):
        yield from _ingredients(sorted(value.items()), seen)
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, np.ndarray):
        yield value.dtype.str, value.shape, value.tobytes()
    elif isinstance(value, Number | str | bytes | None):
        yield value
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(value, numba.types.BaseTuple):
        yield from _ingredients((getattr(value, "instance_class", None), *value.types), seen)
    elif isinstance(value, numba.types.Type):
        yield str(value)
    elif is_jitted(value):
        yield from _ingredients((value.py_func, value.targetoptions), seen)
    elif inspect.isfunction(value) or inspect.isclass(value):
        yield value.__module__, value.__qualname__, getattr(value, "_fields", None)
        if inspect.isfunction(value) and value.__module__.startswith(_PACKAGES):
            yield from _body(value, seen)
    elif hasattr(value, "__wrapped__"):  # as one of numba's intrinsics has
        yield from _ingredients(value.__wrapped__, seen)
    elif inspect.ismodule(value):
        yield value.__name__
    else:  # Such as a slice. If its text holds an address, the worst is a needless compilation.
        yield type(value).__qualname__, repr(value)


def _body(function: Any, seen: set[Any]) -> Iterator[object]:
    if function in seen:
        return
    seen.add(function)
    code = function.__code__
    if function.__doc__ is not None and code.co_consts[:1] == (function.__doc__,):
        code = code.replace(co_consts=("", *code.co_consts[1:]))
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _ingredients((code, function.__defaults__, cells, _globals(function)), seen)


def _globals(function: Any) -> list[Any]:
    """The values that a function names, directly or as `module.name`."""
    names = list(_names(function.__code__))
    values = [function.__globals__.get(name) for name in names]
    modules = [v for v in values if inspect.ismodule(v) and v.__name__.startswith(_PACKAGES)]
    return values + [vars(module).get(name) for module in modules for name in names]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
