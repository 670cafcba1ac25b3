"""Which files some code reads as it runs, and whether they have changed since.

Python announces each file that it opens to audit hooks. A C library's files pass unannounced. A
hook can never be removed, so only workers get one.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import source_from_cache
from pathlib import Path
from types import FrameType
from typing import Any

import platformdirs

from controllers.loading.installed import is_installed_file
from controllers.loading.workspace import Watcher, Workspace
from covert_bench.reuse.digests import state_of

LOG = "log"
"""In place of a digest, for a file that the code appended to before it ever read it."""

_LISTS = frozenset({"os.listdir", "os.scandir"})
_OPENS_IN_C = frozenset({"ctypes.dlopen", "sqlite3.connect"})
_LEAVES = frozenset(
    {"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.fork", "socket.connect"}
)
_EVENTS = _LISTS | _OPENS_IN_C | _LEAVES | {"open", "os.rename"}

_watching: list["Reads"] = []
_in_hook = threading.local()


class Reads(Watcher):
    """The files and folders that were read while this watched, each as it was at first."""

    def __init__(self) -> None:
        self.files: dict[str, str] = {}  # a digest, by absolute path
        self.complete = True  # False once the code asked another process, which may read anything
        self._made: set[str] = set()
        self._log_sizes: dict[str, int] = {}

    @contextmanager
    def watch(self) -> Iterator[None]:
        """Note what any thread reads meanwhile."""
        _watching.append(self)
        try:
            yield
        finally:
            _watching.remove(self)
            # The next run may read what this one wrote, such as defaults that the user then edits.
            self.files = {path: state_of(path) for path in self._made} | self.files
            self._made.clear()
            # Code that builds another controller depends on all that the other has read.
            for outer in _watching:
                outer.files, outer.complete = (
                    self.files | outer.files,
                    outer.complete & self.complete,
                )

    def changed(self) -> bool:
        """Whether anything that was read is different now."""
        return any(was not in (LOG, state_of(path)) for path, was in list(self.files.items()))

    def _note(self, path: str, flags: int) -> None:
        if flags & (os.O_WRONLY | os.O_RDWR) and Path(path).is_dir():
            return  # A temporary file without a name is opened by its folder.
        if path in self._made or self.files.get(path, LOG) != LOG:
            return
        if flags & os.O_APPEND and flags & os.O_WRONLY:
            self.files[path] = LOG
            self._log_sizes.setdefault(path, _size(path))
        elif flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
            self._made.add(path)
        elif path not in self._log_sizes or self._log_sizes[path] == _size(path):
            self.files[path] = state_of(path)


def start_watching() -> None:
    """Have every workspace of this process note what its code reads. Call it once, in a worker."""
    sys.addaudithook(_hook)
    Workspace.new_watcher = Reads


def _size(path: str) -> int:
    return Path(path).stat().st_size if Path(path).exists() else 0


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or not _watching or getattr(_in_hook, "busy", False):
        return
    _in_hook.busy = True
    try:
        _record(event, arguments, sys._getframe(1))
    except Exception:  # It would surface in the watched code, as if that had failed.
        for reads in _watching:
            reads.complete = False
    finally:
        _in_hook.busy = False


def _record(event: str, arguments: tuple[Any, ...], caller: FrameType) -> None:
    if event in _LEAVES:
        for reads in _watching:
            reads.complete &= _is_importing_a_library(caller)
        return
    target, flags = arguments[0], os.O_RDONLY
    if event == "open":
        flags = arguments[2]
    elif event == "os.rename":
        target, flags = arguments[1], os.O_WRONLY
    elif event in _LISTS and target is None:
        target = "."
    # Every import lists the folders of `sys.path`, whatever else they hold.
    searches = event in _LISTS and "importlib" in caller.f_globals.get("__name__", "")
    if searches or not isinstance(target, str | bytes | os.PathLike):
        return
    path = os.path.abspath(os.fsdecode(target))  # noqa: PTH100
    if path.endswith(".pyc"):
        with suppress(ValueError):
            path = source_from_cache(path)
    if not (is_installed_file(path) or any(map(Path(path).is_relative_to, _not_inputs()))):
        for reads in _watching:
            reads._note(path, flags)


def _is_importing_a_library(frame: FrameType | None) -> bool:
    """Some libraries run a program as they load, to learn about the machine."""
    while frame is not None and frame.f_code.co_name != "<module>":
        frame = frame.f_back
    # A program's own top level, or one that a launcher runs with `exec`, is no import.
    if frame is None or frame.f_back is None or "importlib" not in frame.f_back.f_code.co_filename:
        return False
    return is_installed_file(frame.f_code.co_filename)


def _not_inputs() -> list[str]:
    """The system's own files, and the compiled kernels."""
    kernels = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("covert-env")
    return ["/proc", "/sys", "/dev/null", "/dev/urandom", str(Path(kernels).absolute())]
