"""What every learner that is a stable-baselines3 model does alike."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import Logger

from covert_env import SolverError
from training.hyperparameters import GraphSettings, NeuralSettings

_MOMENTS = ("mean", "var", "count")
_TRANSITIONS = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


class ModelLearner:
    """Most of a `Learner`. Its learning rate falls to zero in a straight line."""

    def __init__(
        self, model: PPO | SAC, settings: NeuralSettings | GraphSettings, logger: Logger
    ) -> None:
        self.model, self._logger = model, logger
        self._goal, self._learning_rate = settings.steps, settings.learning_rate
        # The model's own measure of progress would start again with every call of `learn`.
        model.lr_schedule = lambda _: settings.learning_rate * self._share_left()
        model.set_logger(logger)

    @property
    def steps(self) -> int:
        """See `Learner`."""
        return self.model.num_timesteps

    def restart(self, seed: int) -> None:
        """See `Learner`."""
        assert self.model.env is not None
        self.model.set_env(self.model.env, force_reset=True)
        self.model.set_random_seed(seed)

    def learn(self, until: int) -> None:
        """See `Learner`."""
        try:
            self.model.learn(until - self.steps, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]
        except ValueError as error:
            # This is how torch's distributions report a NaN, with a page of tensors.
            if not str(error).startswith("Expected parameter"):
                raise
            raise self._divergence() from None
        if not all(weights.isfinite().all() for weights in self.model.policy.parameters()):
            raise self._divergence()
        self._record()
        self._logger.dump(self.steps)

    def state(self) -> dict[str, Any]:
        """The networks, optimisers, step count, normaliser and replay buffer.

        The model's own `save` would pickle classes.
        """
        model = self.model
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

    def restore(self, state: dict[str, Any]) -> None:
        """See `Learner`."""
        model = self.model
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

    def _record(self) -> None:
        """Log what the model itself does not know."""

    def _divergence(self) -> SolverError:
        return SolverError(
            f"Training diverged at step {self.steps}. "
            f"Try a learning_rate below {self._learning_rate:g}."
        )

    def _share_left(self) -> float:
        # The last rollout ends past the last step. A short run may have no other to learn from.
        return max(1 - self.steps / max(self._goal, 1), 0.01)


def _tensors(owner: object, names: tuple[str, ...], part: Any = ()) -> dict[str, torch.Tensor]:
    return {name: torch.tensor(np.asarray(getattr(owner, name))[part]) for name in names}
