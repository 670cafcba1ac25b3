"""One update of a network, by the exact gradient over a short window of the differentiable slot.

This is short-horizon actor-critic (Xu et al., 2022), except that the critic learns the value's
gradient itself, the costate. A value that is learned from returns has a poor gradient here, since
the channels move the return far more than a queue does.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import smooth_l1_loss

from controllers.learned.gnn.design import NODE
from training.differentiable.twin import Differentiable, Observation
from training.gnn.graphs import Graphs, mean_of
from training.gnn.network import Network
from training.gnn.trunk import Trunk

_LEAST_COSTATE, _MOST_COSTATE = -1.0, 1.5
"""Delivered data is worth 1. What lies far beyond that comes from kinks, and is only noise."""
_SPARE_DEMAND = 0.7
"""ln(a flow's demand / its mean rate), above which its source is always topped up."""


class Costates(NamedTuple):
    """What one more unit would add to the sum of the objective over all later steps."""

    data: Tensor  # of a step of its flow's mean rate, in a queue [world, flow, node]
    evidence: Tensor  # of a step of the teams' limits, for each flow [world]


class Critic(nn.Module):
    """Estimates the costates."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.trunk, self.answer = Trunk(width), nn.Linear(width, 2)
        for weights in self.answer.parameters():
            nn.init.zeros_(weights)

    def forward(self, observation: Observation, flows: int) -> Costates:
        """It starts from the part of the way that data has come, and from the square-root law."""
        graphs = Graphs.of({k: v.detach() for k, v in observation.items()})
        states, (worlds, room, _) = self.trunk(graphs), graphs.size
        answer = self.answer(states.vertices)
        own, teams = answer[:, 0], mean_of(answer[:, 1:], graphs.vertex_world, worlds)[:, 0]
        nodes = graphs.nodes.T
        prior = 1 - states.distance - 0.05 * (1 - nodes[NODE.source]) * (nodes[NODE.backlog] - 1)
        # A source is topped up, so what it holds is worth nothing unless its demand runs short.
        refilled = (
            nodes[NODE.source] * nodes[NODE.demand] * (nodes[NODE.spare_rate] > _SPARE_DEMAND)
        )
        data = own.new_zeros(worlds * room)
        data = data.index_copy(0, graphs.vertex_places, (prior + 0.3 * own) * (1 - refilled))
        return Costates(data.view(worlds, -1, flows).mT, -0.5 * teams.clamp(-4, 4).exp())


class Window(NamedTuple):
    """What playing a window gives."""

    critic_loss: float
    delay_ms: float  # the mean of the flows'


def play_window(
    twin: Differentiable,
    observation: Observation,
    networks: tuple[Network, Critic],
    steps: int,
    delay_price: float,
) -> Window:
    """Play on from a detached observation, and add both networks' gradients to their `grad`.

    The objective is the slope of  mean over flows of (ln rate − delay_price × delay),  with the
    delay by Little's law. At the window's end the critic values the queues and the evidence.
    """
    (actor, critic), units = networks, twin.units()
    flows = units.flows.shape[1]
    count = units.flows.sum(1)
    most = (_MOST_COSTATE / (units.data * count[:, None]))[..., None]
    guess = critic(observation, flows)
    queues, evidence = twin.state.backlog.requires_grad_(), twin.state.evidence.requires_grad_()
    observation, gain = twin.observe(), torch.zeros(())
    for _ in range(steps):
        graphs = Graphs.of(observation)
        observation, _, info = twin.step(graphs.padded(actor(graphs)))
        twin.state.backlog.register_hook(lambda gradient: gradient.clamp(-most, most))
        rate = info["mean_rate"].detach()
        delay = info["backlog"].sum(1) / rate
        served = info["delivered"] / rate * (1 + delay_price * delay.detach())
        gain = gain + (served - delay_price * delay) * units.flows

    with torch.no_grad():
        last, after = critic(observation, flows), twin.units()
    waiting = (last.data.clamp(_LEAST_COSTATE, _MOST_COSTATE) * twin.state.backlog).sum(
        2
    ) / after.data
    spent = last.evidence * (twin.state.evidence[:, 1] * after.evidence).sum((1, 2))
    loss = -(((gain + waiting * units.flows).sum(1) / count) + spent).sum()
    loss.backward(inputs=[*actor.parameters(), queues, evidence])

    assert queues.grad is not None
    found = -queues.grad * (units.data * count[:, None])[..., None]
    # The first crumb in an empty queue always finds room, which says nothing of what would follow.
    weight = (queues.detach() / units.data[..., None]).clamp(max=1) * units.queues
    errors = smooth_l1_loss(
        guess.data, found.clamp(_LEAST_COSTATE, _MOST_COSTATE), beta=0.3, reduction="none"
    )
    errors = (errors * weight).sum() / weight.sum().clamp(min=1)
    if evidence.grad is not None and evidence.shape[2]:
        price = -evidence.grad[:, 1, :, 0].sum(1) / units.evidence[..., 0].sum(1)
        errors = errors + smooth_l1_loss(guess.evidence, price.clamp(-10, 0), beta=0.3)
    errors.backward()
    mean_delay = (delay * units.flows).sum() / count.sum()
    return Window(errors.item(), mean_delay.item())
