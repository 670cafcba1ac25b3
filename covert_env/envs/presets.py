"""Each environment id, as a source of scenarios, a pair of spaces and a reward."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium.utils import seeding

from covert_env.envs.control import add_hub
from covert_env.envs.family import FamilySimulator
from covert_env.envs.simulator import Simulator
from covert_env.errors import checked_flag
from covert_env.rewards.named import RewardChoice, reward_of
from covert_env.rewards.reward import Reward
from covert_env.scenario import Scenario, ScenarioLike
from covert_env.scenario.draws import TRAINING_SEEDS, Draws, example_of, family_of, load_source
from covert_env.spaces.flat import FlatInterface, Scaling
from covert_env.spaces.graph.interface import GraphInterface
from covert_env.spaces.interface import MakeInterface
from covert_env.spaces.physical import PhysicalInterface
from covert_env.world.worlds import Worlds

AnySimulator = Simulator | FamilySimulator
Source = ScenarioLike | Draws
"""A scenario, or a family such as `small`."""

BUDGET_SCENARIO, BUDGET_QUEUE_MS = "paper-patrol", 40.0
_BUDGET_SLOTS = 256
_SAMPLED_EPISODES, _SAMPLED_SLOTS = 16, 64
# In decades. It keeps an entry that barely varies in the sample from being magnified elsewhere.
_LEAST_DEVIATION = 0.5
# Smaller inputs keep tanh layers nearly linear at first, so that they fit less of the noise.
_SHRINK = 4.0


def physical(count: int, scenario: Source, reward: RewardChoice, **options: Any) -> AnySimulator:
    """`CovertNetPhysical-v0`. Each preset's `options` are `add_messages` and `Worlds`' own."""
    return _simulator(count, scenario, PhysicalInterface, reward_of(reward, "utility"), **options)


def flat(
    count: int, scenario: Source, reward: RewardChoice, level: str, **options: Any
) -> AnySimulator:
    """`CovertNet-v0`."""
    vectors = partial(FlatInterface, level, None)
    return _simulator(count, scenario, vectors, reward_of(reward, "utility"), **options)


def budget(
    count: int,
    scenario: Source,
    reward: RewardChoice,
    queue_ms: float,
    **options: Any,
) -> AnySimulator:
    """`CovertNetBudget-v0`."""
    source, reward = load_source(scenario), reward_of(reward, "shaped", queue_ms)
    if options.get("slots") is None:
        options["slots"] = min(example_of(source).slots, _BUDGET_SLOTS)
    scaled = partial(FlatInterface, "budget", _scaling(source))
    return _simulator(count, source, scaled, reward, **options)


def graph(
    count: int, scenario: Source, reward: RewardChoice, fit_budget: bool, **options: Any
) -> AnySimulator:
    """`CovertNetGraph-v0`."""
    graphs = partial(GraphInterface, checked_flag(fit_budget, "fit_budget"))
    return _simulator(count, scenario, graphs, reward_of(reward, "score"), **options)


def _simulator(
    count: int,
    source: Source,
    make_interface: MakeInterface,
    reward: Reward,
    add_messages: Callable[[Worlds], None] = add_hub,
    **options: Any,
) -> AnySimulator:
    build = partial(_build, make_interface, reward, add_messages, options)
    draws = family_of(source)
    return (
        build(count, source) if draws is None else FamilySimulator(count, draws, partial(build, 1))
    )


def _build(
    make_interface: MakeInterface,
    reward: Reward,
    add_messages: Callable[[Worlds], None],
    options: dict[str, Any],
    count: int,
    scenario: Any,
) -> Simulator:
    worlds = Worlds(count, scenario, **options)
    add_messages(worlds)
    reward.add_to(worlds)
    return Simulator(worlds, make_interface)


def _scaling(source: Scenario | Draws) -> Scaling:
    """The moments under random actions, on training seeds. They are the same in every run."""
    slots = min(example_of(source).slots, _SAMPLED_SLOTS)
    simulator, seen = flat(1, source, None, "budget", slots=slots), []
    actions = simulator.spaces()[1]
    for seed in TRAINING_SEEDS[:_SAMPLED_EPISODES]:
        simulator.begin(0, seeding.np_random(seed)[0], None)
        actions.seed(seed)
        for _ in range(slots):
            simulator.play(actions.sample(), 0)
            seen.append(simulator.observe(0))
    mean, deviation = np.mean(seen, axis=0, dtype=float), np.std(seen, axis=0, dtype=float)
    # Two decimals leave out the rounding in which machines differ.
    moments = np.round([mean, _SHRINK * np.maximum(deviation, _LEAST_DEVIATION)], 2)
    return Scaling(*moments.astype(np.float32))
