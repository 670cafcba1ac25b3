"""The controller check: it finds the faults that would spoil a comparison without any error."""

import pickle
import random
from collections.abc import Iterator, Mapping
from copy import deepcopy
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from covert_bench.checking.stalls import in_default_units, stall_note
from covert_bench.isolation import Lost, call_alone
from covert_bench.output.text import counted
from covert_bench.study.jobs import failure_of
from covert_bench.study.manifest import Failure
from covert_bench.study.recipe import Recipe
from covert_bench.study.workers import failure_of_loss
from covert_env import Controller, Network, Scenario, evaluate
from covert_env._support.arrays import FloatArray
from covert_env.scoring.metrics import METRICS
from covert_env.scoring.per_node import PerNode

_SEED, _OTHER_SEED = 0, 1
_USE_THE_SEED = "Draw from np.random.default_rng(seed), made anew in reset."


class Findings(NamedTuple):
    """What must be mended, and what is merely worth knowing."""

    faults: list[Failure]
    remarks: list[str]


class _Recorder:
    """A controller that keeps another's actions."""

    def __init__(self, controller: Controller) -> None:
        self.controller = self.unwrapped = controller
        self.actions: list[Any] = []
        self.generators: dict[str, bytes] = {}
        self.metrics: dict[str, float | None] = {}

    def reset(self, network: Network, seed: int) -> None:
        self.controller.reset(network, seed)
        self.generators = _generator_states(self.controller)

    def act(self, observation: Mapping[str, FloatArray]) -> Any:
        action = self.controller.act(observation)
        self.actions.append(deepcopy(dict(action)) if isinstance(action, Mapping) else action)
        return action


def check_controller(
    text: str, scenario: Scenario, slots: int, timeout: float | None = None
) -> Findings:
    """Run a controller, typed as on the command line, for a few short episodes in a child.

    `timeout` is in seconds, for all of them together.
    """
    try:
        return call_alone(partial(_check_here, text, scenario, slots), timeout)
    except Lost as error:
        return Findings([failure_of_loss(error)], [])


def _check_here(text: str, scenario: Scenario, slots: int) -> Findings:
    recipe = Recipe.parse(text)

    def play(controller: Controller, seed: int) -> _Recorder:
        played = _Recorder(controller)
        episode = evaluate(played, scenario, seed, slots=slots, **recipe.shield_options)
        played.metrics = episode.metrics
        return played

    try:
        before = _global_states()
        first = play(recipe.build(), _SEED)
        draws_globally = before != _global_states()
        twin = play(recipe.build(), _SEED)
        other = play(recipe.build(), _OTHER_SEED)
        reused = play(other.controller, _SEED)
    except (Exception, SystemExit) as error:
        return Findings([failure_of(error)], [])
    faults = _faults(first, twin, other, reused, draws_globally)
    remarks = list(_remarks(first, scenario, slots))
    if in_default_units(text, recipe.settings):
        remarks += filter(None, [stall_note(scenario, recipe.settings.get("rate_unit_kbps"))])
    return Findings([Failure(message=fault) for fault in faults], remarks)


def _faults(
    first: _Recorder, twin: _Recorder, other: _Recorder, reused: _Recorder, draws_globally: bool
) -> Iterator[str]:
    if where := _first_difference(first, twin):
        cause = (
            "It draws from the global generator of np.random or random, which ignores the seed."
            if draws_globally
            else "Either its randomness ignores the seed, or state leaks through a class or module."
        )
        yield f"two new controllers acted differently on one seed, {where}. {cause} {_USE_THE_SEED}"
    elif where := _first_difference(first, reused):
        yield (
            f"state leaks between episodes. After another episode it acted differently, {where}. "
            "Set all that act() changes afresh in reset()."
        )
    for name, state in first.generators.items():
        if other.generators.get(name) == state:
            yield (
                f"its randomness ignores the seed: self.{name} gives the same numbers on every "
                f"seed, so episodes are not independent. {_USE_THE_SEED}"
            )


def _first_difference(one: _Recorder, two: _Recorder) -> str | None:
    for slot, (a, b) in enumerate(zip(one.actions, two.actions, strict=True)):
        for key in a:
            if not np.array_equal(a[key], b[key]):
                return f'first in action["{key}"] of slot {slot}'
    return None


def _remarks(played: _Recorder, scenario: Scenario, slots: int) -> Iterator[str]:
    metrics = played.metrics
    throughput, violations, step = (
        METRICS[name].show(metrics[name])
        for name in ("throughput_kbps", "violation_rate", "step_us")
    )
    yield (
        f"In {counted(slots, 'slot')} of {scenario.name} it delivered {throughput}, "
        f"broke the DEP limit in {violations} of them, and took {step} a slot."
    )
    if (kbps := metrics["control_kbps"]) is not None:
        yield f"Its messages came to {METRICS['control_kbps'].show(kbps)}."
    if not metrics["fair_throughput_kbps"]:
        yield (
            "Some flow delivered nothing, which makes fair throughput 0. Data moves only over "
            "links that are given power, bandwidth and route."
        )


def _generator_states(controller: object) -> dict[str, bytes]:
    if isinstance(controller, PerNode):
        return _generator_states(controller.nodes[0])
    states = {}
    for name, value in getattr(controller, "__dict__", {}).items():
        if isinstance(value, np.random.Generator):
            states[name] = pickle.dumps(value.bit_generator.state)
        elif isinstance(value, np.random.RandomState) or type(value) is random.Random:
            states[name] = pickle.dumps(value)
    return states


def _global_states() -> bytes:
    return pickle.dumps((np.random.get_state(), random.getstate()))  # noqa: NPY002
