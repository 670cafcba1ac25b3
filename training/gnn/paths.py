"""Shortest paths by learned lengths, with gradients. Its twin is in `controllers/learned/gnn/`."""

from typing import NamedTuple

import torch
from torch import Tensor

from controllers.learned.gnn.design import FARTHEST, NODE
from training.gnn.graphs import Graphs, add_up, rows


class Paths(NamedTuple):
    """To each flow's destination."""

    distance: Tensor  # over the source's [vertex]
    length: Tensor  # the source's distance [vertex]
    nearness: Tensor  # 1 on a shortest path, and less the longer the detour [edge]


def find_paths(graphs: Graphs, lengths: Tensor) -> Paths:
    """From a length for each edge."""
    nodes = graphs.nodes.detach().T
    found, hops = _bellman_ford(graphs, lengths.detach())
    reached = found < torch.inf
    distance = found.where(reached, 0.0)
    if lengths.requires_grad:
        along = _add_up_along_paths(graphs, lengths, found, hops)
        distance = distance + (along - along.detach())
    of_source = distance.where(reached, FARTHEST) * nodes[NODE.source]
    length = rows(add_up(of_source, graphs.flow, graphs.size[0] * graphs.size[1]), graphs.flow)
    length = length.where(length > 0, FARTHEST)
    distance = (distance / length).where(reached, FARTHEST).clamp(max=FARTHEST)
    with torch.no_grad():
        own = lengths / rows(length, graphs.sender)
        detour = own + rows(distance, graphs.receiver) - rows(distance, graphs.sender)
        nearness = (-detour / (own + 0.01)).exp()
    return Paths(distance, length, nearness)


def _bellman_ford(graphs: Graphs, lengths: Tensor) -> tuple[Tensor, int]:
    """The distances, and the most hops that one of them takes."""
    distance, hops = torch.where(graphs.nodes[:, NODE.destination] > 0, 0, torch.inf), 0
    distance = distance.to(lengths.dtype)
    while True:
        through = lengths + rows(distance, graphs.receiver)
        shorter = distance.scatter_reduce(0, graphs.sender, through, "amin")
        if not (shorter < distance).any():
            return distance, hops
        distance, hops = shorter, hops + 1


def _add_up_along_paths(graphs: Graphs, lengths: Tensor, distance: Tensor, hops: int) -> Tensor:
    """The distances again, as sums of the lengths. Each pass doubles the hops that are summed."""
    through, own = lengths.detach() + rows(distance, graphs.receiver), rows(distance, graphs.sender)
    taken = ((through <= own) & (own < torch.inf)).nonzero()[:, 0]
    none, vertices = len(lengths), torch.arange(len(distance), device=distance.device)
    first = torch.full_like(vertices, none).scatter_reduce(0, graphs.sender[taken], taken, "amin")
    total = rows(torch.cat([lengths, lengths.new_zeros(1)]), first)
    ahead = rows(torch.cat([graphs.receiver, vertices]), first + vertices * (first == none))
    for _ in range(max(hops - 1, 0).bit_length()):
        total, ahead = total + rows(total, ahead), rows(ahead, ahead)
    return total
