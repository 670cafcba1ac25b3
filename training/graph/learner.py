"""`graph-ppo`: stable-baselines3's PPO, on the graph network and its environment."""

import math
from functools import partial
from typing import cast

from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv

from controllers.learned.graph.policy import GraphDescription, GraphPolicy
from covert_env import Scenario
from covert_env.scenario.draws import Draws
from training.algorithms import OPTIMISER
from training.graph.environment import SteeringEnv
from training.graph.network import GraphActorCritic
from training.hyperparameters import GraphSettings
from training.model_learner import ModelLearner


class GraphLearner(ModelLearner):
    """See `Learner`."""

    def __init__(self, settings: GraphSettings, source: Scenario | Draws, logger: Logger) -> None:
        world = partial(SteeringEnv, source, settings.episode_slots, settings.shield)
        self._worlds = DummyVecEnv([world] * settings.worlds)
        model = PPO(
            GraphActorCritic,
            self._worlds,
            n_steps=settings.rollout_slots,
            batch_size=min(settings.batch_size, settings.rollout_slots * settings.worlds),
            n_epochs=settings.epochs,
            # The prices already say what the future makes of each bit.
            gamma=0.0,
            clip_range=settings.clip_range,
            policy_kwargs={
                "width": settings.width,
                "log_std_init": math.log(settings.exploration),
                "optimizer_kwargs": dict(OPTIMISER),
            },
            seed=settings.seed,
            device="cpu",
        )
        super().__init__(model, settings, logger)

    @property
    def environment_seconds(self) -> float:
        """See `Learner`."""
        return sum(self._worlds.get_attr("cpu_seconds"))

    def policy(self) -> GraphPolicy:
        """See `Learner`."""
        description = GraphDescription(seed=self.model.seed, steps=self.steps)
        return GraphPolicy(description, cast(GraphActorCritic, self.model.policy).arrays())
