"""All that a model has learned, as tensors and numbers. Its own `save` would pickle classes."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC

_MOMENTS = ("mean", "var", "count")
_TRANSITIONS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


def model_state(model: PPO | SAC) -> dict[str, Any]:
    """The networks, optimisers, step count, normaliser and replay buffer."""
    state: dict[str, Any] = {"steps": model.num_timesteps, "parameters": model.get_parameters()}
    if (normaliser := model.get_vec_normalize_env()) is not None:
        state["observation_moments"] = _tensors(normaliser.obs_rms, _MOMENTS)
        state["return_moments"] = _tensors(normaliser.ret_rms, _MOMENTS)
    if isinstance(model, SAC):
        buffer = model.replay_buffer
        assert buffer is not None and model.log_ent_coef is not None  # noqa: PT018
        state["log_entropy_weight"] = model.log_ent_coef.item()
        state["replay"] = _tensors(buffer, _TRANSITIONS, slice(buffer.size()))
        state["replay_position"] = [buffer.pos, buffer.full]
    return state


def restore_model(model: PPO | SAC, state: dict[str, Any]) -> None:
    """Put a `model_state` into a model with the same settings."""
    model.num_timesteps = state["steps"]
    model.set_parameters(state["parameters"])
    if (normaliser := model.get_vec_normalize_env()) is not None:
        for name in _MOMENTS:
            setattr(normaliser.obs_rms, name, state["observation_moments"][name].numpy()[()])
            setattr(normaliser.ret_rms, name, state["return_moments"][name].numpy()[()])
    if isinstance(model, SAC):
        buffer = model.replay_buffer
        assert buffer is not None and model.log_ent_coef is not None  # noqa: PT018
        model.log_ent_coef.data.fill_(state["log_entropy_weight"])
        buffer.pos, buffer.full = state["replay_position"]
        for name, rows in state["replay"].items():
            getattr(buffer, name)[: len(rows)] = rows.numpy()


def _tensors(owner: object, names: tuple[str, ...], part: Any = ()) -> dict[str, torch.Tensor]:
    return {name: torch.tensor(np.asarray(getattr(owner, name))[part]) for name in names}
