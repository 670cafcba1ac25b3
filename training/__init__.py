"""Reinforcement-learning baselines on stable-baselines3."""

from covert_env.errors import require_extra

require_extra("train", "stable_baselines3", "torch", "tensorboard", "optuna")

from training.differentiable import Differentiable  # noqa: E402
from training.exporting import export  # noqa: E402
from training.gnn.actor_critic import GraphPolicy  # noqa: E402
from training.trainer import train  # noqa: E402
from training.tuning import tune  # noqa: E402
from training.vec_env import make_vec_env  # noqa: E402

__all__ = ["Differentiable", "GraphPolicy", "export", "make_vec_env", "train", "tune"]
