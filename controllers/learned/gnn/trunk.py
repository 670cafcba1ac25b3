"""Messages among the edges and the queues. `training/gnn/trunk.py` is its twin, and explains it."""

import math
from typing import NamedTuple

import numpy as np

from controllers.learned.gnn.design import EDGE, EDGE_SCALE, LINK_CHANNELS, NODE, NODE_SCALE
from controllers.learned.gnn.graph import Kept, Seen, clamp, sigmoid
from controllers.learned.gnn.paths import Paths, find_paths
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
    paths: Paths
    congestion: FloatArray  # [link]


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
            trunk.ends.inputs[v, k] = heard[v, 2 * width + 2 + k] = scaled
    for e in range(count):
        for k in range(len(EDGE_SCALE)):
            trunk.edge.inputs[e, k] = kept.pooled[e, k] * EDGE_SCALE[k]
    apply(trunk.ends, vertices)
    apply(trunk.edge, count)
    _add_ends(trunk.edge.outputs, trunk.ends.outputs, kept, count, state)
    _hear_link(trunk.link, kept, count, state)

    apply(trunk.gates, count)
    _stretch_links(trunk, seen, kept, count)
    paths, own = trunk.paths, trunk.own.inputs
    find_paths(paths, seen, kept, count)
    for e in range(count):
        gate = sigmoid(trunk.gates.outputs[e, 0] + 3 * paths.nearness[e] - 2)
        own[e, width] = paths.nearness[e]
        for k in range(width):
            own[e, k] = state[e, k]
            heard[kept.sender[e], k] += gate * state[e, k]
        for k in range(width):
            heard[kept.receiver[e], width + k] += gate * state[e, k]
    for v in range(vertices):
        heard[v, 2 * width] = 4 * (paths.distance[v] - seen.nodes[v, NODE.distance])
        heard[v, 2 * width + 1] = clamp(math.log(paths.length[seen.node_flow[v]]), -3.0, 3.0)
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
def _stretch_links(trunk: Trunk, seen: Seen, kept: Kept, count: int) -> None:
    """Give each edge its length, and tell the last layer by how much it was stretched."""
    trunk.congestion[:] = 0.0
    for e in range(count):
        sender = seen.nodes[kept.sender[e]]
        queue = 0.05 * math.expm1(np.float64(sender[NODE.mean_backlog]))
        if sender[NODE.source] > 0:
            queue = 1.6 * sender[NODE.demand]
        taken = math.exp(8 * (kept.pooled[e, EDGE.directness] - 1))
        trunk.congestion[kept.link[e]] += queue * taken
    for e in range(count):
        stretch = trunk.gates.outputs[e, 1] + math.log1p(trunk.congestion[kept.link[e]])
        trunk.own.inputs[e, -2] = stretch = clamp(stretch, -4.0, 4.0)
        trunk.paths.lengths[e] = math.exp(stretch - kept.pooled[e, EDGE.mean_rate])
