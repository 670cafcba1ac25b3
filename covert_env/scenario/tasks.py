"""The tasks of the suite. A released task never changes: a different one gets another name."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from covert_env.errors import InputError, suggest


class Task(NamedTuple):
    """The first networks of a family. Network k is drawn with seed k, and played with seed k."""

    name: str
    family: str
    networks: int
    changes: Mapping[str, Any] = MappingProxyType({})  # dotted scenario keys, as for `--set`


TASKS = (
    Task("small", "small", networks=24),
    Task("large", "large", networks=6),
    Task(
        "patient", "small", networks=24, changes={"teams": [{"name": "all", "memory_ms": 1000.0}]}
    ),
    Task("changing", "changing", networks=24),
    Task("silent", "small", networks=24, changes={"knowledge.fading": False}),
    Task(
        "late-messages",
        "small",
        networks=24,
        changes={"control.delay_ms": 2.0, "control.loss": 0.1},
    ),
    Task("squad", "squad", networks=24),
    Task(
        "beams",
        "squad",
        networks=24,
        changes={"nodes.*.antenna": {"beamwidth_deg": 60.0, "sidelobe_db": 20.0}},
    ),
)

TASK_NAMED = {task.name: task for task in TASKS}
DEFAULT_TASK = "small"
EVERY_TASK = "all"


def choose_tasks(names: Iterable[str]) -> list[Task]:
    """The tasks of these names, in the table's order."""
    names = [names] if isinstance(names, str) else list(names)
    known = [*(task.name for task in TASKS), EVERY_TASK]
    for name in names:
        if name not in known:
            raise InputError(f'There is no task "{name}". {suggest(str(name), known, "choices")}')
    if not names:
        raise InputError("The suite needs at least one task.")
    return [task for task in TASKS if task.name in names or EVERY_TASK in names]
