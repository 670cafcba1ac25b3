"""PPO, SAC and PPO-Lagrangian: a stable-baselines3 model, and the environment built round it."""

from typing import Any

from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecNormalize

import controllers
from controllers.learned import Policy
from covert_env import Scenario, SolverError, evaluate
from covert_env.envs.vector import FlatVectorEnv
from training.algorithms import make_model
from training.episodes import TRAINING_SEEDS, TrainingEpisodes
from training.exporting import actor_modules, export
from training.hyperparameters import LagrangianSettings, NeuralSettings
from training.model_state import model_state, restore_model
from training.rewards import DriftPlusPenalty, ViolationPrice
from training.vec_env import NativeVecEnv

# Observations are in decades. The floor keeps those that barely vary in training, such as the
# gain of a link that does not fade, from being magnified without limit anywhere else.
_VARIANCE_FLOOR = 0.01
# After imitation the critic learns alone for this share of the steps, or its first guesses would
# undo the start.
_CRITIC_FIRST = 0.03


class NeuralLearner:
    """See `Learner`."""

    def __init__(self, settings: NeuralSettings, scenario: Scenario, logger: Logger) -> None:
        self._settings, self._logger = settings, logger
        env = _rewarded_env(settings, scenario)
        self._pricing = None
        if isinstance(settings, LagrangianSettings):
            env = self._pricing = ViolationPrice(
                env,
                target=settings.violation_target,
                price=settings.first_price,
                step=settings.price_step,
                penalty=scenario.reward.penalty,
            )
        self._worlds = NativeVecEnv(env)
        self._env = VecNormalize(self._worlds, gamma=settings.gamma, epsilon=_VARIANCE_FLOOR)
        self.model = make_model(settings, self._env, lambda _: settings.learning_rate)
        # The model's own measure of progress would start again with every call of `learn`.
        self.model.lr_schedule = lambda _: settings.learning_rate * self._share_left()
        self.model.set_logger(logger)

    @property
    def steps(self) -> int:
        """See `Learner`."""
        return self.model.num_timesteps

    @property
    def environment_seconds(self) -> float:
        """See `Learner`."""
        return self._worlds.cpu_seconds

    def restart(self, seed: int) -> None:
        """See `Learner`."""
        self.model.set_env(self._env, force_reset=True)
        self.model.set_random_seed(seed)

    def learn(self, until: int) -> None:
        """See `Learner`."""
        waiting = self._settings.imitate and self.steps < _CRITIC_FIRST * self._settings.steps
        for module in actor_modules(self.model)[0]:
            module.requires_grad_(not waiting)
        try:
            self.model.learn(until - self.steps, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        except ValueError as error:
            # This is how torch's distributions report a NaN, with a page of tensors.
            if not str(error).startswith("Expected parameter"):
                raise
            raise self._divergence() from None
        if not all(weights.isfinite().all() for weights in self.model.policy.parameters()):
            raise self._divergence()
        if self._pricing is not None:
            self._logger.record("train/price", self._pricing.price)
            self._logger.record("train/violation_rate", self._pricing.violation_rate)
        self._logger.dump(self.steps)

    def policy(self) -> Policy:
        """See `Learner`."""
        return export(self.model)

    def state(self) -> dict[str, Any]:
        """See `Learner`."""
        state = model_state(self.model, self._env)
        if self._pricing is not None:
            state["pricing"] = [self._pricing.price, self._pricing.violation_rate]
        return state

    def restore(self, state: dict[str, Any]) -> None:
        """See `Learner`."""
        restore_model(self.model, self._env, state)
        if self._pricing is not None:
            self._pricing.price, self._pricing.violation_rate = state["pricing"]

    def _divergence(self) -> SolverError:
        return SolverError(
            f"Training diverged at step {self.steps}. "
            f"Try a learning_rate below {self._settings.learning_rate:g}."
        )

    def _share_left(self) -> float:
        # The last rollout ends past the last step. A short run may have no other to learn from.
        return max(1 - self.steps / max(self._settings.steps, 1), 0.01)


def _rewarded_env(settings: NeuralSettings, scenario: Scenario) -> VectorEnv[Any, Any, Any]:
    env = FlatVectorEnv(
        settings.worlds,
        scenario=scenario,
        level=settings.level,
        shield=settings.shield,
        autoreset_mode=AutoresetMode.DISABLED,
    )
    if settings.reward == "environment":
        return TrainingEpisodes(env)
    return DriftPlusPenalty(
        TrainingEpisodes(env),
        env.network,
        typical_kbps=_typical_rate(scenario),
        queue_ms=settings.queue_ms,
        penalty=scenario.reward.penalty,
    )


def _typical_rate(scenario: Scenario) -> float:
    """A flow's rate under a simple controller. It sets a scale, so two digits are enough."""
    episode = evaluate(controllers.make("shortest-path"), scenario, TRAINING_SEEDS[0])
    return float(f"{episode.series.delivered.mean():.2g}")
