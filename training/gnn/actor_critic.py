"""`GraphPolicy`: the graph network as a policy for stable-baselines3."""

import math
from typing import Any, NamedTuple

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor, nn
from torch.distributions import Normal

from controllers.learned.gnn.design import EDGE, LINK_CHANNELS, NODE
from covert_env.errors import InputError
from covert_env.spaces.graph.features import ACTION_ENTRIES
from training.gnn.graphs import Graphs, add_up, mean_of
from training.gnn.network import Network
from training.gnn.trunk import States

EXPLORATION = 0.15
"""The first deviation of an entry. That of 0.1 already multiplies a power by 2.5."""


class _Answer(NamedTuple):
    graphs: Graphs
    entries: Normal  # [edge, band, entry]
    value: Tensor  # [world, 1]

    def total(self, values: Tensor) -> Tensor:
        """Each world's sum, over the entries that do something."""
        graphs = self.graphs
        admits = graphs.nodes[graphs.sender, NODE.source, None]
        sums = (values[..., :2].sum(2) + admits * values[..., 2]) * graphs.edges[..., EDGE.up]
        return add_up(sums.sum(1), graphs.world, len(self.value))


class GraphPolicy(ActorCriticPolicy):
    """A graph network for `CovertNetGraph-v0`, for stable-baselines3's PPO and A2C.

    One set of weights serves every edge and band, so the trained policy plays a network of any
    size. It has no solver inside. Padding is not computed, does not explore, and has no part in an
    action's probability.

    Args:
        observation_space: That of `CovertNetGraph-v0`.
        *args: Those of `ActorCriticPolicy`, which the algorithm gives.
        width: Of the edges' and the vertices' states. Set it in `policy_kwargs`.
        log_std_init: The logarithm of the first deviation of the actions.
        **options: Those of `ActorCriticPolicy`, such as `optimizer_kwargs`.

    Raises:
        InputError: The environment is another, the width is below 12, or `use_sde` is set.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from training import export, make_vec_env
        >>> model = PPO(GraphPolicy, make_vec_env(2, level="graph"), n_steps=32)
        >>> export(model.learn(64)).description.level
        'graph'
    """

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        *args: Any,
        width: int = 24,
        log_std_init: float = math.log(EXPLORATION),
        **options: Any,
    ) -> None:
        if not (
            isinstance(observation_space, spaces.Dict) and "edge_mask" in observation_space.spaces
        ):
            raise InputError('GraphPolicy needs CovertNetGraph-v0, or make_vec_env(level="graph").')
        if width < LINK_CHANNELS or options.get("use_sde"):
            raise InputError(
                f"GraphPolicy needs a width of {LINK_CHANNELS} or more, and no use_sde."
            )
        self._width = width
        options |= {"features_extractor_class": NoExtractor, "log_std_init": log_std_init}
        super().__init__(observation_space, *args, **options)

    def _build(self, lr_schedule: Schedule) -> None:
        self.network, width = Network(self._width, rounds=0), self._width
        self.value_net = nn.Sequential(  # type: ignore[assignment]
            nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, 1)
        )
        self.log_std = nn.Parameter(torch.full((len(ACTION_ENTRIES),), self.log_std_init))
        rate: Any = {"lr": lr_schedule(1)}
        self.optimizer = self.optimizer_class(self.parameters(), **rate, **self.optimizer_kwargs)

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """Act.

        Args:
            obs: A batch of observations.
            deterministic: Whether to leave out the exploration.

        Returns:
            The actions, the values, and the actions' log-probabilities.
        """
        answer = self._answer(obs)
        chosen = answer.entries.mean if deterministic else answer.entries.sample()
        log_probability = answer.total(answer.entries.log_prob(chosen))
        return answer.graphs.padded(chosen), answer.value, log_probability

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Judge actions that were taken.

        Args:
            obs: A batch of observations.
            actions: One for each.

        Returns:
            The values, and the actions' log-probabilities and entropies.
        """
        answer = self._answer(obs)
        chosen = actions.reshape(-1, *answer.entries.mean.shape[1:])[answer.graphs.edge_places]
        log_probability = answer.total(answer.entries.log_prob(chosen))
        return answer.value, log_probability, answer.total(answer.entries.entropy())

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        """Ask the critic.

        Args:
            obs: A batch of observations.

        Returns:
            Their values.
        """
        return self._answer(obs).value

    def _predict(self, observation: PyTorchObs, deterministic: bool = False) -> Tensor:
        return self(observation, deterministic)[0]

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self._width}

    def _answer(self, obs: Any) -> _Answer:
        graphs = Graphs.of(obs)
        states = self.network.trunk(graphs)
        entries = Normal(self.network(graphs, states), self.log_std.exp())
        return _Answer(graphs, entries, self.value_net(_summary(graphs, states)))


class NoExtractor(nn.Module):
    """stable-baselines3 insists on a features extractor."""

    features_dim = 1

    def __init__(self, observation_space: Any) -> None:
        super().__init__()


def _summary(graphs: Graphs, states: States) -> Tensor:
    """The mean state of each world's vertices, and of the edges on its flows' paths."""
    worlds, on_path = len(graphs.flows), graphs.pooled[:, EDGE.on_path] > 0.5
    edges = mean_of(states.edges[on_path], graphs.world[on_path], worlds)
    return torch.cat([mean_of(states.vertices, graphs.vertex_world, worlds), edges], 1)
