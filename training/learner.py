"""What a run or a study needs of an algorithm, and the loop that both drive it with."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from controllers.learned import Policy
from controllers.learned.gnn.policy import GnnPolicy
from controllers.learned.graph.policy import GraphPolicy
from covert_env import InputError, Scenario
from covert_env.scenario.draws import Draws
from training.constant import ConstantSearch
from training.gnn.learner import GnnLearner
from training.graph.learner import GraphLearner
from training.hyperparameters import (
    ConstantSettings,
    GnnSettings,
    GraphSettings,
    NeuralSettings,
    Settings,
)
from training.neural import NeuralLearner

Progress = Callable[[int, int], None]
"""Is told how much is done, and of what total."""

_UPDATES_PER_STAGE = 10


class Learner(Protocol):
    """An algorithm in the middle of its work."""

    @property
    def steps(self) -> int:
        """The slots learned from so far."""

    @property
    def environment_seconds(self) -> float:
        """The CPU time that this object has spent in the environment."""

    def restart(self, seed: int) -> None:
        """Take new episodes and random numbers, so that only `state` decides what follows."""

    def learn(self, until: int) -> None:
        """Go on until `steps` is at least this."""

    def policy(self) -> Policy | GraphPolicy | GnnPolicy:
        """The policy as it is now."""

    def state(self) -> dict[str, Any]:
        """All that has been learned, as tensors and Python's own types."""

    def restore(self, state: dict[str, Any]) -> None:
        """Go back to a `state`."""


def make_learner(settings: Settings, source: Scenario | Draws, logger: Logger) -> Learner:
    """A learner that knows nothing yet."""
    if isinstance(settings, GnnSettings):
        return GnnLearner(settings, source, logger)
    if isinstance(settings, GraphSettings):
        return GraphLearner(settings, source, logger)
    if isinstance(settings, NeuralSettings):
        return NeuralLearner(settings, source, logger)
    assert isinstance(settings, ConstantSettings)
    return ConstantSearch(settings, one_scenario(source, "A constant action"), logger)


def one_scenario(source: Scenario | Draws, what: str) -> Scenario:
    """Refuse a family, for what makes no sense on one."""
    if isinstance(source, Draws):
        raise InputError(f"{what} needs one network, such as {source.name}@2000, and not a family.")
    return source


def stages(learner: Learner, settings: Settings, progress: Progress | None) -> Iterator[None]:
    """Learn to the end, with a pause wherever a checkpoint is due.

    Every stage starts afresh from the seed and the step count. A resumed run therefore equals one
    that was never stopped, with no need to store the worlds or any random generator.
    """
    updates = settings.checkpoints * _UPDATES_PER_STAGE
    for first in range(0, updates, _UPDATES_PER_STAGE):
        goals = [settings.steps * (first + i + 1) // updates for i in range(_UPDATES_PER_STAGE)]
        if learner.steps >= goals[-1]:
            continue
        entropy = np.random.SeedSequence([settings.seed, learner.steps])
        learner.restart(int(entropy.generate_state(1)[0]))
        for goal in goals:
            if learner.steps < goal:
                learner.learn(goal)
            if progress is not None:
                progress(min(learner.steps, settings.steps), settings.steps)
        yield


@contextmanager
def one_thread() -> Iterator[None]:
    """More threads only slow networks this small, and would make results depend on the machine."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
