"""Families of random networks. A released family never changes: a different one gets a new name."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from covert_env.errors import InputError, checked_seed, suggest
from covert_env.scenario.changes import apply, as_change
from covert_env.scenario.document import plain
from covert_env.scenario.generators import random_network
from covert_env.scenario.schema import Scenario
from covert_env.scenario.squad import squad
from covert_env.scenario.tasks import TASK_NAMED

_MIN_DEPS = (0.7, 0.8, 0.9, 0.95)
_WILLIE_SPEEDS_MPS = (1, 10)
_FADING_SHARE = 0.5
_LINK_FADING = {"model": "jakes", "speed_mps": 2.0}
_MOST_DIGITS = 20
_NODE_SPEEDS_MPS = (1, 5)
_ROAM_M = 15.0  # from its place, along each axis
_OUTAGE_MS, _OUTAGE_FROM_MS, _LATE_FLOW_MS = 2000, (2000, 6000), (1000, 4000)


class Family(NamedTuple):
    """The least and the most of each count, and how often the links are only a tree."""

    description: str
    nodes: tuple[int, int]
    flows: tuple[int, int]
    willies: tuple[int, int]
    tree_share: float
    links_per_node: tuple[float, float] = (2.5, 4)  # directed links, in a network that is no tree

    def most(self) -> dict[str, int]:
        """The most nodes, directed links, flows and Willies that a draw can have."""
        nodes = self.nodes[1]
        links = 2 * math.ceil(self.links_per_node[1] * nodes / 2)
        return {"nodes": nodes, "links": links, "flows": self.flows[1], "willies": self.willies[1]}


FAMILIES = {
    "small": Family("A small tree or mesh, with roaming Willies.", (6, 12), (2, 4), (2, 3), 0.25),
    "large": Family("A large mesh, with roaming Willies.", (30, 60), (6, 10), (3, 4), 0.0),
}
FAMILIES["changing"] = FAMILIES["small"]._replace(
    description="The same of small, with roaming nodes, a link that fails and a late flow."
)
FAMILIES["squad"] = Family(
    "Real radios on three bands, with shadowing and interference.",
    (8, 14),
    (2, 5),
    (2, 3),
    0.0,
    (3, 5),
)
DRAWN = FAMILIES | {name: FAMILIES[task.family] for name, task in TASK_NAMED.items()}
"""Every name that `draw` takes."""


def draw(family: str, seed: int) -> Scenario:
    """Draw one network of a family. Wherever a scenario is named, `small@7` is `draw("small", 7)`.

    Each network has one DEP limit, of 0.7, 0.8, 0.9 or 0.95. The objective is throughput, and an
    episode has 10,000 slots. But for `squad`, the Willies roam by random waypoint over Jakes
    channels, at one speed from 1 to 10 m/s, and in half of the networks the links fade too.

    Args:
        family: `small`, with 6 to 12 nodes, 2 to 4 flows and 2 or 3 Willies, or `large`, with 30
            to 60 nodes, 6 to 10 flows and 3 or 4 Willies. `changing` is the same network of
            `small`, with nodes that roam, a link that fails and a flow that starts late. `squad`
            has 8 to 14 real radios, with shadowing and interference. Or any other task of the
            suite, such as `silent`: its family's network, with its changes.
        seed: Which network. The suite ranks on seeds from 0, so tune and train on those from 1000.

    Returns:
        The same scenario on every machine and in every release.

    Raises:
        InputError: If there is no such family, or the seed is no whole number from 0.

    Example:
        >>> network = draw("small", 7)
        >>> network.name, 6 <= len(network.nodes) <= 12
        ('small@7', True)
    """
    ranges, seed = family_named(family), checked_seed(seed)
    if family not in FAMILIES:
        return _of_task(family, seed)
    if family == "changing":
        return _set_changing(draw("small", seed), seed)
    # The order of these draws is part of every family's definition.
    rng = np.random.default_rng([seed, *family.encode()])
    nodes, flows, willies = (
        int(rng.integers(least, most + 1))
        for least, most in (ranges.nodes, ranges.flows, ranges.willies)
    )
    least, most = (math.ceil(links * nodes / 2) for links in ranges.links_per_node)
    pairs = int(rng.integers(least, most + 1))
    is_tree = rng.random() < ranges.tree_share
    min_dep = _MIN_DEPS[rng.integers(len(_MIN_DEPS))]
    if family == "squad":
        content = squad(rng, nodes, pairs, flows, willies, min_dep)
        return Scenario.model_validate(content | {"name": f"{family}@{seed}"})
    speed_mps = round(rng.uniform(*_WILLIE_SPEEDS_MPS), 2)
    links_fade = rng.random() < _FADING_SHARE
    network = random_network(
        nodes,
        flows,
        seed=int(rng.integers(2**32)),
        willies=willies,
        links_per_node=0 if is_tree else 2 * pairs / nodes,
        speed_mps=speed_mps,
    )
    changes: dict[str, Any] = {
        "name": f"{family}@{seed}",
        "objective": "throughput",
        "willies": {"*": {"min_dep": min_dep}},
        "fading": {"links": _LINK_FADING} if links_fade else {},
    }
    return Scenario.model_validate(apply(network.to_dict(), changes, []))


def _of_task(name: str, seed: int) -> Scenario:
    task = TASK_NAMED[name]
    content = draw(task.family, seed).to_dict() | {"name": f"{name}@{seed}"}
    for key, value in task.changes.items():
        content = apply(content, plain(as_change(key, value)), [])
    return Scenario.model_validate(content)


def _set_changing(still: Scenario, seed: int) -> Scenario:
    rng = np.random.default_rng([seed, *b"changing"])
    nodes = {}
    for n, node in enumerate(still.nodes):
        area = np.add(node.start_m(), [[-_ROAM_M], [_ROAM_M]]).round(3).tolist()
        speed_mps = round(rng.uniform(*_NODE_SPEEDS_MPS), 2)
        nodes[n] = {
            "mobility": {"model": "random-waypoint", "speed_mps": speed_mps, "area_m": area}
        }
    link, flow = (int(rng.integers(len(things))) for things in (still.links, still.flows))
    fails, joins = (int(rng.integers(*ends)) for ends in (_OUTAGE_FROM_MS, _LATE_FLOW_MS))
    changes = {
        "name": f"changing@{seed}",
        "nodes": nodes,
        "links": {link: {"off_ms": [[fails, fails + _OUTAGE_MS]]}},
        "flows": {flow: {"off_ms": [[0, joins]]}},
    }
    return Scenario.model_validate(apply(still.to_dict(), changes, []))


def names_a_draw(name: str) -> bool:
    """Whether a name is meant as `family@seed`, rightly or not, and not as a file's."""
    family, at, seed = name.partition("@")
    if family in DRAWN:
        return not re.search(r"[/\\]|\.[A-Za-z]", seed)
    return bool(at and re.fullmatch(r"[\w-]*", family) and re.fullmatch(r"[\w-]*", seed))


def draw_named(name: str) -> Scenario:
    """The network that `family@seed` names."""
    family, _, seed = name.partition("@")
    family_named(family)
    if not re.fullmatch(f"[0-9]{{1,{_MOST_DIGITS}}}", seed):
        raise InputError(
            f'"{name:.60}" names no network of the family {family}. Write {family}@SEED, as in '
            f"{family}@7. The seed is a whole number from 0, of at most {_MOST_DIGITS} digits."
        )
    return draw(family, int(seed))


def family_named(name: object) -> Family:
    """A family, or the one that a task draws from."""
    if not isinstance(name, str) or name not in DRAWN:
        hint = suggest(str(name), DRAWN, "families and tasks")
        raise InputError(f'There is no family of networks "{name!s:.60}". {hint}')
    return DRAWN[name]
