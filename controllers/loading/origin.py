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

from controllers.loading.installed import OUR_PACKAGES, is_installed_file
from controllers.loading.user_code import forget_bytecode, load_file
from controllers.loading.workspace import Workspace
from covert_env.errors import CovertEnvError, InputError, suggest

GROUP = "covert_env.controllers"


class Origin(NamedTuple):
    """What builds a controller, and what its behaviour depends on."""

    factory: Callable[..., Any]
    files: tuple[Path, ...] = ()  # those that are not part of a package
    package: str = ""  # the outermost package, unless it is one of ours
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


def package_files(top: str) -> list[Path]:
    """The code and data of a package, found without importing it."""
    if (spec := find_spec(top)) is None:
        return []
    folders = [Path(folder) for folder in spec.submodule_search_locations or []]
    files = [file for folder in folders for file in sorted(folder.rglob("*"))]
    files = files or [Path(spec.origin or sys.executable)]
    return [file for file in files if file.suffix != ".pyc" and file.is_file()]


def _from(folder: Path, name: str) -> Path:
    return Path(os.path.normpath(folder / name))


def _in_run(source: str, path: Path) -> Origin:
    policy = path / "policy.npz"
    if not policy.is_file():
        raise InputError(f"{source}: this folder is not a training run, as it has no policy.npz.")
    from controllers.learned import load_run

    return Origin(lambda: load_run(path), (policy,))


def _in_file(source: str, path: Path, attribute: str, folder: Path) -> Origin:
    if not path.is_file():
        raise InputError(f"{source}: there is no file {path}.")
    with _loading(source):
        module, files, workspace = load_file(path, folder)
    return Origin(_member(source, module, attribute), files, workspace=workspace)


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
            return Origin(pick(importlib.import_module(name)))
    workspace = Workspace.of(top, (folder,))
    with _loading(source), workspace.entered():
        if top not in sys.modules:
            code = (file for file in package_files(top) if file.suffix == ".py")
            forget_bytecode(file for file in code if not is_installed_file(file))
        return Origin(pick(importlib.import_module(name)), package=top, workspace=workspace)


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
