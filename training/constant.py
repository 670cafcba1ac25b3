"""The best action that ignores the observation: what an encoding gives with no feedback at all.

The search is a separable natural evolution strategy (Schaul, Glasmachers and Schmidhuber, 2011).
"""

import math
from time import process_time
from typing import Any

import numpy as np
from stable_baselines3.common.logger import Logger

from controllers.learned.policy import Description, Policy
from controllers.learned.shape import Shape
from covert_env import Scenario
from covert_env._support.arrays import FloatArray
from covert_env.envs.vector import FlatVectorEnv
from training.episodes import draw_starts
from training.hyperparameters import ConstantSettings

# The mean may pass the bounds of an action, so that most candidates have exactly no power on a
# useless link, but not so far that none would ever try it again.
_REACH = 1.25


class ConstantSearch:
    """See `Learner`. It maximises the utility of the mean rates, and does not mind delay."""

    def __init__(self, settings: ConstantSettings, scenario: Scenario, logger: Logger) -> None:
        self._settings, self._logger = settings, logger
        count, level = settings.worlds * settings.population, settings.level
        self._env = FlatVectorEnv(count, scenario=scenario, level=level, shield=settings.shield)
        self._slots = min(settings.stretch_slots, scenario.slots)
        self._mean = np.zeros(len(self._env.action_names))
        self._spread = np.full_like(self._mean, 0.5)
        self.steps, self.environment_seconds = 0, 0.0

    def restart(self, seed: int) -> None:
        """See `Learner`."""
        self._rng = np.random.default_rng(seed)

    def learn(self, until: int) -> None:
        """See `Learner`."""
        count, size = self._settings.population, len(self._mean)
        weights = np.maximum(math.log(count / 2 + 1) - np.log(np.arange(1, count + 1)), 0)
        weights = weights / weights.sum() - 1 / count
        spread_rate = (3 + math.log(size)) / (10 * math.sqrt(size))
        while self.steps < until:
            noise = self._rng.standard_normal((count, size))
            merit = self._merit(self._mean + self._spread * noise)
            ranked = noise[np.argsort(-merit)]
            # Ever smaller moves average out the luck of each generation's channels.
            rate = min(2 * (1 - self.steps / self._settings.steps), 1.0)
            self._mean = (self._mean + rate * self._spread * (weights @ ranked)).clip(
                -_REACH, _REACH
            )
            self._spread *= np.exp(spread_rate * (weights @ (ranked**2 - 1)))
            self._spread = np.minimum(self._spread, 1.0)
            self.steps += self._env.num_envs * self._slots
        self._logger.record("train/spread", float(np.median(self._spread)))
        self._logger.dump(self.steps)

    def policy(self) -> Policy:
        """See `Learner`."""
        description = Description(
            level=self._settings.level,
            shape=Shape.of(self._env.network),
            activation="relu",
            squashed=False,
            seed=self._settings.seed,
            steps=self.steps,
        )
        inputs = len(self._env.observation_names)
        layer = (np.zeros((inputs, len(self._mean))), self._mean.copy())
        return Policy(description, np.zeros(inputs), np.ones(inputs), (layer,))

    def state(self) -> dict[str, Any]:
        """See `Learner`."""
        return {"steps": self.steps, "mean": self._mean.tolist(), "spread": self._spread.tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        """See `Learner`."""
        self.steps = state["steps"]
        self._mean, self._spread = np.array(state["mean"]), np.array(state["spread"])

    def _merit(self, candidates: FloatArray) -> FloatArray:
        """The long-run reward of each candidate, with all of them on the same channels."""
        began, env, network = process_time(), self._env, self._env.network
        room = env.slots - self._slots + 1
        starts = draw_starts(env, self._settings.worlds, room, self._rng)
        env.set_state([start for start in starts for _ in candidates])
        actions = np.tile(candidates.clip(-1, 1), (len(starts), 1))
        delivered, cost = np.zeros((env.num_envs, network.num_flows)), np.zeros(env.num_envs)
        for _ in range(self._slots):
            info = env.step(actions)[-1]
            delivered += info["delivered"] / self._slots
            cost += info["cost"] / self._slots
        self.environment_seconds += process_time() - began
        rates = delivered.reshape(len(starts), len(candidates), -1).mean(axis=0)
        utility = network.utility(np.maximum(rates, network.min_rate)).sum(axis=1)
        return utility - env.scenario.reward.penalty * cost.reshape(len(starts), -1).mean(axis=0)
