"""The work that is timed. Each function sets it up, and returns a way to time one round of it."""

import warnings
from collections.abc import Callable
from contextlib import nullcontext
from time import perf_counter
from typing import Any
from unittest.mock import patch

import gymnasium as gym
import numpy as np

import controllers
from covert_env import Network, evaluate
from covert_env._support.arrays import FloatArray
from covert_env.scenario import ScenarioLike
from covert_env.scoring import recorder

Round = Callable[[], float]
"""Runs once, and returns the seconds that each step took."""


def stepping(env_id: str, steps: int, **arguments: Any) -> Round:
    """Steps under random actions, which are drawn beforehand. Resets are part of the time."""
    env = gym.make(env_id, **arguments)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(min(steps, 64))]
    env.reset(seed=0)

    def run() -> float:
        start = perf_counter()
        for t in range(steps):
            _, _, terminated, truncated, _ = env.step(actions[t % len(actions)])
            if terminated or truncated:
                env.reset()
        return (perf_counter() - start) / steps

    return run


def vector_stepping(env_id: str, steps: int, worlds: int = 256, **arguments: Any) -> Round:
    """The same for a native vector environment."""
    env = gym.make_vec(env_id, worlds, vectorization_mode="vector_entry_point", **arguments)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(64)]
    env.reset(seed=0)
    return lambda: _time_each(env.step, actions * (steps // len(actions)))


def making(env_id: str, worlds: int) -> Round:
    """Making a vector environment, and its first reset."""
    return lambda: _time_each(lambda seed: gym.make_vec(env_id, worlds).reset(seed=seed), [0])


def acting(name: str, scenario: ScenarioLike, slots: int, **settings: Any) -> Round:
    """A controller's `act`, from a cold start, on the observations of its own episode."""
    controller = controllers.make(name, **settings)
    network, observations = _record(controller, scenario, slots)

    def run() -> float:
        controller.reset(network, 0)
        return _time_each(controller.act, observations)

    return run


def scoring(slots: int, covert_data: bool) -> Round:
    """`evaluate` of `pp-admm`, which often violates. Without `covert_data`, none is followed."""
    controller = controllers.make("pp-admm")

    def run() -> float:
        with nullcontext() if covert_data else patch.object(recorder, "_record_flows", _Skipped()):
            start = perf_counter()
            evaluate(controller, "paper-mobile", slots=slots)
            return (perf_counter() - start) / slots

    return run


class _Skipped:
    """In the place of a kernel, it does nothing."""

    def bind(self, *arguments: Any) -> "_Skipped":
        return self

    def run(self) -> None:
        pass


def cvxpy_iterating(slots: int) -> Round:
    """The same iteration in CVXPY, on `paper-mobile`."""
    from benchmarks.cvxpy_iteration import CvxpyIteration

    network, observations = _record(controllers.make("pp-admm"), "paper-mobile", slots)
    iteration = CvxpyIteration(network, alpha=366.0)

    def run() -> float:
        with warnings.catch_warnings(action="ignore"):  # of inaccurate solves at idle links
            return _time_each(
                lambda o: iteration.iterate(o["link_gain"], o["willie_gain"]), observations
            )

    return run


def spread(values: FloatArray) -> str:
    """The median of the rounds, with the least and the most."""

    def short(value: float) -> str:
        return f"{value:.3g}" if value < 100 else f"{value:,.0f}"

    return f"{short(float(np.median(values)))} ({short(values.min())} to {short(values.max())})"


def _record(controller: Any, scenario: ScenarioLike, slots: int) -> tuple[Network, list[Any]]:
    env = gym.make("CovertNetPhysical-v0", scenario=scenario)
    network = env.get_wrapper_attr("network")
    controller.reset(network, 0)
    observations = [env.reset(seed=0)[0]]
    while len(observations) < slots:
        observations.append(env.step(controller.act(observations[-1]))[0])
    return network, observations


def _time_each(function: Callable[[Any], Any], arguments: list[Any]) -> float:
    start = perf_counter()
    for argument in arguments:
        function(argument)
    return (perf_counter() - start) / len(arguments)
