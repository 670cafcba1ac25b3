"""From what the user asks for to a list of work. Mistakes surface here, before any of it starts."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import chdir
from dataclasses import dataclass
from itertools import chain, count, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic_core import to_jsonable_python

from controllers.registry import ControllerLike
from covert_bench.reuse.digests import data_digest, short_hash
from covert_bench.reuse.provenance import code_digest, versions
from covert_bench.study.manifest import Case, Entry, Manifest, Run
from covert_bench.study.preflight import Preflight
from covert_bench.study.recipe import SHIELD_OPTIONS, Recipe
from covert_bench.study.snapshot import Snapshot
from covert_bench.study.workers import checked_timeout
from covert_bench.syntax import format_label
from covert_env import InputError, Scenario
from covert_env.envs.single import PhysicalEnv
from covert_env.errors import checked_seed, suggest, whole_number
from covert_env.scenario import ScenarioLike, load_scenario
from covert_env.scenario.draws import family_of
from covert_env.scenario.write import digest_without_models

Sweeps = Mapping[str, Sequence[Any]]

Controllers = Sequence[ControllerLike] | Mapping[str, ControllerLike]

_FOR_CONTROLLERS = "controller."


class DefaultControllers(NamedTuple):
    """Two lists, of which `plan_study` takes one when it has read the scenarios."""

    free: Controllers
    under_control: Controllers  # if any scenario has `control`


@dataclass(frozen=True)
class Study:
    """A checked plan, which `plan_study` makes and `run_study` carries out.

    Attributes:
        manifest: What is to be run: its `cases`, `entries` and `seeds`.
        scenarios: Each case's scenario, by the case's key.
        recipes: How to build each entry's controller, by the entry's key.
        snapshots: The scenarios in the form that workers get, by the case's key.
        folder: Where relative paths start.
    """

    manifest: Manifest
    scenarios: dict[str, Scenario]
    recipes: dict[str, Recipe]
    snapshots: dict[str, Snapshot[Scenario]]
    folder: Path

    def is_known(self, run: Run) -> bool:
        """Whether a stored result of a run could be recognised, and so used again.

        Args:
            run: One of the manifest's runs.

        Returns:
            False if it has a live object: a Python model, a controller that was given as a class,
            a function or an instance, or a setting that is not plain data.
        """
        has_models = bool(self.scenarios[run.case.key].models.functions())
        return not has_models and run.entry.key != _live_key(run.entry.label)


def plan_study(
    scenarios: Sequence[ScenarioLike],
    controllers: Controllers | DefaultControllers,
    *,
    seeds: Iterable[int] = range(5),
    overrides: Mapping[str, Any] | None = None,
    sweeps: Sweeps | None = None,
    shield: bool = False,
    optimum_stride: int | None = 10,
    bound: bool = False,
    reference: str | None = None,
    command: str = "",
    timeout: float | None = None,
) -> Study:
    """Plan every controller on every scenario and seed, at every combination of swept values.

    Args:
        scenarios: Built-in names, files or `Scenario`s. Or families and tasks, such as `small`,
            which stand for their networks: network k is played with seed k alone.
        controllers: Each is typed as on the command line, or is a class, a function that builds a
            controller, or an instance, of which each episode gets a copy. A dictionary's keys name
            the rows. All are taken as they are now: a later change does not reach the study.
            Only those that are typed can have their stored episodes reused.
        seeds: One for each episode.
        overrides: Dotted scenario keys, such as `slots`, with their values.
        sweeps: The values to try of each key. A key is a scenario's, or else a setting of each
            controller that takes it and has not been given it.
        shield: Whether to shield every controller that does not say otherwise.
        optimum_stride: The optimum is solved in one slot in so many. None leaves it out.
        bound: Whether to add the hindsight bound as a row.
        reference: The row from which differences are taken. The default is the first.
        command: What to record as the command that made the study.
        timeout: The seconds that a controller may take to load, and to be built, when it is tried
            here. Give `run_study` the same, to limit the episodes.

    Returns:
        A plan for `run_study`.

    Raises:
        InputError: If a scenario, a controller, a setting or a sweep has a mistake.

    Example:
        >>> from controllers.heuristics import Random
        >>> study = plan_study(["diamond"], {"mine": Random, "theirs": "pp-admm,alpha=40"})
        >>> [entry.label for entry in study.manifest.entries]
        ['mine', 'theirs']
    """
    for name, given in (("scenarios", scenarios), ("controllers", controllers)):
        if isinstance(given, str) or not isinstance(given, Iterable) or not given:
            raise InputError(f"{name} must be a list with at least one entry, not {given!r}.")
    if optimum_stride is not None:
        optimum_stride = whole_number(optimum_stride, "optimum_stride")
    chosen = [checked_seed(seed) for seed in dict.fromkeys(seeds)]
    if not chosen:
        raise InputError("A study needs at least one seed.")

    preflight = Preflight(checked_timeout(timeout))
    overrides = dict(overrides or {})
    of_scenarios, of_controllers = _divide(sweeps or {})
    if families := families_among(scenarios):
        cases = list(_drawn_cases(families, chosen, overrides, of_scenarios))
    else:
        cases = list(_cases(scenarios, overrides, of_scenarios))
    # A scenario with control allows less than any other.
    strictest = max((snapshot.peek() for _, snapshot in cases), key=lambda s: s.control is not None)
    if isinstance(controllers, DefaultControllers):
        controllers = controllers.free if strictest.control is None else controllers.under_control
    entries = list(_entries(_recipes(controllers, preflight), of_controllers, shield))
    folder = Path.cwd()
    for _, snapshot in cases:
        with chdir(folder):
            PhysicalEnv(snapshot.peek())
    for _, recipe in entries:
        with chdir(folder):
            _check_shield(recipe, strictest)
            preflight.build(recipe)
    manifest = Manifest(
        cases=[case for case, _ in cases],
        entries=[entry for entry, _ in entries],
        seeds=chosen,
        overrides=_plain(overrides),
        optimum_stride=optimum_stride,
        bound=bound,
        reference=entries[0][0].label,
        code=code_digest(),
        versions=versions(),
        command=command,
    )
    return Study(
        manifest.with_reference(reference),
        {case.key: snapshot.peek() for case, snapshot in cases},
        {entry.key: recipe for entry, recipe in entries},
        {case.key: snapshot for case, snapshot in cases},
        folder,
    )


def case_key(scenario: Scenario) -> str:
    """The key of a scenario's case. One with Python models has its label in its key too."""
    return digest_without_models(scenario)[:16]


def families_among(scenarios: Sequence[ScenarioLike]) -> list[str]:
    """The families and tasks that are named, which must then be all of the scenarios."""
    names = [each for each in scenarios if isinstance(each, str) and family_of(each)]
    if names and len(names) < len(scenarios):
        raise InputError(
            f"{names[0]} stands for many networks, each with a seed of its own, so it cannot share "
            f"a study with a single scenario. For one of its networks, write {names[0]}@7."
        )
    return list(dict.fromkeys(names))


def _drawn_cases(
    families: list[str], seeds: list[int], overrides: dict[str, Any], sweeps: Sweeps
) -> Iterator[tuple[Case, Snapshot[Scenario]]]:
    for family, seed in product(families, seeds):
        for case, snapshot in _cases([f"{family}@{seed}"], overrides, sweeps):
            yield case.model_copy(update={"seeds": [seed], "family": family}), snapshot


def _divide(sweeps: Sweeps) -> tuple[Sweeps, Sweeps]:
    """The sweeps over scenario keys, and those over controller settings."""
    of_scenarios, of_controllers = {}, {}
    for key, values in sweeps.items():
        if isinstance(values, str) or len(values) == 0:
            raise InputError(f"The sweep of {key} needs a list of values, not {values!r}.")
        native = (v.tolist() if isinstance(v, np.generic | np.ndarray) else v for v in values)
        distinct = list({data_digest(value) or id(value): value for value in native}.values())
        if key.startswith(_FOR_CONTROLLERS):
            of_controllers[key.removeprefix(_FOR_CONTROLLERS)] = distinct
        elif key in Scenario.model_fields or "." in key or "[" in key:
            of_scenarios[key] = distinct
        else:
            of_controllers[key] = distinct
    return of_scenarios, of_controllers


def _points(sweeps: Sweeps) -> Iterator[dict[str, Any]]:
    return (dict(zip(sweeps, values, strict=True)) for values in product(*sweeps.values()))


def _cases(
    sources: Sequence[ScenarioLike], overrides: dict[str, Any], sweeps: Sweeps
) -> Iterator[tuple[Case, Snapshot[Scenario]]]:
    for key in overrides.keys() & sweeps.keys():
        raise InputError(f"{key} is both set and swept. Choose one.")
    sources = [source for n, source in enumerate(sources) if not _repeats(source, sources[:n])]
    points = list(_points(sweeps))
    loaded = [[load_scenario(source, overrides | point) for point in points] for source in sources]
    names = _names(sources, [variants[0].name for variants in loaded])
    labels: set[str] = set()
    for name, variants in zip(names, loaded, strict=True):
        for point, scenario in zip(points, variants, strict=True):
            is_live = bool(scenario.models.functions())
            label = _unused(format_label(name, point), labels)
            case = Case(
                key=_live_key(label, case_key(scenario)) if is_live else case_key(scenario),
                label=label,
                name=name,
                sweep=_plain(point),
                slots=scenario.slots,
                slot_ms=scenario.slot_ms,
            )
            yield case, Snapshot(scenario, with_code=is_live)


def _repeats(source: ScenarioLike, earlier: Sequence[ScenarioLike]) -> bool:
    """Whether a scenario was given before. Models that compare equal may still differ."""
    if isinstance(source, Scenario) and source.models.functions():
        return any(source is other for other in earlier)
    return source in earlier


def _names(sources: Sequence[ScenarioLike], stated: list[str]) -> Iterator[str]:
    """Each scenario's own name or, where that does not tell it apart, its path or its number."""
    for number, (source, name) in enumerate(zip(sources, stated, strict=True), 1):
        if stated.count(name) == 1:
            yield name
        else:
            yield str(source) if isinstance(source, str | os.PathLike) else f"{name} ({number})"


def _recipes(controllers: Controllers, preflight: Preflight) -> dict[str, Recipe]:
    """Each controller, by the name of its row."""
    if isinstance(controllers, Mapping):
        for label in controllers:
            if not (isinstance(label, str) and label.strip()):
                raise InputError(f"A controller's label must be text, not {label!r}.")
        return {label: _recipe(controller, preflight) for label, controller in controllers.items()}
    recipes, names = {}, set[str]()
    for given in {
        each if isinstance(each, str) else id(each): each for each in controllers
    }.values():
        recipe = _recipe(given, preflight)
        recipes[_unused(given if isinstance(given, str) else recipe.source, names)] = recipe
    return recipes


def _recipe(controller: ControllerLike, preflight: Preflight) -> Recipe:
    if isinstance(controller, str):
        return preflight.load(controller)
    if isinstance(controller, os.PathLike):
        return Recipe.named(os.fspath(controller), {})
    return Recipe.holding(controller)


def _entries(
    recipes: dict[str, Recipe], sweeps: Sweeps, shield: bool
) -> Iterator[tuple[Entry, Recipe]]:
    for key in sweeps:
        if not any(recipe.is_open(key) for recipe in recipes.values()):
            raise InputError(_nothing_to_sweep(key, list(recipes.values())))
    labels: set[str] = set()
    planned = set()
    for name, base in recipes.items():
        for point in _points({key: values for key, values in sweeps.items() if base.is_open(key)}):
            recipe = base.given_also({"shield": shield} | point)
            known, typed = recipe.key(), format_label(name, point)
            if known and (known, typed) in planned:
                continue
            planned.add((known, typed))
            label = _unused(typed, labels)
            entry = Entry(
                key=known or _live_key(label),
                label=label,
                name=name,
                sweep=_plain(point),
                settings=_plain(recipe.defaults() | recipe.given),
                shield=recipe.given["shield"] is True,
            )
            yield entry, recipe


def _unused(label: str, taken: set[str]) -> str:
    """Take a label, with a number if it is taken. Two long arrays, for one, print alike."""
    numbered = (f"{label} ({number})" for number in count(2))
    free = next(each for each in chain([label], numbered) if each not in taken)
    taken.add(free)
    return free


def _live_key(label: str, *known: str) -> str:
    """For a live object: a key that no other row has, and that its next run takes over."""
    return short_hash("live", label, *known)


def _nothing_to_sweep(key: str, recipes: list[Recipe]) -> str:
    if any(key in recipe.given for recipe in recipes):
        return f"{key} is swept, but every controller that takes it has been given a value."
    settings = [setting for recipe in recipes for setting in recipe.defaults()]
    known = dict.fromkeys([*settings, *SHIELD_OPTIONS, *Scenario.model_fields])
    return (
        f'Cannot sweep "{key}": it is neither a scenario key nor a setting of these controllers. '
        + suggest(key, known, "choices")
    )


def _check_shield(recipe: Recipe, scenario: Scenario) -> None:
    try:
        PhysicalEnv(scenario, **recipe.shield_options)
    except InputError as error:
        raise InputError(f"{recipe.source}: {error}") from None


def _plain(value: Any) -> Any:
    """What strict JSON can hold of a value, for the record."""
    return to_jsonable_python(value, fallback=str, bytes_mode="hex", inf_nan_mode="strings")
