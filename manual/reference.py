"""The API reference: a page for each entry of the nav that is under `reference/`."""

import tomllib
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any

import griffe
import gymnasium
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File

import covert_env
from manual import ROOT


def pages(config: MkDocsConfig) -> Iterator[File]:
    """The pages, as instructions to mkdocstrings."""
    special = {"environments": _environments, "built-in-controllers": _controllers}
    for path in map(PurePosixPath, _leaves(config.nav)):
        if path.parent.name == "reference":
            blocks = special[path.stem]() if path.stem in special else _package(path.stem)
            yield File.generated(config, str(path), content="\n\n".join(blocks))


def _leaves(nav: Any) -> Iterator[str]:
    if isinstance(nav, str):
        yield nav
    else:
        for entry in nav.values() if isinstance(nav, dict) else nav:
            yield from _leaves(entry)


def _package(name: str) -> Iterator[str]:
    # griffe reads the source and imports nothing, so the build needs no torch.
    package = griffe.load(name, search_paths=[ROOT])
    yield f"# {name}"
    yield _describe(name, members=False, show_root_heading=False, show_root_toc_entry=False)
    for member in package.exports or ():
        yield _describe(f"{name}.{member}", toc_label=str(member))


def _environments() -> Iterator[str]:
    yield "# Environments"
    for name, spec in gymnasium.registry.items():
        if str(spec.entry_point).startswith(f"{covert_env.__name__}."):
            for maker, entry in (("make", spec.entry_point), ("make_vec", spec.vector_entry_point)):
                yield _entry_point(str(entry), f'{maker}("{name}")')


def _controllers() -> Iterator[str]:
    yield "# Built-in controllers"
    yield "Give a name and its settings to `controllers.make`, or to `-c` on the command line."
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    for name, entry in project["entry-points"]["covert_env.controllers"].items():
        yield _entry_point(entry, name)


def _entry_point(entry: str, name: str) -> str:
    """It goes by the name that users type, as its module is internal."""
    return _describe(entry.replace(":", "."), heading=name, toc_label=name)


def _describe(path: str, **options: str | bool) -> str:
    return f"::: {path}\n    options: {options}"
