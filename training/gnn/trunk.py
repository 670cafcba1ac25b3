"""Messages among the edges and the queues. `controllers/learned/gnn/trunk.py` is its twin."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from controllers.learned.gnn import design
from controllers.learned.gnn.design import EDGE, LINK_CHANNELS, NODE, PATH_HOPS, TINY
from training.gnn.graphs import Graphs, add_up, rows


class States(NamedTuple):
    """What the trunk makes of a graph."""

    inputs: Tensor  # the scaled features [vertex, feature]
    vertices: Tensor  # [vertex, width]
    edges: Tensor  # [edge, width]
    distance: Tensor  # by the first learned length, over the source's [vertex]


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

        gates = self.gates(state)
        message = state * (gates[:, :1] + direct - 1).sigmoid()
        distance, path = _distances(graphs, gates[:, 1:])
        heard = [add_up(message, end, vertices) for end in (graphs.sender, graphs.receiver)]
        heard += [4 * (distance - graphs.nodes[:, NODE.distance, None]), path.log(), inputs]
        queues = self.vertex(torch.cat(heard, 1)).relu()
        state = (self.own(state) + _of_ends(self.spread(queues), graphs)).relu()
        return States(inputs, queues, state, distance[:, 0])


def _of_ends(values: Tensor, graphs: Graphs) -> Tensor:
    """Each edge takes the first half of its sender's values, plus the second of its receiver's."""
    halves = values.view(2 * len(values), -1)
    return rows(halves, 2 * graphs.sender) + rows(halves, 2 * graphs.receiver + 1)


def _distances(graphs: Graphs, stretch: Tensor) -> tuple[Tensor, Tensor]:
    """Each vertex's distances by the stretched links, over its source's, and the source's."""
    nodes, edges, count = graphs.nodes.detach(), graphs.pooled, len(graphs.nodes)
    progress = edges[:, EDGE.progress, None]
    taken = (8 * (edges[:, EDGE.directness, None] - 1)).exp() * (progress > 0)
    taken = taken / (rows(add_up(taken, graphs.sender, count), graphs.sender) + TINY)
    # A link that other flows need starts out longer.
    stretch = (stretch + (2 * edges[:, EDGE.load, None]).log1p()).clamp(-4, 4)
    extra = first = add_up(taken * progress * stretch.expm1(), graphs.sender, count)
    for _ in range(PATH_HOPS - 1):
        extra = first.index_add(0, graphs.sender, taken * rows(extra, graphs.receiver))
    distance, flows = extra + nodes[:, NODE.distance, None], graphs.size[0] * graphs.size[1]
    path = add_up(distance * nodes[:, NODE.source, None], graphs.flow, flows)
    path = rows(path, graphs.flow).clamp(min=0.01)
    return distance / path, path
