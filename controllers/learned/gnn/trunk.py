"""Messages among the edges and the queues. `training/gnn/trunk.py` is its twin, and explains it."""

import math
from typing import NamedTuple

import numpy as np

from controllers.learned.gnn.design import (
    EDGE,
    EDGE_SCALE,
    LINK_CHANNELS,
    NODE,
    NODE_SCALE,
    PATH_CHANNELS,
    PATH_HOPS,
    TINY,
)
from controllers.learned.gnn.graph import Kept, Seen, clamp, sigmoid
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel, multiply


class Layer(NamedTuple):
    """A linear layer, with room for a row for each edge, link or vertex."""

    weights: FloatArray  # [input + 1, output]
    inputs: FloatArray  # the last column holds 1, for the biases
    outputs: FloatArray

    @classmethod
    def of(cls, weights: FloatArray, rows: int) -> "Layer":
        """With so many rows."""
        inputs, outputs = weights.shape
        return cls(np.array(weights, order="C"), np.ones((rows, inputs)), np.zeros((rows, outputs)))


class Trunk(NamedTuple):
    """The layers, and the working space."""

    ends: Layer
    edge: Layer
    link: Layer
    gates: Layer
    vertex: Layer
    spread: Layer  # its inputs are the vertices' states
    own: Layer  # its outputs end as the edges' states
    taken: FloatArray  # the part of its sender's data that an edge would carry [edge]
    sums: FloatArray  # [3, vertex, channel], of which the first ends as the distances


@kernel
def apply(layer: Layer, rows: int) -> None:
    """From the inputs to the outputs, in the first rows."""
    if rows:
        multiply(layer.inputs[:rows], layer.weights, layer.outputs[:rows])


@kernel
def run_trunk(trunk: Trunk, seen: Seen, kept: Kept, count: int) -> None:
    """Leave the states and the distances where `Trunk` says."""
    vertices, width = len(seen.nodes), trunk.own.outputs.shape[1]
    state, heard = trunk.gates.inputs, trunk.vertex.inputs
    for v in range(vertices):
        heard[v, : 2 * width] = 0.0
        for k in range(len(NODE_SCALE)):
            scaled = seen.nodes[v, k] * NODE_SCALE[k]
            trunk.ends.inputs[v, k] = heard[v, 2 * (width + PATH_CHANNELS) + k] = scaled
    for e in range(count):
        for k in range(len(EDGE_SCALE)):
            trunk.edge.inputs[e, k] = kept.pooled[e, k] * EDGE_SCALE[k]
    apply(trunk.ends, vertices)
    apply(trunk.edge, count)
    _add_ends(trunk.edge.outputs, trunk.ends.outputs, kept, count, state)
    _hear_link(trunk.link, kept, count, state)

    apply(trunk.gates, count)
    for e in range(count):
        gate = sigmoid(trunk.gates.outputs[e, 0] + 2 * kept.pooled[e, EDGE.directness] - 1)
        for k in range(width):
            heard[kept.sender[e], k] += gate * state[e, k]
        for k in range(width):
            heard[kept.receiver[e], width + k] += gate * state[e, k]
    _stretch_distances(trunk, seen, kept, count)
    _compare_with_sources(trunk, seen, 2 * width)
    apply(trunk.vertex, vertices)
    for v in range(vertices):
        for k in range(width):
            trunk.spread.inputs[v, k] = max(trunk.vertex.outputs[v, k], 0.0)
    apply(trunk.spread, vertices)
    apply(trunk.own, count)
    _add_ends(trunk.own.outputs, trunk.spread.outputs, kept, count, trunk.own.outputs)


@kernel
def _add_ends(own: FloatArray, ends: FloatArray, kept: Kept, count: int, out: FloatArray) -> None:
    width = own.shape[1]
    for e in range(count):
        sender, receiver = ends[kept.sender[e]], ends[kept.receiver[e], width:]
        for k in range(width):
            out[e, k] = max(own[e, k] + sender[k] + receiver[k], 0.0)


@kernel
def _hear_link(link: Layer, kept: Kept, count: int, state: FloatArray) -> None:
    links = kept.link[count - 1] + 1 if count else 0
    link.inputs[:links, :LINK_CHANNELS] = 0.0
    for e in range(count):
        features = kept.pooled[e]
        voice = 0.15 * sigmoid(2 * features[EDGE.directness]) + 0.5 * features[EDGE.on_path]
        for k in range(LINK_CHANNELS):
            link.inputs[kept.link[e], k] += voice * state[e, k]
    apply(link, links)
    for e in range(count):
        heard = link.outputs[kept.link[e]]
        for k in range(len(heard)):
            state[e, k] += max(heard[k], 0.0)


@kernel
def _stretch_distances(trunk: Trunk, seen: Seen, kept: Kept, count: int) -> None:
    """Leave in the first sums what the learned lengths add to each vertex's distance."""
    taken, extra, first, last = trunk.taken, trunk.sums[0], trunk.sums[1], trunk.sums[2]
    trunk.sums[:] = 0.0
    for e in range(count):
        forward = kept.pooled[e, EDGE.progress] > 0
        taken[e] = math.exp(8 * (kept.pooled[e, EDGE.directness] - 1)) if forward else 0.0
        last[kept.sender[e], 0] += taken[e]
    for e in range(count):
        if taken[e] > 0:
            taken[e] /= last[kept.sender[e], 0] + TINY
            crowding = math.log1p(2 * kept.pooled[e, EDGE.load])
            for c in range(PATH_CHANNELS):
                longer = math.exp(clamp(trunk.gates.outputs[e, 1 + c] + crowding, -4.0, 4.0)) - 1
                first[kept.sender[e], c] += taken[e] * kept.pooled[e, EDGE.progress] * longer
    for _ in range(PATH_HOPS):
        for v in range(len(extra)):
            for c in range(PATH_CHANNELS):
                last[v, c], extra[v, c] = extra[v, c], first[v, c]
        for e in range(count):
            for c in range(PATH_CHANNELS):
                extra[kept.sender[e], c] += taken[e] * last[kept.receiver[e], c]


@kernel
def _compare_with_sources(trunk: Trunk, seen: Seen, column: int) -> None:
    """Divide by the source's distance, and tell the vertices from that column of their inputs."""
    distance, path, log_path = trunk.sums[0], trunk.sums[1], trunk.sums[2]
    path[:], log_path[:] = 0.01, math.log(0.01)
    for v in range(len(distance)):
        for c in range(PATH_CHANNELS):
            distance[v, c] += seen.nodes[v, NODE.distance]
            if seen.node_mask[v] and seen.nodes[v, NODE.source] > 0:
                flow = seen.node_flow[v]
                path[flow, c] = max(distance[v, c], 0.01)
                log_path[flow, c] = math.log(path[flow, c])
    for v in range(len(distance)):
        flow, heard = seen.node_flow[v], trunk.vertex.inputs[v, column:]
        for c in range(PATH_CHANNELS):
            distance[v, c] /= path[flow, c]
            heard[c] = 4 * (distance[v, c] - seen.nodes[v, NODE.distance])
            heard[PATH_CHANNELS + c] = log_path[flow, c]
