"""What runs inside a child."""

import faulthandler
import importlib
import io
import os
import pickle
import signal
import site
import sys
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple, Self

import cloudpickle
from loky import process_executor

from covert_bench.output.streams import STDERR, STDOUT, flush_output

OUTPUT, STACKS = "output", "stacks"
"""The files in a child's folder: all that it prints, and where it crashed or ran out of time."""

_OUR_PACKAGES = ("controllers", "covert_bench", "covert_env", "training")
_STARTED = time.time() - 0.05  # The clock that dates files may lag.

_stacks = -1


class Unsendable(Exception):
    """A call cannot be pickled here, or cannot be unpickled in the child."""


class Surroundings(NamedTuple):
    """What a call inherits, however old the child is and whatever earlier calls did to it."""

    folder: Path
    path: list[str]
    environment: dict[str, str]

    @classmethod
    def here(cls, defaults: dict[str, str]) -> Self:
        """Those of this process, with defaults for variables that are not set."""
        return cls(Path.cwd(), list(sys.path), defaults | dict(os.environ))

    def enter(self) -> None:
        """Make them this process's."""
        os.chdir(self.folder)
        sys.path[:] = self.path
        importlib.invalidate_caches()
        for name in os.environ.keys() - self.environment.keys():
            del os.environ[name]
        os.environ.update(self.environment)


def pack(call: Callable[[], Any]) -> bytes:
    """A call as bytes, so that no user's code runs until the child is ready for it."""
    try:
        return cloudpickle.dumps(call)
    except Exception as error:
        raise Unsendable(f"{type(error).__name__}: {error}") from None


def settle_in(folder: Path) -> None:
    """Prepare a new child."""
    global _stacks
    # Ctrl-C is for the parent, which ends its children. A session also marks their descendants.
    if sys.platform == "win32":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    else:
        os.setsid()
    output, _stacks = (
        os.open(folder / name, os.O_WRONLY | os.O_APPEND) for name in (OUTPUT, STACKS)
    )
    for descriptor, stream in ((STDOUT, sys.stdout), (STDERR, sys.stderr)):
        os.dup2(output, descriptor)
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", line_buffering=True)
    faulthandler.enable(_stacks)
    # Loky replaces a worker that has grown by 300 MB, as importing torch does. The parent would
    # take that for a crash.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize


def run(packed: bytes, surroundings: Surroundings, timeout: float | None) -> Any:
    """Make a packed call."""
    surroundings.enter()
    try:
        with _limited(timeout):
            return _unpack(packed)()
    finally:
        flush_output()


def is_outdated(moved: bool) -> bool:
    """Whether importing a user's module afresh might give other code than this child holds.

    `moved` says that the working folder or `sys.path` differs from that of the last call.
    """
    installed = (sys.prefix, sys.base_prefix, site.getusersitepackages())
    specs = (getattr(module, "__dict__", {}).get("__spec__") for module in [*sys.modules.values()])
    return any(
        spec.has_location
        and not spec.origin.startswith(tuple(place + os.sep for place in installed))
        and spec.name.partition(".")[0] not in _OUR_PACKAGES
        and (moved or _touched(Path(spec.origin)))
        for spec in filter(None, specs)
    )


def _touched(file: Path) -> bool:
    try:
        status = file.stat()
    except OSError:
        return True
    return max(status.st_mtime, status.st_ctime) >= _STARTED


def _limited(timeout: float | None) -> AbstractContextManager[None]:
    if timeout is None:
        return nullcontext()
    # Loading the simulator is part of starting up, and is not timed.
    importlib.import_module("covert_bench.study.jobs")
    from covert_bench.isolation.clock import time_limit

    return time_limit(timeout, _stacks)


def _unpack(packed: bytes) -> Callable[[], Any]:
    try:
        return pickle.loads(packed)
    except Exception as error:
        raise Unsendable(f"{type(error).__name__}: {error}") from None
