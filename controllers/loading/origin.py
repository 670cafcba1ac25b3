"""Where a controller's code is: under a registered name, in a file, a module or a run's folder."""

import importlib
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from controllers.loading.user_code import digest, forget_bytecode, load_file
from controllers.loading.workspace import Workspace
from covert_env._support.installed import OUR_PACKAGES, is_installed, is_installed_file, version_of
from covert_env.errors import CovertEnvError, InputError, suggest

GROUP = "covert_env.controllers"

_first_digests: dict[tuple[Path, ...], str] = {}


class Origin(NamedTuple):
    """What builds a controller, and what its behaviour depends on."""

    factory: Callable[..., Any]
    digest: str  # changes whenever its code or its weights do; empty for a built-in
    files: tuple[Path, ...] = ()  # those that are not part of a package
    package: tuple[Path, ...] = ()  # those of a package that is not installed
    workspace: Workspace | None = None  # None if all of its code is ours


def names() -> list[str]:
    """The names of the registered controllers.

    Returns:
        What `make` takes by name, in alphabetical order: the built-in controllers, and those that
        other installed packages register.

    Example:
        >>> {"pp-admm", "max-weight"} <= set(names())
        True
    """
    return sorted(_registered())


def locate(source: str, folder: Path = Path()) -> Origin:
    """Find and load a controller's code. Paths start from `folder`."""
    folder = folder.absolute()
    path = _from(folder, source)
    place, _, attribute = source.rpartition(":")
    if source in _registered():
        entry = _registered()[source]
        return _in_package(source, entry.module, lambda _: entry.load(), folder)
    if source and path.is_dir():
        return _in_run(source, path)
    if source.lower().endswith(".py"):
        raise InputError(f'{source}: name the class too, as in "{source}:MyController".')
    if place.lower().endswith(".py"):
        return _in_file(source, _from(folder, place), attribute, folder)
    if all(part.isidentifier() for part in place.split(".")):
        return _in_module(source, place, attribute, folder)
    raise InputError(
        f'There is no controller "{source}". {suggest(source, names(), "controllers")} '
        "Your own is file.py:Class, package.module:Class or a training run's folder."
    )


def _from(folder: Path, name: str) -> Path:
    return Path(os.path.normpath(folder / name))


def _in_run(source: str, path: Path) -> Origin:
    policy = path / "policy.npz"
    if not policy.is_file():
        raise InputError(f"{source}: this folder is not a training run, as it has no policy.npz.")
    from controllers.learned import load_run

    return Origin(lambda: load_run(path), digest([policy]), (policy,))


def _in_file(source: str, path: Path, attribute: str, folder: Path) -> Origin:
    if not path.is_file():
        raise InputError(f"{source}: there is no file {path}.")
    with _loading(source):
        module, files, workspace = load_file(path, folder)
    return Origin(_member(source, module, attribute), digest(files), files, workspace=workspace)


def _in_module(source: str, name: str, attribute: str, folder: Path) -> Origin:
    top = name.partition(".")[0]
    local = folder / f"{name.replace('.', '/')}.py"
    # An import would not find the user's own `controllers`, since ours comes first.
    hidden = top in OUR_PACKAGES and not Path(__file__).is_relative_to(folder / top)
    if local.is_file() and (name == top or hidden):
        return _in_file(source, local, attribute, folder)
    return _in_package(source, name, lambda module: _member(source, module, attribute), folder)


def _in_package(
    source: str, name: str, pick: Callable[[ModuleType], Callable[..., Any]], folder: Path
) -> Origin:
    top = name.partition(".")[0]
    if top in ("controllers", "covert_env"):
        with _loading(source):
            return Origin(pick(importlib.import_module(name)), "")
    workspace = Workspace.of(top, (folder,))
    with _loading(source), workspace.entered():
        if top not in sys.modules:
            forget_bytecode(_files_of(top, installed_too=False))
        factory = pick(importlib.import_module(name))
        if is_installed(top):
            return Origin(factory, _installed_digest(top), workspace=workspace)
    files = _files_of(top, installed_too=False)
    # A package with compiled parts is never imported again, so what runs is what was first seen.
    fixed = any(file.suffix != ".py" for file in files)
    version = _first_digests.setdefault(files, digest(files)) if fixed else digest(files)
    return Origin(factory, version, package=files, workspace=workspace)


@cache
def _installed_digest(top: str) -> str:
    """It is cached, as the code that runs is. A version alone would miss a reinstall."""
    return digest(_files_of(top, installed_too=True)) + version_of(top)


def _files_of(top: str, installed_too: bool) -> tuple[Path, ...]:
    """A package's code. An installed one's data counts too, as nothing watches it being read."""
    spec = find_spec(top)
    if spec is None:
        return ()
    folders = [Path(folder) for folder in spec.submodule_search_locations or []]
    files = [file for folder in folders for file in sorted(folder.rglob("*"))]
    files = files or [Path(spec.origin or sys.executable)]
    if installed_too:
        return tuple(file for file in files if file.suffix != ".pyc" and file.is_file())
    code = (file for file in files if file.suffix in (".py", ".so", ".pyd") and file.is_file())
    return tuple(file for file in code if not is_installed_file(file))


def _member(source: str, module: ModuleType, name: str) -> Callable[..., Any]:
    if not hasattr(module, name):
        classes = [key for key, value in vars(module).items() if hasattr(value, "act")]
        hint = suggest(name, classes, "controllers in it")
        raise InputError(f'{source}: there is no "{name}" there. {hint}')
    if not callable(member := getattr(module, name)):
        raise InputError(f"{source}: {name} must be a class, or a function that builds one.")
    return member


@contextmanager
def _loading(source: str) -> Iterator[None]:
    """Turn whatever an import raises into one line that says where."""
    try:
        yield
    except CovertEnvError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        top_level = [frame for frame in frames if frame.name == "<module>"]
        place = "".join(f" in {f.filename}, line {f.lineno}" for f in top_level[-1:])
        message = f"{source}: loading it raised {type(error).__name__}{place}: {error}"
        missing = (error.name or "") if isinstance(error, ImportError) else ""
        if top_level and missing.partition(".")[0] in ("controllers", "training"):
            message += (
                "\n`controllers` and `training` are covert-env's own packages. "
                'Import a file beside yours as in "from .helper import Helper".'
            )
        raise InputError(message) from error


@cache
def _registered() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=GROUP)}
