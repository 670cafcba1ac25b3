"""The graph network. `controllers/learned/gnn/` is its twin without torch."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from controllers.learned.gnn import design
from controllers.learned.gnn.design import EDGE, NODE, START, TIMING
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
        i, j, nodes = graphs.sender, graphs.receiver, graphs.nodes.T
        # An entry is a logarithm, so it is shown those of the queue and of the fall in distance.
        waiting = rows(nodes[NODE.backlog].expm1() + nodes[NODE.source], i)
        fall = (rows(states.distance, i) - rows(states.distance, j)).relu()
        logs = (torch.stack([waiting, 4 * fall], 1) + design.LEAST_WAITING).log()
        inputs = states.edges, rows(states.inputs, i), rows(states.inputs, j), logs
        # An entry spans many decades, so a small change of it is a large one.
        return 0.1 * (self.answer(torch.cat(inputs, 1))[:, None] + self.band(graphs.edges))


class _Queues(NamedTuple):
    """[vertex]. Data is in 10 slots of its flow's mean rate."""

    price: Tensor  # what it will cost to deliver a bit from here, as a part of its worth
    stiffness: Tensor  # how fast the untrained price rises with the queue
    waiting: Tensor  # the data that could be sent
    level: Tensor  # ln(the slots of data that a source keeps)


class _Bids(nn.Module):
    """An edge's weight is the fall in price across it, and its cap the data that waits for it.

    The last layers correct both. They start at zero, so the untrained network is backpressure.
    """

    def __init__(self, width: int, rounds: int) -> None:
        super().__init__()
        self.queue, self.bid = (layer(name, width, rounds, zero=True) for name in ("queue", "bid"))
        self.rounds = Rounds(rounds)

    def forward(self, graphs: Graphs, states: States) -> Tensor:
        queues, bid = self._price_queues(graphs, states), self.bid(states.edges)
        i, j = graphs.sender, graphs.receiver
        fall = rows(queues.price, i) - rows(queues.price, j) + 0.1 * bid[:, 0] - design.TOLL
        # To send more than would level the two prices would only bring the data back.
        stiffness = rows(queues.stiffness, i) + rows(queues.stiffness, j)
        waiting = rows(queues.waiting, i)
        waiting = waiting / (1 + 2 * waiting * stiffness / fall.clamp(min=1e-4))
        bidding = ((fall > 0) & (waiting > design.LEAST_WAITING)).nonzero()[:, 0]
        bids = (rows(each, bidding) for each in (fall, waiting, bid))
        radio = self._allocate(graphs.only(bidding), *bids)
        radio = radio.new_full((len(fall), *radio.shape[1:]), -1.0).index_copy(0, bidding, radio)
        admit = rows(_entry(features.ADMIT_SCALE, queues.level), i)
        return torch.cat([radio, admit[:, None, None].expand(-1, radio.shape[1], 1)], 2)

    def _price_queues(self, graphs: Graphs, states: States) -> _Queues:
        nodes, (own, level) = graphs.nodes.T, self.queue(states.vertices).unbind(1)
        queue, source = nodes[NODE.backlog].expm1(), nodes[NODE.source]
        relay = 1 - source - nodes[NODE.destination]
        extra = design.SLOPE * (queue / design.KNEE).log1p() - design.SUCTION + 0.1 * own
        level = (design.LOG_LEVEL + 0.3 * level).clamp(max=8)
        supply = queue + nodes[NODE.spare_rate].exp() * nodes[NODE.demand]
        return _Queues(
            price=states.distance + relay * extra,
            stiffness=relay * design.SLOPE / (design.KNEE + queue),
            waiting=queue.where(source == 0, supply.minimum(level.exp())),
            level=level,
        )

    def _allocate(self, graphs: Graphs, fall: Tensor, waiting: Tensor, bid: Tensor) -> Tensor:
        """The entries of power and bandwidth of the edges that bid [edge, band, 2]."""
        served, bid = rows(graphs.nodes[:, NODE.served], graphs.sender), bid.T
        softness = self.rounds.start[0, START.index("softness")].exp()
        weight = (softness * softplus(fall / softness)).log() + bid[1] - served
        weight = weight + (bid[3:, None] * graphs.edges[..., TIMING].permute(2, 1, 0)).sum(0)
        power, fraction = self.rounds(graphs, weight, waiting.log() + bid[2] + served)
        entries = _entry(features.POWER_SCALE, power), _entry(features.BANDWIDTH_SCALE, fraction)
        return torch.stack(entries).permute(2, 1, 0)


def _entry(scale: features.LogScale, log_value: Tensor) -> Tensor:
    return ((log_value.exp() + scale.floor).log10() - scale.offset) / scale.slope
