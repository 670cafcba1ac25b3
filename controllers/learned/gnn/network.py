"""The whole network as one compiled call. Its twin, `training/gnn/network.py`, explains it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from controllers.learned.gnn.design import (
    EDGE,
    LEAST_DIRECTNESS,
    NODE,
    PATH_CHANNELS,
    START,
    TIMING,
)
from controllers.learned.gnn.graph import Kept, Seen, clamp, empty_kept, keep_edges, softplus
from controllers.learned.gnn.rounds import Rounds, empty_rounds, run_rounds
from controllers.learned.gnn.trunk import Layer, Trunk, apply, run_trunk
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Bound, Compiled, kernel
from covert_env.spaces.graph.features import ADMIT_SCALE, BANDWIDTH_SCALE, POWER_SCALE, LogScale

_SOFTNESS = START.index("softness")


class _Bids(NamedTuple):
    queue: Layer
    bid: Layer
    price: FloatArray  # [vertex]


def bind_network(layers: Mapping[str, FloatArray], seen: Seen, entries: FloatArray) -> Bound[None]:
    """A call that fills `entries` [edge, band, entry] from whatever `seen` then holds."""
    vertices, edges = len(seen.nodes), len(seen.edges)

    def layer(name: str) -> Layer:
        of_vertices = name in ("ends", "vertex", "spread", "queue")
        return Layer.of(layers[name], vertices if of_vertices else edges)

    named = {name: layer(name) for name in Trunk._fields if name in layers}
    named["own"] = named["own"]._replace(inputs=named["gates"].inputs)
    trunk = Trunk(**named, taken=np.zeros(edges), sums=np.zeros((3, vertices, PATH_CHANNELS)))
    if "steps" not in layers:
        head = layer("answer"), np.array(layers["band"], order="C")
        return _answer_at_once.bind(trunk, *head, seen, empty_kept(edges), entries)
    bids = _Bids(layer("queue"), layer("bid"), np.zeros(vertices))
    bids = bids._replace(queue=bids.queue._replace(inputs=trunk.spread.inputs))
    rounds = empty_rounds(layers["start"], layers["steps"], layers["team"], seen)
    return _answer_in_rounds.bind(trunk, bids, rounds, seen, empty_kept(edges), entries)


@Compiled
def _answer_at_once(
    trunk: Trunk, answer: Layer, band: FloatArray, seen: Seen, kept: Kept, entries: FloatArray
) -> None:
    count = keep_edges(seen, -math.inf, kept)
    run_trunk(trunk, seen, kept, count)
    width, features = trunk.own.outputs.shape[1], seen.nodes.shape[1]
    for e in range(count):
        for k in range(width):
            answer.inputs[e, k] = trunk.own.outputs[e, k]
        for k in range(features):
            answer.inputs[e, width + k] = trunk.ends.inputs[kept.sender[e], k]
            answer.inputs[e, width + features + k] = trunk.ends.inputs[kept.receiver[e], k]
    apply(answer, count)
    entries[:] = -1.0
    for e, place in enumerate(kept.place[:count]):
        for m, own in enumerate(seen.edges[place]):
            for i in range(entries.shape[2] * (own[EDGE.up] > 0)):
                total = answer.outputs[e, i] + band[-1, i]
                for k in range(len(own)):
                    total += own[k] * band[k, i]
                entries[place, m, i] = clamp(0.1 * total, -1.0, 1.0)


@Compiled
def _answer_in_rounds(
    trunk: Trunk, bids: _Bids, rounds: Rounds, seen: Seen, kept: Kept, entries: FloatArray
) -> None:
    count = keep_edges(seen, LEAST_DIRECTNESS, kept)
    run_trunk(trunk, seen, kept, count)
    _bid(trunk, bids, rounds, seen, kept, count)
    run_rounds(rounds, seen, kept, count)
    entries[:] = -1.0
    for e, place in enumerate(kept.place[:count]):
        admit = _entry(ADMIT_SCALE, min(3.7 + 0.3 * bids.queue.outputs[kept.sender[e], 1], 8.0))
        for m in range(entries.shape[1]):
            if seen.edges[place, m, EDGE.up] > 0:
                entries[place, m, 0] = _entry(POWER_SCALE, rounds.radios.power[m, e])
                entries[place, m, 1] = _entry(BANDWIDTH_SCALE, rounds.radios.fraction[m, e])
                entries[place, m, 2] = admit


@kernel
def _bid(trunk: Trunk, bids: _Bids, rounds: Rounds, seen: Seen, kept: Kept, count: int) -> None:
    apply(bids.queue, len(seen.nodes))
    for v, own in enumerate(seen.nodes):
        relay = 1.0 - own[NODE.source] - own[NODE.destination]
        extra = 0.05 * (own[NODE.backlog] - 1.5) + 0.1 * bids.queue.outputs[v, 0]
        bids.price[v] = trunk.sums[0, v, 0] + relay * extra
    for e in range(count):
        for k in range(trunk.own.outputs.shape[1]):
            bids.bid.inputs[e, k] = trunk.own.outputs[e, k]
    apply(bids.bid, count)
    softness = rounds.start[_SOFTNESS]
    for e, bid in enumerate(bids.bid.outputs[:count]):
        sender = seen.nodes[kept.sender[e]]
        fall = bids.price[kept.sender[e]] - bids.price[kept.receiver[e]] + 0.1 * bid[0] - 0.005
        weight = math.log(softness * softplus(max(fall / softness, -15.0))) + bid[1]
        waiting = math.expm1(np.float64(sender[NODE.backlog])) + sender[NODE.source] + 0.01
        rounds.cap[e] = math.log(waiting) + bid[2] + sender[NODE.served]
        for m, own in enumerate(seen.edges[kept.place[e]]):
            rounds.radios.weight[m, e] = weight - sender[NODE.served]
            for k, feature in enumerate(TIMING):
                rounds.radios.weight[m, e] += bid[3 + k] * own[feature]


@kernel
def _entry(scale: LogScale, log_value: float) -> float:
    decades = math.log(math.exp(log_value) + scale.floor) / math.log(10)
    return clamp((decades - scale.offset) / scale.slope, -1.0, 1.0)
