"""A digest of any Python value: its data, its code, and all that this code uses.

A pickle would not do. It names functions without their code, and differs between equal values.
"""

import copyreg
import dis
import hashlib
import sys
from collections.abc import Iterator
from functools import cached_property
from pathlib import PurePath
from types import (
    CellType,
    CodeType,
    FunctionType,
    GetSetDescriptorType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any, NamedTuple

import numpy as np

from covert_env._support.installed import is_installed, is_installed_file, source_of, version_of

_ATOMS = (type(None), type(...), bool, int, float, complex, str)
# With these, code reaches values that it does not name.
_DYNAMIC = frozenset({"eval", "exec", "globals", "__import__", "import_module", "__globals__"})
# What Python writes into classes and modules for its own use.
_BOOKKEEPING = frozenset(
    {"__annotations__", "__builtins__", "__cached__", "__dataclass_fields__", "__dict__"}
    | {"__dataclass_params__", "__doc__", "__firstlineno__", "__loader__", "__module__"}
    | {"__orig_bases__", "__parameters__", "__path__", "__slotnames__", "__spec__"}
    | {"__warningregistry__", "__weakref__", "_abc_impl"}
)


class Identity(NamedTuple):
    """What can be told of a value by looking into it."""

    digest: str | None  # None if some part cannot be looked into, as an open file cannot
    texts: frozenset[str]  # its strings and paths, any of which may name a file
    modules: frozenset[str]  # the user's modules that its code comes from


def identify(value: Any) -> Identity:
    """Look into a value. Installed code counts by its name and version, and other code in full."""
    walk = _Walk()
    try:
        digest = walk.digest(value)
    except Exception:  # An object's own `__reduce__` may raise anything.
        digest = None
    return Identity(
        digest if walk.complete else None, frozenset(walk.texts), frozenset(walk.modules)
    )


class _Walk:
    def __init__(self) -> None:
        self.texts: set[str] = set()
        self.modules: set[str] = set()
        self.complete = True
        # Each value is held, or a temporary one would pass its id on to another.
        self._seen: dict[int, tuple[int, Any]] = {}

    def digest(self, value: Any) -> str:
        kind = type(value)
        if kind is bytes:
            return hashlib.sha256(b"bytes" + value).hexdigest()
        if kind in _ATOMS:
            if kind is str:
                self.texts.add(value)
            return ascii(value)
        if not isinstance(value, tuple | frozenset | np.generic | np.dtype | PurePath):
            if id(value) in self._seen:
                return f"#{self._seen[id(value)][0]}"
            self._seen[id(value)] = (len(self._seen), value)
        parts = [kind.__name__, *map(self.digest, self._parts(value))]
        return hashlib.sha256(" ".join(parts).encode()).hexdigest()

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind in (list, tuple):
            return list(value)
        if kind in (dict, MappingProxyType):
            return list(value.items())
        if kind in (set, frozenset):
            return sorted(value, key=lambda member: _Walk().digest(member))
        if kind is np.ndarray:
            content = value.tolist() if value.dtype.hasobject else value.tobytes()
            return [str(value.dtype), value.shape, content]
        if kind.__module__.startswith("torch") and hasattr(kind, "detach"):
            # A tensor's pickle holds its address in memory.
            return [value.detach().cpu().numpy(), value.requires_grad]
        if isinstance(value, PurePath):
            return [str(value)]
        if isinstance(value, ModuleType):
            return self._module(value)
        if name := _installed_name(value):
            return [name.encode(), version_of(name).encode()]
        return self._code_parts(value) or self._state(value)

    def _code_parts(self, value: Any) -> list[Any]:
        """The parts of a class or a function. Any other value has none."""
        if isinstance(value, type):
            self._note_module(value.__module__)
            return [value.__name__, type(value), value.__bases__, *_members(value)]
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, CodeType):
            return _instructions(value)
        if isinstance(value, CellType):
            return [None if value == CellType() else (value.cell_contents,)]
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, property):
            return [value.fget, value.fset, value.fdel]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, MemberDescriptorType | GetSetDescriptorType):
            return [value.__name__]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if type(value).__module__ in ("functools", "numba.core.registry"):
            wrapped = getattr(value, "__wrapped__", None)  # by a cache, or by the compiler
            if wrapped and not hasattr(value, "keywords"):
                return [wrapped, getattr(value, "targetoptions", None)]
        return []

    def _function(self, function: FunctionType) -> list[Any]:
        self._note_module(function.__module__)
        steps = list(_steps(function.__code__))
        names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        called = names | {step.argval for step in steps if step.opcode in dis.hasname} - {"eval"}
        self.complete &= _DYNAMIC.isdisjoint(called)
        scope = function.__globals__
        used = [(name, scope[name]) for name in sorted(names & scope.keys())]
        imports = [_imported(step.argval) for step in steps if step.opname == "IMPORT_NAME"]
        defaults = (function.__defaults__, function.__kwdefaults__)
        return [function.__code__, defaults, function.__closure__, vars(function), used, imports]

    def _module(self, module: ModuleType) -> list[Any]:
        if is_installed(module.__name__):
            return [module.__name__.encode(), version_of(module.__name__).encode()]
        self._note_module(module.__name__)
        return _members(module)

    def _state(self, value: Any) -> list[Any]:
        """What `pickle` would rebuild an object from."""
        try:
            reduce = copyreg.dispatch_table.get(type(value))
            reduced = reduce(value) if reduce else value.__reduce_ex__(4)
        except TypeError:
            reduced = None
        if isinstance(reduced, tuple):
            return [list(part) if isinstance(part, Iterator) else part for part in reduced]
        # A bare name is enough only for what a library defines, as SciPy does its ufuncs.
        home = getattr(value, "__module__", None) or type(value).__module__
        self.complete &= isinstance(reduced, str) and is_installed(home)
        return [reduced]

    def _note_module(self, name: str | None) -> None:
        if name and not is_installed(name):
            self.modules.add(name)


def _installed_name(value: Any) -> str | None:
    """The full name of a class or function, if a library offers it under that name."""
    if not callable(value):
        return None
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", None)
    if not (isinstance(module, str) and isinstance(name, str) and is_installed(module)):
        return None
    found: Any = sys.modules.get(module)
    for part in name.split("."):
        found = getattr(found, part, None)
    unlisted = isinstance(value, type) and module == "builtins"  # such as the type of None
    return f"{module}.{name}" if found is value or unlisted else None


def _members(owner: type | ModuleType) -> list[Any]:
    return sorted(item for item in vars(owner).items() if item[0] not in _BOOKKEEPING)


def _instructions(code: CodeType) -> list[Any]:
    """What code does, without its file, line numbers and docstring."""
    steps = list(dis.get_instructions(code))
    operations = [(step.opname, step.opcode in dis.hasconst or step.arg) for step in steps]
    constants = [code.co_consts[step.arg or 0] for step in steps if step.opcode in dis.hasconst]
    arguments = (code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags)
    shape = (operations, arguments, code.co_names, code.co_varnames, code.co_exceptiontable)
    return [ascii(shape).encode(), *constants]


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    """The instructions of some code, and of the functions that it defines."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _steps(constant)


def _imported(module: str) -> bytes:
    """What identifies a module that a function imports only when it is called."""
    source = source_of(module) if module else None
    if source is None or is_installed_file(source):
        return version_of(module).encode() if source else b""
    files = sorted(source.parent.rglob("*.py")) if source.stem == "__init__" else [source]
    return b"\0".join(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
