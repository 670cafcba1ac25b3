"""Keeping each user's controller apart from the others that one process loads.

Two folders may each have a `helper.py`, but Python has one `sys.modules`. So each controller has
a workspace, and while its code runs, the modules of all other workspaces are out of sight.
"""

import importlib
import sys
import threading
from collections.abc import Hashable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from types import ModuleType
from typing import ClassVar

from controllers.loading.installed import is_installed

_lock = threading.RLock()


class Watcher:
    """What a workspace's code runs under. This one sees nothing: a study's workers have another."""

    def watch(self) -> AbstractContextManager[None]:
        """Look on while the code runs."""
        return nullcontext()

    def changed(self) -> bool:
        """Whether the code must be loaded afresh, since something that it read has changed."""
        return False


class Workspace:
    """The modules that some code has imported, and the watcher of what it has read.

    The two last equally long, since a module may keep what it read for later episodes.
    """

    new_watcher: ClassVar[type[Watcher]] = Watcher

    _known: ClassVar[dict[Hashable, "Workspace"]] = {}
    _entered: ClassVar[list["Workspace"]] = []  # several, if one controller builds another
    _current: ClassVar["Workspace | None"] = None
    _claimed: ClassVar[dict[str, ModuleType]] = {}  # the latest of each name, from any workspace

    def __init__(self, roots: Iterable[Path], files: tuple[Path, ...]) -> None:
        self.watcher = self.new_watcher()
        self._files = files
        self._sources = {file: _content(file) for file in files}
        self._roots = list(dict.fromkeys(map(str, roots)))
        self._modules: dict[str, ModuleType] = {}
        self._own_paths: list[str] = []  # what the code itself put on `sys.path`
        self._lent_paths: list[str] = []
        self._expected: set[str] = set()
        self._before: tuple[set[str], set[str]] = (set(), set())  # the modules and paths

    @classmethod
    def of(cls, name: str, roots: tuple[Path, ...], files: tuple[Path, ...] = ()) -> "Workspace":
        """The workspace of some code, which needs `files`. It is new if the code has changed."""
        with _lock:
            known = cls._known.get((name, roots))
            if known is None or known._files != files or known._is_outdated():
                known = cls._known[name, roots] = cls(roots, files)
            return known

    @classmethod
    def withdraw_paths(cls) -> None:
        """Take the current workspace off `sys.path`, which new processes would inherit."""
        with _lock:
            if current := cls._current:
                current._claim(current._expected & sys.modules.keys())
                sys.path[:] = [path for path in sys.path if path not in current._lent_paths]
                cls._current = None

    @contextmanager
    def entered(self, expected: Iterable[str] = ()) -> Iterator[None]:
        """Run code in here. It stays current afterwards, for controllers that import as they act.

        `expected` names modules that the code may import later, when nothing watches.
        """
        with _lock:
            if self._entered:
                self._entered[-1]._catch_up()
            hidden = self._take_over()
            self._expected |= set(expected) - sys.modules.keys()
            self._before = set(sys.modules), set(sys.path)
            self._entered.append(self)
            importlib.invalidate_caches()
        # Python's bytecode cache would miss an edit made within a second of the one before.
        no_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        try:
            with self.watcher.watch():
                yield
        finally:
            sys.dont_write_bytecode = no_bytecode
            with _lock:
                self._catch_up()
                self._leave(hidden)

    def _is_outdated(self) -> bool:
        edited = any(_content(file) != source for file, source in self._sources.items())
        return edited or self.watcher.changed()

    def _catch_up(self) -> None:
        """Claim the modules and paths that have been added since the code began to run."""
        modules, paths = self._before
        self._claim(sys.modules.keys() - modules)
        added = [path for path in sys.path if path not in paths and path not in self._lent_paths]
        self._own_paths += added
        self._lent_paths += added

    def _leave(self, hidden: dict[str, ModuleType]) -> None:
        self._entered.remove(self)
        if self._entered:
            outer = self._entered[-1]
            outer._roots += [root for root in self._roots if root not in outer._roots]
            outer._take_over()
            hidden = self._modules
        # Controllers that were built earlier need their modules to be pickled.
        for name in hidden.keys() - sys.modules.keys():
            if self._entered or name not in self._expected:
                sys.modules[name] = self._claimed[name] = hidden[name]

    def _take_over(self) -> dict[str, ModuleType]:
        """Put this workspace's modules and paths in place. Returns the modules that had to go."""
        self.withdraw_paths()
        present = [name for name in self._claimed if sys.modules.get(name) is self._claimed[name]]
        hidden = {name: sys.modules.pop(name) for name in present}
        first = [path for path in self._own_paths if path not in sys.path]
        # The roots come last, so that a user's file cannot hide an installed package.
        last = [root for root in self._roots if root not in sys.path + first]
        sys.path[:] = first + sys.path + last
        self._lent_paths = first + last
        sys.modules.update(self._modules)
        self._claimed.update(self._modules)
        Workspace._current = self
        return hidden

    def _claim(self, names: set[str]) -> None:
        own = {name: sys.modules[name] for name in names if not is_installed(name)}
        files = {name: str(getattr(module, "__file__", "")) for name, module in own.items()}
        # A package with compiled parts cannot be imported twice.
        fixed = {_top(name) for name, file in files.items() if file.endswith((".so", ".pyd"))}
        for name, module in own.items():
            on_disk = files[name].lower().endswith(".py") or hasattr(module, "__path__")
            # A part cannot leave without its package, which would still refer to it.
            whole = _top(name) in own or _top(name) in self._modules
            if on_disk and whole and _top(name) not in fixed:
                self._modules[name] = self._claimed[name] = module
                if (file := Path(files[name])).suffix.lower() == ".py":
                    self._sources.setdefault(file, _content(file))


def _content(file: Path) -> bytes | None:
    return file.read_bytes() if file.is_file() else None


def _top(name: str) -> str:
    return name.partition(".")[0]
