"""A batch of the graph id's observations as one graph, without its padding."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import torch
from torch import Tensor

from controllers.learned.gnn.design import EDGE, NODE


class Graphs(NamedTuple):
    """Vertices, edges, links, radios and flows are numbered through all the worlds."""

    nodes: Tensor  # [vertex, feature]
    edges: Tensor  # [edge, band, feature]
    pooled: Tensor  # the mean over the bands, each by its lone rate [edge, feature]
    exposure: Tensor  # [edge, band, willie]
    sender: Tensor  # a vertex [edge]
    receiver: Tensor  # [edge]
    radios: Tensor  # the nodes at its ends [2, edge]
    link: Tensor  # [edge]
    world: Tensor  # [edge]
    vertex_world: Tensor  # [vertex]
    flow: Tensor  # [vertex]
    flows: Tensor  # how many are on [world]
    vertex_places: Tensor  # in the padded arrays, if the worlds' axis is merged with the next
    edge_places: Tensor
    size: tuple[int, int, int]  # the padded worlds, vertices and edges

    @classmethod
    def of(cls, observation: Mapping[str, Tensor]) -> Self:
        """It has the edges that are up on some band."""
        (worlds, room), all_edges = observation["node_mask"].shape, observation["edges"]
        vertices = observation["node_mask"].flatten() != 0
        places = observation["edge_mask"].flatten().nonzero()[:, 0]
        places = places[rows(all_edges.flatten(0, 1)[..., EDGE.up], places).any(1)]
        edges = rows(all_edges.flatten(0, 1), places)
        up = edges[..., EDGE.up]
        world, edge = places // all_edges.shape[1], places % all_edges.shape[1]
        ends = observation["edge_index"][world, :, edge].long().T + world * room
        radios = observation["edge_radios"][world, :, edge].long().T + world * room
        sender, receiver = (vertices.cumsum(0) - 1)[ends]
        link = (radios[0] * worlds * room + radios[1]).unique(return_inverse=True)[1]
        parts = edges[..., EDGE.rate].exp() * up
        pooled = (edges * (parts / parts.sum(1, keepdim=True))[..., None]).sum(1)

        vertex_places = vertices.nonzero()[:, 0]
        nodes, vertex_world = (
            rows(observation["nodes"].flatten(0, 1), vertex_places),
            vertex_places // room,
        )
        flow = observation["node_flow"].flatten()[vertex_places].long() + vertex_world * room
        on = (nodes[:, NODE.source] * nodes[:, NODE.demand]).detach()
        return cls(
            *(nodes, edges, pooled, rows(observation["exposure"].flatten(0, 1), places)),
            *(sender, receiver, radios, link, world, vertex_world, flow),
            add_up(on, vertex_world, worlds).clamp(min=1),
            *(vertex_places, places, (worlds, room, all_edges.shape[1])),
        )

    def only(self, chosen: Tensor) -> Self:
        """The same with just the edges that have these numbers."""
        names = (
            "edges",
            "pooled",
            "exposure",
            "sender",
            "receiver",
            "link",
            "world",
            "edge_places",
        )
        kept: dict[str, Any] = {name: rows(getattr(self, name), chosen) for name in names}
        return self._replace(**kept, radios=self.radios[:, chosen])

    def padded(self, actions: Tensor) -> Tensor:
        """From [edge, band, entry] to [world, edge, band, entry], with −1 for what is left out."""
        worlds, _, edges = self.size
        blank = actions.new_full((worlds * edges, *actions.shape[1:]), -1.0)
        return blank.index_copy_(0, self.edge_places, actions).unflatten(0, (worlds, edges))


def add_up(values: Tensor, group: Tensor, groups: int) -> Tensor:
    """The sum of the rows of each group."""
    return values.new_zeros(groups, *values.shape[1:]).index_add_(0, group, values)


def mean_of(values: Tensor, group: Tensor, groups: int) -> Tensor:
    """The mean of the rows [row, column] of each group, or 0 where it has none."""
    count = add_up(torch.ones_like(values[:, :1]), group, groups)
    return add_up(values, group, groups) / count.clamp(min=1)


def rows(values: Tensor, index: Tensor) -> Tensor:
    """`values[index]`, with a much quicker gradient."""
    return values.index_select(0, index)
