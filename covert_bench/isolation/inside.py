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
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

import cloudpickle

from controllers.loading.installed import OUR_PACKAGES
from covert_bench.isolation.clock import time_limit
from covert_bench.output.streams import STDERR, STDOUT, flush_output
from covert_bench.reuse.provenance import code_digest
from covert_bench.reuse.reads import start_watching

OUTPUT, STACKS = "output", "stacks"
"""The files in a child's folder: all that it prints, and where it crashed or ran out of time."""
REPLY = b"covert-env replies\n"
"""The line before each reply. It sets them apart from what was printed as Python started."""

_STDIN = 0
_STARTED = time.time() - 0.05  # The clock that dates files may lag.

_is_spent = False


class Unsendable(Exception):
    """A call cannot be pickled here, or cannot be unpickled in the child."""


class Surroundings(NamedTuple):
    """What a call inherits, however old the child is and whatever earlier calls did to it."""

    folder: Path
    path: list[str]
    arguments: list[str]
    environment: dict[str, str]

    @classmethod
    def here(cls, defaults: dict[str, str]) -> Self:
        """Those of this process, with defaults for variables that are not set."""
        return cls(
            Path.cwd(), list(map(str, sys.path)), list(sys.argv), defaults | dict(os.environ)
        )

    def enter(self) -> None:
        """Make them this process's."""
        os.chdir(self.folder)
        sys.path[:], sys.argv[:] = self.path, self.arguments
        importlib.invalidate_caches()
        for name in os.environ.keys() - self.environment.keys():
            del os.environ[name]
        os.environ.update(self.environment)


class Request(NamedTuple):
    """A packed call, where to make it, and the seconds that it may take."""

    packed: bytes
    surroundings: Surroundings
    timeout: float | None = None


def pack(call: Callable[[], Any]) -> bytes:
    """A call as bytes, so that no user's code runs until the child is ready for it."""
    try:
        return cloudpickle.dumps(call)
    except Exception as error:
        raise Unsendable(f"{type(error).__name__}: {error}") from None


def result_of(reply: bytes) -> Any:
    """Return or raise, in the parent, what a call did in the child."""
    result, error = pickle.loads(reply)
    if error is not None:
        raise error
    return result


def serve() -> None:
    """A child's whole life: answer the requests on standard input, until there are no more."""
    if sys.platform == "win32":  # It has no sessions to keep Ctrl-C away.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The pipes move aside, where nothing that a call reads or prints can reach them.
    requests, replies = os.fdopen(os.dup(_STDIN), "rb"), os.fdopen(os.dup(STDOUT), "wb")
    output, stacks = (
        os.open(Path(sys.argv[1], name), os.O_WRONLY | os.O_APPEND) for name in (OUTPUT, STACKS)
    )
    os.dup2(os.open(os.devnull, os.O_RDONLY), _STDIN)
    for descriptor, stream in ((STDOUT, sys.stdout), (STDERR, sys.stderr)):
        os.dup2(output, descriptor)
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace", line_buffering=True)
    faulthandler.enable(stacks)
    start_watching()
    with requests, replies, suppress(EOFError):
        while request := pickle.load(requests):
            replies.write(REPLY + pickle.dumps(_answer(request, stacks)))
            replies.flush()


def end_with_this_batch() -> None:
    """Say that this child holds something that must not reach the calls of another batch."""
    global _is_spent
    _is_spent = True


def is_outdated(moved: bool) -> bool:
    """Whether importing a user's module afresh might give other code than this child holds.

    `moved` says that the working folder or `sys.path` differs from that of the last call.
    """
    installed = (sys.prefix, sys.base_prefix, site.getusersitepackages())
    specs = (getattr(module, "__dict__", {}).get("__spec__") for module in [*sys.modules.values()])
    return _is_spent or any(
        spec.has_location
        and not spec.origin.startswith(tuple(place + os.sep for place in installed))
        and spec.name.partition(".")[0] not in OUR_PACKAGES
        and (moved or _touched(Path(spec.origin)))
        for spec in filter(None, specs)
    )


def _touched(file: Path) -> bool:
    try:
        status = file.stat()
    except OSError:
        return True
    return max(status.st_mtime, status.st_ctime) >= _STARTED


def _answer(request: Request, stacks: int) -> bytes:
    try:
        request.surroundings.enter()
        with _limited(request.timeout, stacks):
            return cloudpickle.dumps((_unpack(request.packed)(), None))
    except BaseException as error:
        error.add_note(f"In the worker:\n{traceback.format_exc()}")  # A pickle has no traceback.
        return cloudpickle.dumps((None, error))
    finally:
        flush_output()


def _limited(timeout: float | None, stacks: int) -> AbstractContextManager[None]:
    if timeout is None:
        return nullcontext()
    # Loading the simulator and hashing it are part of starting up, and are not timed.
    importlib.import_module("covert_bench.study.jobs")
    code_digest()
    return time_limit(timeout, stacks)


def _unpack(packed: bytes) -> Callable[[], Any]:
    try:
        return pickle.loads(packed)
    except Exception as error:
        raise Unsendable(f"{type(error).__name__}: {error}") from None
