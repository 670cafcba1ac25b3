"""How to build a controller, in a form that can be sent to another machine."""

import os
import tempfile
from collections.abc import Callable
from contextlib import chdir, suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Self

from controllers.loading.origin import Origin, locate
from controllers.loading.workspace import Workspace
from controllers.registry import accepts, build, factory_of, name_of, settings_of
from covert_bench.reuse.digests import data_digest, short_hash, state_of, texts_in
from covert_bench.reuse.inputs import Clues
from covert_bench.reuse.provenance import controller_digest, own_files, strings_in
from covert_bench.study.snapshot import Snapshot
from covert_bench.syntax import parse_controller
from covert_env import Controller, CovertEnvError, InputError
from covert_env._support.atomic import atomic_writer

SHIELD_OPTIONS = ("shield", "shield_target")
"""They are typed as a controller's settings, but belong to the environment."""


@dataclass(frozen=True)
class Recipe:
    """A controller's source and settings, with its files as they were when the study began."""

    source: str
    folder: Path  # where relative paths start
    digest: str | None  # None for a live object: a class, a function or an instance
    files: dict[Path, bytes]
    code_clues: Clues
    # The class, function or instance if one was given, and the arguments. They are frozen as one,
    # since an argument may be of a class that the controller knows.
    frozen: Snapshot[tuple[Any, dict[str, Any]]]

    @classmethod
    def parse(cls, text: str) -> Self:
        """Find a controller that is typed as `source,key=value,...`."""
        return cls.named(*parse_controller(text))

    @classmethod
    def named(cls, source: str, given: dict[str, Any]) -> Self:
        """Find a controller by its name or path."""
        folder = Path.cwd()
        with chdir(folder):  # Loading it may change the working folder.
            origin = locate(source)
        files = {file: file.read_bytes() for file in origin.files}
        code = own_files(origin) if origin.workspace else ()
        clues = Clues(texts=strings_in(code), homes=frozenset(file.parent for file in code))
        return cls(source, folder, controller_digest(origin), files, clues, Snapshot((None, given)))

    @classmethod
    def holding(cls, controller: Any) -> Self:
        """Take a class, a function or an instance, as it is now."""
        factory_of(controller)
        frozen = Snapshot[tuple[Any, dict[str, Any]]]((controller, {}), with_code=True)
        return cls(name_of(controller), Path.cwd(), None, {}, Clues(), frozen)

    @property
    def given(self) -> dict[str, Any]:
        """The arguments of both the controller and the environment."""
        return self.frozen.peek()[1]

    @property
    def clues(self) -> Clues:
        """What tells which files the controller may read."""
        return self.code_clues._replace(settings=texts_in(list(self.settings.values())))

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of the controller itself."""
        return {key: value for key, value in self.given.items() if key not in SHIELD_OPTIONS}

    @property
    def shield_options(self) -> dict[str, Any]:
        """The arguments of the environment."""
        return {key: self.given[key] for key in SHIELD_OPTIONS if key in self.given}

    def defaults(self) -> dict[str, Any]:
        """The controller's settings, each with its default."""
        return settings_of(self._factory(self.frozen.peek()[0]))

    def is_open(self, setting: str) -> bool:
        """Whether the controller takes a setting, and has not been given it."""
        factory = self._factory(self.frozen.peek()[0])
        return (
            setting in SHIELD_OPTIONS or accepts(factory, setting)
        ) and setting not in self.given

    def given_also(self, settings: dict[str, Any]) -> Self:
        """A copy with more settings. Those that it has already win."""
        controller, given = self.frozen.peek()
        frozen = Snapshot((controller, settings | given), with_code=controller is not None)
        return replace(self, frozen=frozen)

    def key(self) -> str | None:
        """A hash of the code, its place, the settings, and any file that a setting names.

        It is None if the controller or a setting is a live object, which no hash can vouch for.
        """
        settings = data_digest(sorted(self.settings.items()))
        if None in (self.digest, settings):
            return None
        texts = [value for _, value in sorted(self.settings.items()) if isinstance(value, str)]
        paths = [self.folder / text for text in texts]
        # Unlike Path.is_file, this tolerates text that is too long to be a path.
        named = [state_of(path) for path in paths if os.path.isfile(path)]  # noqa: PTH113
        shield = [bool(self.given.get("shield")), repr(self.given.get("shield_target"))]
        return short_hash(self.digest, self._place(), settings, shield, named)

    def build(self) -> Controller:
        """A new controller, which shares nothing with any before it."""
        controller, given = self.frozen.open()
        settings = {key: value for key, value in given.items() if key not in SHIELD_OPTIONS}
        return build(self._factory(controller), self.source, settings)

    def workspace(self) -> Workspace | None:
        """Where the controller's code runs, or None if all of it is ours or it is a live object."""
        return self._origin().workspace if self.digest else None

    def _place(self) -> list[str]:
        """Two equal files may each read what lies beside them, so where they lie counts."""
        if not self.files:
            return [self.source]
        file = next(iter(self.files))
        place = file.relative_to(self.folder) if file.is_relative_to(self.folder) else file
        return [place.as_posix(), self.source.rpartition(":")[2] if self.code_clues.homes else ""]

    def _factory(self, controller: Any) -> Callable[..., Any]:
        return self._origin().factory if self.digest else factory_of(controller)

    def _origin(self) -> Origin:
        intact = all(
            file.is_file() and file.read_bytes() == self.files[file] for file in self.files
        )
        with chdir(Path.cwd()):
            origin = locate(self.source, self.folder) if intact else self._from_copies()
        if controller_digest(origin) != self.digest:
            raise InputError(
                f"{self.source}: this worker has another version of the controller's code than "
                "the study began with. If you edited it, run the study again. On a cluster, "
                "install the same one everywhere."
            )
        return origin

    def _from_copies(self) -> Origin:
        """For a worker with another disk, and for files that are edited while a study runs."""
        name = short_hash(self.digest, str(self.folder), *map(str, self.files))

        def copy_of(path: Path) -> Path:
            return Path(_scratch().name, name, *path.parts[1:])

        try:
            copy_of(self.folder).mkdir(parents=True, exist_ok=True)
            for path, content in self.files.items():
                with atomic_writer(copy_of(path)) as file:
                    file.write(content)
        except OSError as error:
            raise CovertEnvError(f"{self.source}: cannot unpack its files: {error}") from None
        # The code may open what lies beside it. Where that is on this disk, it is linked in.
        for neighbour in (each for file in self.files for each in file.parent.glob("*")):
            with suppress(OSError):
                if neighbour.name != "__pycache__":
                    copy_of(neighbour).symlink_to(neighbour)
        typed = Path(self.source)
        source = str(copy_of(typed)) if typed.is_absolute() else self.source
        return locate(source, copy_of(self.folder))


def original_of(path: str) -> str:
    """The file that a copy stands for. Any other path stands for itself."""
    if not Path(path).is_relative_to(_scratch().name):
        return path
    return str(Path(Path(path).anchor, *Path(path).relative_to(_scratch().name).parts[1:]))


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    """A folder that lasts as long as this process."""
    return tempfile.TemporaryDirectory(prefix="covert-env-")
