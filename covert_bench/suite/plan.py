"""The suite as an ordinary study, in which each network has a seed of its own."""

import os
import secrets
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import reduce
from itertools import chain
from typing import Literal, NamedTuple

from covert_bench.study.manifest import Case, Entry, PlayedTask, SuiteFacts
from covert_bench.study.plan import Controllers, Study, case_key, plan_study
from covert_bench.suite.rules import VERSION, rivals_on
from covert_env.errors import InputError, whole_number
from covert_env.scenario import Scenario, draw, load_scenario
from covert_env.scenario.tasks import Task, choose_tasks

MOST_NETWORKS = 10_000
# Too many for a controller to search, and few enough digits for a spreadsheet to keep them all.
_UNSEEN_SEEDS = range(10**14, 10**15 - MOST_NETWORKS)


class _Drawn(NamedTuple):
    task: Task
    seed: int
    scenario: Scenario


def plan_suite(
    controllers: Controllers,
    tasks: Iterable[str],
    *,
    networks: int | None = None,
    first_seed: int | Literal["random"] = 0,
    slots: int | None = None,
    reference: str | None = None,
    command: str = "",
    timeout: float | None = None,
) -> Study:
    """Plan the user's controllers, the rivals and the bound. `run_suite` explains the arguments."""
    if networks is not None and whole_number(networks, "networks") > MOST_NETWORKS:
        raise InputError(f"networks must be at most {MOST_NETWORKS:,}, not {networks:,}.")
    if isinstance(first_seed, str) and first_seed == "random":
        first_seed = secrets.choice(_UNSEEN_SEEDS)
    first_seed = whole_number(first_seed, "first_seed", least=0)
    length = {} if slots is None else {"slots": whole_number(slots, "slots")}
    drawn, played = [], []
    for task in choose_tasks(tasks):
        changes = {**task.changes, **length}
        seeds = range(first_seed, first_seed + (networks or task.networks))
        drawn += [_Drawn(task, k, load_scenario(draw(task.family, k), changes)) for k in seeds]
        is_standard = seeds == range(task.networks) and changes == task.changes
        played.append(PlayedTask(name=task.name, changes=changes, is_standard=is_standard))
    groups: dict[tuple[str, ...], list[_Drawn]] = {}
    for each in drawn:
        groups.setdefault(rivals_on(each.scenario), []).append(each)
    parts = [
        plan_study(
            [each.scenario for each in group],
            _with_rivals(controllers, rivals),
            seeds=sorted({each.seed for each in drawn}),
            optimum_stride=None,
            bound=True,
            command=command,
            timeout=timeout,
        )
        for rivals, group in groups.items()
    ]
    study, rivals = reduce(_joined, parts), tuple(dict.fromkeys(chain(*groups)))
    cases = {case.key: case for case in study.manifest.cases}
    manifest = study.manifest.model_copy(
        update={
            "cases": [_own_case(each, cases) for each in drawn],
            "suite": _facts(played, controllers, rivals, study.manifest.entries),
        }
    )
    return replace(study, manifest=manifest.with_reference(reference))


def _with_rivals(controllers: Controllers, rivals: tuple[str, ...]) -> Controllers:
    if isinstance(controllers, Mapping):
        for label in controllers.keys() & set(rivals):
            if controllers[label] != label:
                raise InputError(f'"{label}" names a built-in rival. Give yours another label.')
        return {**controllers, **{rival: rival for rival in rivals}}
    if isinstance(controllers, str) or not isinstance(controllers, Collection):
        raise InputError(f"controllers must be a list or a dictionary, not {controllers!r}.")
    return [*controllers, *rivals]


def _joined(one: Study, other: Study) -> Study:
    """One study, in which each case is played by the controllers that it was planned with."""
    manifests = (one.manifest, other.manifest)
    cases = [
        case.model_copy(update={"entries": case.entries or [entry.label for entry in each.entries]})
        for each in manifests
        for case in each.cases
    ]
    entries = {entry.label: entry for each in manifests for entry in each.entries}
    return Study(
        one.manifest.model_copy(update={"cases": cases, "entries": list(entries.values())}),
        one.scenarios | other.scenarios,
        one.recipes | other.recipes,
        one.snapshots | other.snapshots,
        one.folder,
    )


def _own_case(drawn: _Drawn, cases: dict[str, Case]) -> Case:
    task, name = drawn.task, drawn.scenario.name
    label = name if task.name == task.family else f"{name} ({task.name})"
    own = {"label": label, "name": name, "seeds": [drawn.seed], "task": task.name}
    return cases[case_key(drawn.scenario)].model_copy(update=own)


def _facts(
    tasks: list[PlayedTask], controllers: Controllers, rivals: tuple[str, ...], entries: list[Entry]
) -> SuiteFacts:
    typed = _typed(controllers)
    return SuiteFacts(
        version=VERSION,
        tasks=tasks,
        rivals=list(rivals),
        own=[each.label for each in entries if each.label in typed or each.label not in rivals],
        typed=typed | {rival: rival for rival in rivals},
    )


def _typed(controllers: Controllers) -> dict[str, str]:
    """By label, the user's controllers that were given as text or as paths."""
    if isinstance(controllers, Mapping):
        given = controllers.items()
        return {label: os.fspath(c) for label, c in given if isinstance(c, str | os.PathLike)}
    texts = [os.fspath(each) for each in controllers if isinstance(each, str | os.PathLike)]
    return {text: text for text in texts}
