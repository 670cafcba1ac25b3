"""Messages among the edges and the queues. `controllers/learned/gnn/trunk.py` is its twin."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from controllers.learned.gnn import design
from controllers.learned.gnn.design import EDGE, LINK_CHANNELS, NODE
from training.gnn.graphs import Graphs, add_up, rows
from training.gnn.paths import find_paths


class States(NamedTuple):
    """What the trunk makes of a graph."""

    inputs: Tensor  # the scaled features [vertex, feature]
    vertices: Tensor  # [vertex, width]
    edges: Tensor  # [edge, width]
    distance: Tensor  # by the learned lengths, over the source's [vertex]


def layer(name: str, width: int, rounds: int = 0, *, zero: bool = False) -> nn.Linear:
    """One of `design.layer_sizes`."""
    inputs, outputs = design.layer_sizes(width, rounds)[name]
    linear = nn.Linear(inputs - 1, outputs)
    for weights in linear.parameters() if zero else ():
        nn.init.zeros_(weights)
    return linear


class Trunk(nn.Module):
    """An edge hears its two queues, the other flows on its link, and the way that lies ahead.

    All weights are shared by the edges, and all messages are summed. So it knows no order or count.
    """

    node_scale: Tensor
    edge_scale: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.ends, self.edge = layer("ends", width), layer("edge", width)
        self.link, self.gates = layer("link", width), layer("gates", width, zero=True)
        self.vertex, self.spread = layer("vertex", width), layer("spread", width)
        self.own = layer("own", width)
        for name, scale in ("node_scale", design.NODE_SCALE), ("edge_scale", design.EDGE_SCALE):
            self.register_buffer(name, torch.tensor(scale), persistent=False)

    def forward(self, graphs: Graphs) -> States:
        """See the class."""
        edges, vertices = graphs.pooled, len(graphs.nodes)
        inputs = graphs.nodes * self.node_scale.to(edges.dtype)
        direct = 2 * edges[:, EDGE.directness, None]
        own = self.edge(edges * self.edge_scale.to(edges.dtype))
        state = (own + _of_ends(self.ends(inputs), graphs)).relu()

        voice = 0.15 * direct.sigmoid() + 0.5 * edges[:, EDGE.on_path, None]
        on_link = add_up(state[:, :LINK_CHANNELS] * voice, graphs.link, len(state))
        links = int(graphs.link.max()) + 1 if len(state) else 0
        state = state + rows(self.link(on_link[:links]).relu(), graphs.link)

        gate, stretch = self.gates(state).unbind(1)
        stretch = (stretch + _congestion(graphs).log1p()).clamp(-4, 4)
        paths = find_paths(graphs, (stretch - edges[:, EDGE.mean_rate]).exp())
        message = state * (gate + 3 * paths.nearness - 2).sigmoid()[:, None]
        heard = [add_up(message, end, vertices) for end in (graphs.sender, graphs.receiver)]
        shift = 4 * (paths.distance - graphs.nodes[:, NODE.distance])
        heard += [torch.stack([shift, paths.length.log().clamp(-3, 3)], 1), inputs]
        queues = self.vertex(torch.cat(heard, 1)).relu()
        own = self.own(torch.cat([state, torch.stack([paths.nearness, stretch], 1)], 1))
        state = (own + _of_ends(self.spread(queues), graphs)).relu()
        return States(inputs, queues, state, paths.distance)


def _congestion(graphs: Graphs) -> Tensor:
    """What has lately waited for each edge's link. An untrained network lengthens it by that."""
    nodes, edges = graphs.nodes.T, graphs.pooled
    queue = (0.05 * nodes[NODE.mean_backlog].expm1()).lerp(
        1.6 * nodes[NODE.demand], nodes[NODE.source]
    )
    waiting = rows(queue, graphs.sender) * (8 * (edges[:, EDGE.directness] - 1)).exp()
    return rows(add_up(waiting, graphs.link, len(edges)), graphs.link)


def _of_ends(values: Tensor, graphs: Graphs) -> Tensor:
    """Each edge takes the first half of its sender's values, plus the second of its receiver's."""
    halves = values.view(2 * len(values), -1)
    return rows(halves, 2 * graphs.sender) + rows(halves, 2 * graphs.receiver + 1)
