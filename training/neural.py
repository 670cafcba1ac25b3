"""PPO, SAC and PPO-Lagrangian: a stable-baselines3 model, and the environment built round it."""

from typing import Any

from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

import controllers
from controllers.learned import Policy
from controllers.learned.gnn.policy import GnnPolicy
from covert_env import Scenario, evaluate
from covert_env.envs.vector import FlatVectorEnv, GraphVectorEnv
from covert_env.rewards.drift import DriftPlusPenalty
from covert_env.scenario.draws import TRAINING_SEEDS, Draws, example_of
from training.algorithms import make_model
from training.episodes import TrainingEpisodes
from training.exporting import actor_modules, export
from training.hyperparameters import GraphLevelSettings, LagrangianSettings, NeuralSettings
from training.model_learner import ModelLearner
from training.pricing import ViolationPrice
from training.vec_env import NativeVecEnv

# Observations are in decades. The floor keeps those that barely vary in training, such as the
# gain of a link that does not fade, from being magnified without limit anywhere else.
_VARIANCE_FLOOR = 0.01
# After imitation the critic learns alone for this share of the steps, or its first guesses would
# undo the start.
_CRITIC_FIRST = 0.03


class NeuralLearner(ModelLearner):
    """See `Learner`."""

    def __init__(self, settings: NeuralSettings, source: Scenario | Draws, logger: Logger) -> None:
        self._settings = settings
        env = _rewarded_env(settings, source)
        self._pricing = None
        if isinstance(settings, LagrangianSettings):
            env = self._pricing = ViolationPrice(
                env,
                target=settings.violation_target,
                price=settings.first_price,
                step=settings.price_step,
                penalty=example_of(source).reward.penalty,
            )
        self._worlds = NativeVecEnv(env)
        worlds: VecEnv = self._worlds
        if not isinstance(settings, GraphLevelSettings):  # whose features are scaled as they come
            worlds = VecNormalize(worlds, gamma=settings.gamma, epsilon=_VARIANCE_FLOOR)
        super().__init__(make_model(settings, worlds), settings, logger)

    @property
    def environment_seconds(self) -> float:
        """See `Learner`."""
        return self._worlds.cpu_seconds

    def learn(self, until: int) -> None:
        """See `Learner`."""
        for module in actor_modules(self.model)[0] if self._settings.imitate else ():
            module.requires_grad_(self.steps >= _CRITIC_FIRST * self._settings.steps)
        super().learn(until)

    def policy(self) -> Policy | GnnPolicy:
        """See `Learner`."""
        return export(self.model)

    def state(self) -> dict[str, Any]:
        """See `Learner`."""
        state = super().state()
        if self._pricing is not None:
            state["pricing"] = [self._pricing.price, self._pricing.violation_rate]
        return state

    def restore(self, state: dict[str, Any]) -> None:
        """See `Learner`."""
        super().restore(state)
        if self._pricing is not None:
            self._pricing.price, self._pricing.violation_rate = state["pricing"]

    def _record(self) -> None:
        if self._pricing is not None:
            self._logger.record("train/price", self._pricing.price)
            self._logger.record("train/violation_rate", self._pricing.violation_rate)


def _rewarded_env(settings: NeuralSettings, source: Scenario | Draws) -> VectorEnv[Any, Any, Any]:
    reward = None
    if settings.reward == "drift":
        typical = None if isinstance(source, Draws) else _typical_rate(source)
        reward = DriftPlusPenalty(settings.queue_ms, typical)
    options: dict[str, Any] = {"scenario": source, "shield": settings.shield, "reward": reward}
    options["autoreset_mode"] = AutoresetMode.DISABLED
    env: FlatVectorEnv | GraphVectorEnv
    if not isinstance(settings, GraphLevelSettings):
        env = FlatVectorEnv(settings.worlds, level=settings.level, **options)
    elif isinstance(source, Draws):
        env = GraphVectorEnv(settings.worlds, max_episode_steps=settings.episode_slots, **options)
    else:
        env = GraphVectorEnv(settings.worlds, **options)
    # A family's environment keeps to the training networks by itself.
    return env if isinstance(source, Draws) else TrainingEpisodes(env)


def _typical_rate(scenario: Scenario) -> float:
    """A flow's rate under a simple controller. It sets a scale, so two digits are enough."""
    episode = evaluate(controllers.make("shortest-path"), scenario, TRAINING_SEEDS[0])
    return float(f"{episode.series.delivered.mean():.2g}")
