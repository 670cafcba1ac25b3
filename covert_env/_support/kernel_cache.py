"""Machine code on disk. Whatever happens to it, the worst that follows is a compilation.

Numba's own cache would not do. It watches only the file that defines a function, and so keeps stale
code after a change to a kernel, constant or named tuple in another file. It also aborts the process
on a damaged entry.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import platformdirs

from covert_env._support.atomic import atomic_writer
from covert_env._support.kernel_digest import kernel_digest

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache:
    """A cache for a numba dispatcher, with one checksummed file for each signature.

    `method` holds all that says how the function is compiled. Numba has no public way to store
    machine code, so the parts that it takes are imported late, and may be missing.
    """

    cache_path = None

    def __init__(self, function: Callable[..., Any], method: object) -> None:
        self._function, self._method = function, method

    def load_overload(self, signature: tuple[Any, ...], context: Any) -> Any:
        """The compiled kernel, or None if it must be compiled."""
        # An entry that cannot be used, for whatever reason, is as good as none.
        with suppress(Exception):
            from numba.core.compiler import CompileResult

            context.refresh()
            content = self._path(signature, context.codegen()).read_bytes()
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == hashlib.sha256(payload).digest():
                return CompileResult._rebuild(context, *pickle.loads(payload))
        _explain_wait(".".join(self._function.__module__.split(".")[:2]))
        return None

    def save_overload(self, signature: tuple[Any, ...], compiled: Any) -> None:
        """Store a compiled kernel, if the disk has room and lets us."""
        try:
            from numba.core import serialize
            from numba.core.compiler import CompileResult

            if compiled.library.has_dynamic_globals:  # it holds addresses in this process
                return
            path, _ = self._path(signature, compiled.codegen), CompileResult._rebuild
            payload = serialize.dumps(compiled._reduce())
        except (ImportError, AttributeError, TypeError):
            _explain_no_cache()
            return
        with suppress(OSError), atomic_writer(path) as file:
            file.write(hashlib.sha256(payload).digest() + payload)

    def flush(self) -> None:
        """Numba calls this to recompile. An entry is named by its code, so none is stale."""

    def _path(self, signature: tuple[Any, ...], codegen: Any) -> Path:
        digest = kernel_digest(self._function, signature, (self._method, codegen.magic_tuple()))
        root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("covert-env")
        return Path(root, f"{self._function.__name__.strip('_')}-{digest[:32]}.kernel")


@cache
def _explain_wait(package: str) -> None:
    """Once in each process, for each part of the project."""
    print(f"covert-env: compiling {package}, which later runs will reuse…", file=sys.stderr)


@cache
def _explain_no_cache() -> None:
    """Once in each process."""
    text = f"numba {version('numba')} cannot store compiled code for us, so each run compiles anew"
    print(f"covert-env: {text}. An earlier numba may.", file=sys.stderr)
