"""The graph network. `controllers/learned/gnn/` is its twin without torch."""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from controllers.learned.gnn.design import EDGE, LEAST_DIRECTNESS, NODE, START, TIMING
from covert_env._support.arrays import FloatArray
from covert_env.spaces.graph import features
from training.gnn.graphs import Graphs, rows
from training.gnn.rounds import Rounds
from training.gnn.trunk import States, Trunk, layer


class Network(nn.Module):
    """From a graph to an action [edge, band, entry].

    Args:
        width: Of the edges' and the vertices' states.
        rounds: With 0, a linear layer gives the action. Otherwise the states give each edge a
            weight and a cap, which so many `Rounds` turn into powers and bandwidths.
    """

    def __init__(self, width: int, rounds: int) -> None:
        super().__init__()
        self.trunk, self.head = Trunk(width), _Bids(width, rounds) if rounds else _Linear(width)
        self.least_directness = LEAST_DIRECTNESS if rounds else -math.inf

    def forward(self, graphs: Graphs, states: States | None = None) -> Tensor:
        """See the class. `states` are the trunk's, if they are at hand."""
        actions = self.head(graphs, self.trunk(graphs) if states is None else states)
        return actions.where(graphs.edges[..., EDGE.up, None] > 0, -1.0)

    def arrays(self) -> dict[str, FloatArray]:
        """The weights, as `design.layer_sizes` lists them."""
        tensors: dict[str, Tensor] = {}
        for name, module in self.named_modules():
            if isinstance(module, nn.Linear):
                tensors[name.rpartition(".")[2]] = torch.vstack([module.weight.T, module.bias])
            elif isinstance(module, Rounds):
                tensors |= dict(module.named_parameters())
        return {name: each.detach().cpu().double().numpy().copy() for name, each in tensors.items()}


class _Linear(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.answer, self.band = layer("answer", width, zero=True), layer("band", width, zero=True)

    def forward(self, graphs: Graphs, states: States) -> Tensor:
        ends = (rows(states.inputs, end) for end in (graphs.sender, graphs.receiver))
        answer = self.answer(torch.cat([states.edges, *ends], 1))
        # An entry spans many decades, so a small change of it is a large one.
        return 0.1 * (answer[:, None] + self.band(graphs.edges))


class _Bids(nn.Module):
    """Its last layers start at zero, where a queue's price is its distance, plus a little for
    its backlog. An edge's weight is the fall in price across it, and its cap the sender's queue."""

    def __init__(self, width: int, rounds: int) -> None:
        super().__init__()
        self.queue, self.bid = (layer(name, width, rounds, zero=True) for name in ("queue", "bid"))
        self.rounds = Rounds(rounds)

    def forward(self, graphs: Graphs, states: States) -> Tensor:
        nodes, (own, level) = graphs.nodes.T, self.queue(states.vertices).unbind(1)
        backlog, source, level = (
            nodes[NODE.backlog],
            nodes[NODE.source],
            (3.7 + 0.3 * level).clamp(max=8),
        )
        relay = 1 - source - nodes[NODE.destination]
        price = states.distance + relay * (0.05 * (backlog - 1.5) + 0.1 * own)
        waiting = (backlog.expm1() + source + 0.01).log()
        of_sender = torch.stack([price, waiting, nodes[NODE.served], level], 1)
        sender_price, waiting, served, level = rows(of_sender, graphs.sender).unbind(1)

        bid = self.bid(states.edges).T
        fall = sender_price - rows(price, graphs.receiver) + 0.1 * bid[0] - 0.005
        softness = self.rounds.start[0, START.index("softness")].exp()
        weight = (softness * softplus((fall / softness).clamp(min=-15))).log() + bid[1] - served
        weight = weight + (bid[3:, None] * graphs.edges[..., TIMING].permute(2, 1, 0)).sum(0)
        power, fraction = self.rounds(graphs, weight, waiting + bid[2] + served)
        entries = (
            _entry(features.POWER_SCALE, power.exp()),
            _entry(features.BANDWIDTH_SCALE, fraction.exp()),
            _entry(features.ADMIT_SCALE, level.exp()).expand_as(power),
        )
        return torch.stack(entries).permute(2, 1, 0)


def _entry(scale: features.LogScale, value: Tensor) -> Tensor:
    return ((value + scale.floor).log10() - scale.offset) / scale.slope
