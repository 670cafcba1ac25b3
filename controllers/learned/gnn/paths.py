"""Shortest paths by learned lengths. `training/gnn/paths.py` is its twin."""

import math
from typing import NamedTuple

import numpy as np

from controllers.learned.gnn.design import FARTHEST, NODE
from controllers.learned.gnn.graph import Kept, Seen
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel


class Paths(NamedTuple):
    """Set `lengths`, call `find_paths`, and read the rest."""

    lengths: FloatArray  # [edge]
    nearness: FloatArray  # 1 on a shortest path, and less the longer the detour [edge]
    distance: FloatArray  # over the source's [vertex]
    length: FloatArray  # the source's distance [flow]


def empty_paths(seen: Seen) -> Paths:
    """With room for all its edges and vertices."""
    return Paths(*np.zeros((2, len(seen.edges))), *np.zeros((2, len(seen.nodes))))


@kernel
def find_paths(paths: Paths, seen: Seen, kept: Kept, count: int) -> None:
    """To each flow's destination, over the kept edges."""
    distance, length = paths.distance, paths.length
    _bellman_ford(paths, seen, kept, count)
    length[:] = FARTHEST
    for v in range(len(distance)):
        if seen.node_mask[v] and seen.nodes[v, NODE.source] > 0 and distance[v] < math.inf:
            length[seen.node_flow[v]] = distance[v]
    for v in range(len(distance)):
        distance[v] = min(distance[v] / length[seen.node_flow[v]], FARTHEST)
    for e in range(count):
        own = paths.lengths[e] / length[seen.node_flow[kept.sender[e]]]
        detour = own + distance[kept.receiver[e]] - distance[kept.sender[e]]
        paths.nearness[e] = math.exp(-detour / (own + 0.01))


@kernel
def _bellman_ford(paths: Paths, seen: Seen, kept: Kept, count: int) -> None:
    distance, shortened = paths.distance, True
    for v in range(len(distance)):
        distance[v] = 0.0 if seen.nodes[v, NODE.destination] > 0 else math.inf
    while shortened:
        shortened = False
        for e in range(count):
            through = paths.lengths[e] + distance[kept.receiver[e]]
            if through < distance[kept.sender[e]]:
                distance[kept.sender[e]], shortened = through, True
