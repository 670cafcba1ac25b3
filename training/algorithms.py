"""From settings to a stable-baselines3 model."""

import math
from typing import Any

from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecEnv
from torch import nn

from training.gnn.actor_critic import GraphPolicy
from training.hyperparameters import GraphLevelSettings, NeuralSettings, PPOSettings, SACSettings

# Networks this small spend their time on calls, and the fused optimiser makes just one.
OPTIMISER = {"fused": True, "eps": 1e-5}


def make_model(settings: NeuralSettings, env: VecEnv) -> PPO | SAC:
    """An untrained model."""
    network: dict[str, Any] = {
        "net_arch": [settings.width] * 2,
        "activation_fn": nn.ReLU,
        "optimizer_kwargs": dict(OPTIMISER),
    }
    common: dict[str, Any] = {
        "learning_rate": settings.learning_rate,
        "gamma": settings.gamma,
        "seed": settings.seed,
        "device": "cpu",
    }
    if isinstance(settings, PPOSettings):
        on_graph = isinstance(settings, GraphLevelSettings)
        if on_graph:
            network = {"width": settings.width, "optimizer_kwargs": dict(OPTIMISER)}
        return PPO(
            GraphPolicy if on_graph else "MlpPolicy",
            env,
            n_steps=settings.rollout_slots,
            batch_size=min(settings.batch_size, settings.rollout_slots * settings.worlds),
            n_epochs=settings.epochs,
            gae_lambda=settings.gae_lambda,
            clip_range=settings.clip_range,
            policy_kwargs=network | {"log_std_init": math.log(settings.exploration)},
            **common,
        )
    assert isinstance(settings, SACSettings)
    return SAC(
        "MlpPolicy",
        env,
        buffer_size=settings.buffer_size,
        learning_starts=10 * settings.batch_size,
        batch_size=settings.batch_size,
        tau=settings.tau,
        gradient_steps=settings.gradient_steps,
        # From the usual 1, the entropy of dozens of actions would drown the reward for long.
        ent_coef="auto_0.02",
        policy_kwargs=network,
        **common,
    )
