"""A family of networks in the place of a scenario, and which of them a learner may meet."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from covert_env.scenario.families import DRAWN, draw
from covert_env.scenario.load import ScenarioLike, load_scenario
from covert_env.scenario.schema import Scenario
from covert_env.scenario.tasks import TASK_NAMED

# Of networks and of episodes alike. Seeds below 1000 are kept for reporting.
VALIDATION_SEEDS = range(1000, 2000)
TRAINING_SEEDS = range(2000, 5000)


@dataclass(frozen=True)
class Draws:
    """The networks of a family or task, each with the same changes."""

    name: str
    changes: Mapping[str, Any] = field(default_factory=dict)  # dotted keys, as for `--set`

    def draw(self, seed: int) -> Scenario:
        """The network `name@seed`, changed."""
        if not self.changes:
            return draw(self.name, seed)
        return load_scenario(f"{self.name}@{seed}", self.changes)


def family_of(source: "ScenarioLike | Draws") -> Draws | None:
    """The family that a name such as `small` stands for, or a dictionary that extends one."""
    if isinstance(source, Draws):
        return source
    changes = dict(source) if isinstance(source, Mapping) else {"extends": source}
    name = changes.pop("extends", None)
    # A file of that name comes first, as it does for a drawn network.
    if isinstance(name, str) and name in DRAWN and not os.path.isfile(name):  # noqa: PTH113
        return Draws(name, changes)
    return None


def load_source(
    source: ScenarioLike | Draws, overrides: Mapping[str, Any] | None = None
) -> Scenario | Draws:
    """`load_scenario`, for callers that also take a family. Its changes are tried on one draw."""
    if (family := family_of(source)) is None:
        assert not isinstance(source, Draws)
        return load_scenario(source, overrides)
    family = Draws(family.name, {**family.changes, **(overrides or {})})
    family.draw(TRAINING_SEEDS[0])
    return family


def with_free_messages(source: Scenario | Draws) -> Scenario | Draws:
    """The same without `control`."""
    if example_of(source).control is None:
        return source
    if isinstance(source, Draws):
        task = TASK_NAMED[source.name]
        changes = {**task.changes, **source.changes}.items()
        return Draws(task.family, {k: v for k, v in changes if k.partition(".")[0] != "control"})
    return source.model_copy(update={"control": None})


def network_of(source: Scenario | Draws, seed: int) -> Scenario:
    """The scenario itself, or a family's network of this seed."""
    return source.draw(seed) if isinstance(source, Draws) else source


def example_of(source: Scenario | Draws) -> Scenario:
    """The scenario itself, or a family's first training network."""
    return network_of(source, TRAINING_SEEDS[0])
