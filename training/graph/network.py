"""The graph network in torch, as a stable-baselines3 policy. `GraphPolicy` explains it."""

from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor, nn
from torch.distributions import Normal

from controllers.learned.graph.bids import STRENGTH
from controllers.learned.graph.policy import layer_sizes
from covert_env._support.arrays import FloatArray
from training.gnn.actor_critic import NoExtractor


class _Answer(NamedTuple):
    """For the bids of all the graphs of a batch."""

    graph: Tensor  # [bid]
    row: Tensor  # [bid]
    outputs: Normal  # [bid, 1 + modality]
    value: Tensor  # [graph, 1]


class GraphActorCritic(ActorCriticPolicy):
    """Only the rows that are bids are computed, explore, and count in an action's probability."""

    def __init__(self, *args: Any, width: int, **options: Any) -> None:
        self._width = width
        options["features_extractor_class"] = NoExtractor
        super().__init__(*args, **options)

    def _build(self, lr_schedule: Schedule) -> None:
        sizes = layer_sizes(self._width)
        self.layers = nn.ModuleDict({name: nn.Linear(*size) for name, size in sizes.items()})
        # As in stable-baselines3's own policies, the first actions are near 0.
        self.init_weights(self.layers["answer"], gain=0.01)
        self.value_net = nn.Linear(self._width + 1, 1)
        self.init_weights(self.value_net, gain=0.01)
        self.log_std = nn.Parameter(torch.full((2,), self.log_std_init))  # of weights, and of caps
        rate: Any = {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **rate, **self.optimizer_kwargs)

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Actions, values, and the actions' log-probabilities."""
        answer = self._answer(obs)
        chosen = answer.outputs.mean if deterministic else answer.outputs.sample()
        actions = chosen.new_zeros((*obs["ends"].shape[:2], chosen.shape[1]))
        actions[answer.graph, answer.row] = chosen
        return actions.flatten(1), answer.value, _total(answer, answer.outputs.log_prob(chosen))

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Values, and the log-probabilities and entropies of these actions."""
        answer = self._answer(obs)
        chosen = actions.reshape(*obs["ends"].shape[:2], -1)[answer.graph, answer.row]
        log_probability = _total(answer, answer.outputs.log_prob(chosen))
        return answer.value, log_probability, _total(answer, answer.outputs.entropy())

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        """The critic's values."""
        return self._answer(obs).value

    def arrays(self) -> dict[str, FloatArray]:
        """The layers, as `GraphPolicy` holds them."""
        stored = {name: tensor.numpy() for name, tensor in self.layers.state_dict().items()}
        return {
            name: np.vstack([stored[f"{name}.weight"].T, stored[f"{name}.bias"]]).astype(float)
            for name in self.layers
        }

    def _predict(self, observation: PyTorchObs, deterministic: bool = False) -> Tensor:
        return self(observation, deterministic)[0]

    def _answer(self, obs: Any) -> _Answer:
        graph, row = (torch.arange(obs["ends"].shape[1]) < obs["count"]).nonzero(as_tuple=True)
        features, exposure = obs["features"][graph, row], obs["exposure"][graph, row]
        graphs, ends = len(obs["count"]), obs["ends"][graph, row].long()
        nodes = int(ends.max()) + 1 if len(ends) else 1
        first, second = (graph[:, None] * nodes + ends).unbind(1)
        state = self.layers["embed"](features).relu()  # [bid, modality, width]
        message = _message(state, features)

        at_node = _sums(message, first, graphs * nodes).index_add(0, second, message)
        at_willie = _sums(exposure[..., None] * message[:, :, None], graph, graphs)
        sums = (
            at_node.index_select(0, first) + at_node.index_select(0, second) - 2 * message,
            (exposure[..., None] * at_willie.index_select(0, graph)).sum(2)
            - exposure.square().sum(2, keepdim=True) * message,
            message.sum(1, keepdim=True) - message,
        )
        state = self.layers["mix"](torch.cat([state, *map(_heard, sums)], 2)).relu()
        answer = self.layers["answer"](torch.cat([state, features], 2))
        mean = torch.cat([answer[..., 0].mean(1, keepdim=True), answer[..., 1]], 1)
        spread = self.log_std.exp()[[0] + [1] * features.shape[1]]

        # The critic reads the actor's states, and leaves them alone.
        whole = _heard(_sums(_message(state.detach(), features).sum(1), graph, graphs))
        return _Answer(graph, row, Normal(mean, spread), self.value_net(whole))


def _message(state: Tensor, features: Tensor) -> Tensor:
    strength = features[..., STRENGTH, None]
    return torch.cat([state * strength, strength], 2)


def _heard(others: Tensor) -> Tensor:
    return others / (1 + others[..., -1:])


def _sums(rows: Tensor, group: Tensor, groups: int) -> Tensor:
    return rows.new_zeros((groups, *rows.shape[1:])).index_add(0, group, rows)


def _total(answer: _Answer, entries: Tensor) -> Tensor:
    return _sums(entries.sum(1), answer.graph, len(answer.value))
