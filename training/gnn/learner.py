"""`gnn`: SOAP, on the gradients of one window of the differentiable slot after another."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger
from torch.nn.utils import clip_grad_norm_

from controllers.learned.gnn.policy import GnnDescription, GnnPolicy
from covert_env import Scenario, SolverError
from covert_env.errors import require_extra
from covert_env.scenario.draws import TRAINING_SEEDS, Draws
from training.differentiable import Differentiable
from training.gnn.gradient import Critic, play_window
from training.gnn.network import Network
from training.hyperparameters import GnnSettings

_CRITIC_WIDTH = 48
_WARM_UP = 50, 20
"""The updates over which the learning rates rise. The actor waits for its critic."""
_SPIKE, _NORM_MEMORY = 2.0, 20
"""A gradient is cut to so many times the mean norm of the last so many."""


class _Task:
    """The worlds of one task. They start their second episodes one by one, and so stay apart."""

    def __init__(self, source: Scenario | Draws | str, settings: GnnSettings) -> None:
        self.twin = Differentiable(source, settings.worlds, stride=settings.stride)
        windows = self.twin.steps // settings.window
        self._restarts = 1 + np.arange(settings.worlds) * windows // settings.worlds
        self._played = 0

    def restart(self, rng: np.random.Generator) -> None:
        self.twin.reset(rng.choice(TRAINING_SEEDS, self.twin.num_envs, replace=False).tolist())
        self._played = 0

    def next_window(self) -> dict[str, torch.Tensor]:
        self._played += 1
        return self.twin.detach(self._restarts == self._played - 1)


class GnnLearner:
    """See `Learner`."""

    def __init__(self, settings: GnnSettings, source: Scenario | Draws, logger: Logger) -> None:
        require_extra("train", "pytorch_optimizer")
        from pytorch_optimizer import SOAP  # which takes seconds, and nothing else needs

        self._settings, self._logger = settings, logger
        others = settings.also.split("+") if settings.also else []
        self._tasks = [_Task(each, settings) for each in (source, *others)]
        with torch.random.fork_rng():
            torch.manual_seed(settings.seed)
            self.actor = Network(settings.width, settings.rounds)
            self._critic = Critic(_CRITIC_WIDTH)
        self._networks = torch.nn.ModuleList([self.actor, self._critic])
        self._optimiser = SOAP(
            [{"params": each.parameters()} for each in self._networks],
            betas=(0.9, 0.99),
            weight_decay=0.0,
        )
        self._updates, self._norms = 0, [torch.inf] * len(self._tasks)

    @property
    def steps(self) -> int:
        """See `Learner`."""
        settings = self._settings
        return self._updates * settings.worlds * settings.window * settings.stride

    @property
    def environment_seconds(self) -> float:
        """None are told apart, since the slot and the network share one gradient."""
        return 0.0

    def restart(self, seed: int) -> None:
        """See `Learner`."""
        rng = np.random.default_rng(seed)
        for task in self._tasks:
            task.restart(rng)

    def learn(self, until: int) -> None:
        """See `Learner`."""
        while self.steps < until:
            self._update()
        self._logger.dump(self.steps)

    def policy(self) -> GnnPolicy:
        """See `Learner`."""
        description = GnnDescription(seed=self._settings.seed, steps=self.steps)
        return GnnPolicy(description, self.actor.arrays())

    def state(self) -> dict[str, Any]:
        """See `Learner`."""
        return {
            "updates": self._updates,
            "norms": list(self._norms),
            "networks": self._networks.state_dict(),
            "optimiser": self._optimiser.state_dict(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        """See `Learner`."""
        self._updates, self._norms = state["updates"], state["norms"]
        self._networks.load_state_dict(state["networks"])
        self._optimiser.load_state_dict(state["optimiser"])

    def _update(self) -> None:
        settings, others = self._settings, len(self._tasks) - 1
        turn, place = divmod(self._updates, 3)
        k = 1 + turn % others if others and place == 2 else 0
        task, networks = self._tasks[k], (self.actor, self._critic)
        self._optimiser.zero_grad()
        window = play_window(
            task.twin, task.next_window(), networks, settings.window, settings.delay_price
        )

        norm = clip_grad_norm_(self.actor.parameters(), _SPIKE * self._norms[k])
        if not (norm + clip_grad_norm_(self._critic.parameters(), 1.0)).isfinite():
            raise SolverError(
                f"Training diverged at step {self.steps}. Try a shorter window, or a "
                f"learning_rate below {settings.learning_rate:g}."
            )
        mean = norm.item() if self._norms[k] == torch.inf else self._norms[k]
        self._norms[k] = mean + (min(norm.item(), _SPIKE * mean) - mean) / _NORM_MEMORY or torch.inf

        left = max(1 - self.steps / max(settings.steps, 1), 0.01)
        for group, warm_up in zip(self._optimiser.param_groups, _WARM_UP, strict=True):
            group["lr"] = settings.learning_rate * min((self._updates + 1) / warm_up, left)
        self._optimiser.step()
        self._updates += 1
        self._logger.record_mean("train/critic_loss", window.critic_loss)
        self._logger.record_mean("train/delay_ms", window.delay_ms)
        self._logger.record_mean("train/gradient_norm", norm.item())
