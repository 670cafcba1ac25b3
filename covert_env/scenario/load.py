"""From a name or a path to a scenario."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from covert_env._support.wording import blaming
from covert_env.errors import InputError, suggest
from covert_env.scenario.changes import apply, as_change
from covert_env.scenario.document import Document, plain, resolve_path
from covert_env.scenario.families import draw_named, names_a_draw
from covert_env.scenario.formats import read_document
from covert_env.scenario.schema import FORMAT, Scenario

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any] | Scenario

MAX_EXTENDS = 16
_BUILTIN = Path(__file__).parent / "builtin"


class ScenarioContent(dict[str, Any]):
    """A scenario as JSON can hold it. Until it is stored or edited, it needs no data file."""

    original: Scenario | None = None

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """The content of a scenario that has no Python models."""
        content = cls(scenario.to_dict())
        content.original = scenario
        return content


def builtin_names() -> list[str]:
    """The names of the built-in scenarios.

    Returns:
        What `load_scenario` takes in place of a path, in alphabetical order.
    """
    return sorted(path.stem for path in _BUILTIN.glob("*.toml"))


def load_scenario(source: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario, change any of its keys, and check it.

    Args:
        source: A built-in's name, a drawn network's such as `small@7`, the path of a TOML, YAML or
            JSON file, a dictionary with such a file's content, or a `Scenario`.
        overrides: New values for dotted keys, such as `slots`, `willies.w1.min_dep` or
            `flows.*.weight`.

    Returns:
        The checked scenario.

    Raises:
        InputError: If it cannot be read or is not valid. One error lists all the mistakes.

    Example:
        >>> strict = load_scenario("diamond", {"willies.w1.min_dep": 0.9})
        >>> [willie.min_dep for willie in strict.willies]
        [0.9, 0.7]
    """
    if isinstance(source, ScenarioContent) and source.original is not None:
        source = source.original if source == source.original.to_dict() else source
    if isinstance(source, Scenario) and not overrides:
        return source
    if not isinstance(source, str | os.PathLike | Mapping | Scenario):
        raise InputError(f"A scenario is a name, a path, a dict or a Scenario, not {source!r:.60}.")
    if not isinstance(overrides, Mapping | None):
        raise InputError(f'Overrides are a dict such as {{"slots": 100}}, not {overrides!r:.60}.')
    is_named = isinstance(source, str | os.PathLike)
    found = _find(str(source), Path()) if is_named else source
    mistakes: list[str] = []
    with blaming(str(source) if is_named else "scenario"):
        if isinstance(found, Path):
            content = {"name": found.stem} | _extended(read_document(found), [found], mistakes)
        else:
            content = _extended(plain(found), [], mistakes)
            if isinstance(found, Scenario) and found.links_every_pair():
                del content["links"]
        for key, value in (overrides or {}).items():
            content = apply(content, plain(as_change(key, value)), mistakes)
        try:
            scenario = Scenario.model_validate(content)
        except InputError as error:
            mistakes.append(str(error))
        if mistakes:
            raise InputError("\n".join(mistakes))
    return scenario.with_models(**vars(source.models)) if isinstance(source, Scenario) else scenario


def _find(name: str, folder: Path) -> Path | Scenario:
    """A built-in comes before a file of its name, and a file before a drawn network."""
    if name in builtin_names():
        return _BUILTIN / f"{name}.toml"
    # Unlike Path's methods, these raise nothing for a name that is too long to be a file's.
    file = resolve_path(name, folder)
    if names_a_draw(name) and not os.path.isfile(file):  # noqa: PTH113
        return draw_named(name)
    if not os.path.exists(file):  # noqa: PTH110
        hint = suggest(name, builtin_names(), "built-in scenarios")
        raise InputError(f'There is no scenario or file "{name:.200}". {hint}')
    return file


def _extended(content: Document, chain: list[Path], mistakes: list[str]) -> Document:
    """The content, on top of what it extends. `chain` holds the files that led to it."""
    content.pop("$schema", None)
    if isinstance(version := content.get("format"), int) and version > FORMAT:
        raise InputError(
            f"format: this release reads format {FORMAT}, not {version}. Upgrade covert-env."
        )
    if (name := content.pop("extends", None)) is None:
        return content
    with blaming("extends"):
        if not isinstance(name, str):
            raise InputError(f"should be a built-in's name or a path, not {name!r:.60}.")
        found = _find(name, chain[-1].parent if chain else Path())
        if isinstance(found, Path) and any(map(found.samefile, chain)):
            raise InputError(f'"{name}" leads back to itself, in a cycle.')
        if len(chain) > MAX_EXTENDS:
            raise InputError(f"more than {MAX_EXTENDS} files extend each other.")
    with blaming(name):
        if isinstance(found, Path):
            base = _extended(read_document(found), [*chain, found], mistakes)
        else:
            base = found.to_dict()
    # Results carry the name, and a changed scenario must not pass for the original.
    base = {key: value for key, value in base.items() if key not in ("name", "description")}
    return apply(base, content, mistakes)
