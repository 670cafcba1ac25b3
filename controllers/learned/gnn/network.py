"""The whole network as one compiled call. Its twin, `training/gnn/network.py`, explains it."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from controllers.learned.gnn.design import (
    EDGE,
    KNEE,
    LEAST_WAITING,
    LOG_LEVEL,
    NODE,
    SLOPE,
    START,
    SUCTION,
    TIMING,
    TOLL,
)
from controllers.learned.gnn.graph import Kept, Seen, clamp, empty_kept, keep_edges, softplus
from controllers.learned.gnn.paths import empty_paths
from controllers.learned.gnn.rounds import Rounds, empty_rounds, run_rounds
from controllers.learned.gnn.trunk import Layer, Trunk, apply, run_trunk
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import Bound, Compiled, kernel
from covert_env.spaces.graph.features import ADMIT_SCALE, BANDWIDTH_SCALE, POWER_SCALE, LogScale

_SOFTNESS = START.index("softness")


class _Bids(NamedTuple):
    queue: Layer
    bid: Layer
    price: FloatArray  # [vertex]
    stiffness: FloatArray  # how fast it rises with the queue, untrained [vertex]
    level: FloatArray  # ln(the slots of data that a source keeps) [vertex]
    waiting: FloatArray  # [vertex]
    places: IntArray  # of the edges that bid, in the observation


def bind_network(layers: Mapping[str, FloatArray], seen: Seen, entries: FloatArray) -> Bound[None]:
    """A call that fills `entries` [edge, band, entry] from whatever `seen` then holds."""
    vertices, edges = len(seen.nodes), len(seen.edges)

    def layer(name: str) -> Layer:
        of_vertices = name in ("ends", "vertex", "spread", "queue")
        return Layer.of(layers[name], vertices if of_vertices else edges)

    named = {name: layer(name) for name in Trunk._fields if name in layers}
    trunk = Trunk(**named, paths=empty_paths(seen), congestion=np.zeros(edges))
    if "steps" not in layers:
        head = layer("answer"), np.array(layers["band"], order="C")
        return _answer_at_once.bind(trunk, *head, seen, empty_kept(edges), entries)
    price, stiffness, level, waiting = np.zeros((4, vertices))
    places = np.zeros(edges, np.int64)
    bids = _Bids(layer("queue"), layer("bid"), price, stiffness, level, waiting, places)
    bids = bids._replace(queue=bids.queue._replace(inputs=trunk.spread.inputs))
    rounds = empty_rounds(layers["start"], layers["steps"], layers["team"], seen)
    return _answer_in_rounds.bind(trunk, bids, rounds, seen, empty_kept(edges), entries)


@Compiled
def _answer_at_once(
    trunk: Trunk, answer: Layer, band: FloatArray, seen: Seen, kept: Kept, entries: FloatArray
) -> None:
    count = keep_edges(seen, kept)
    run_trunk(trunk, seen, kept, count)
    width, features = trunk.own.outputs.shape[1], seen.nodes.shape[1]
    for e in range(count):
        for k in range(width):
            answer.inputs[e, k] = trunk.own.outputs[e, k]
        for k in range(features):
            answer.inputs[e, width + k] = trunk.ends.inputs[kept.sender[e], k]
            answer.inputs[e, width + features + k] = trunk.ends.inputs[kept.receiver[e], k]
        sender, distance = seen.nodes[kept.sender[e]], trunk.paths.distance
        waiting = math.expm1(np.float64(sender[NODE.backlog])) + sender[NODE.source]
        fall = max(distance[kept.sender[e]] - distance[kept.receiver[e]], 0.0)
        answer.inputs[e, -3] = math.log(waiting + LEAST_WAITING)
        answer.inputs[e, -2] = math.log(4 * fall + LEAST_WAITING)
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
    count = keep_edges(seen, kept)
    run_trunk(trunk, seen, kept, count)
    _set_prices(trunk, bids, seen)
    entries[:] = -1.0
    for e, place in enumerate(kept.place[:count]):
        admit = _entry(ADMIT_SCALE, bids.level[kept.sender[e]])
        for m in range(entries.shape[1]):
            if seen.edges[place, m, EDGE.up] > 0:
                entries[place, m, 2] = admit
    bidding = bids.places[: _bid(trunk, bids, rounds, seen, kept, count)]
    run_rounds(rounds, seen, bidding)
    for e, place in enumerate(bidding):
        for m in range(entries.shape[1]):
            if seen.edges[place, m, EDGE.up] > 0:
                entries[place, m, 0] = _entry(POWER_SCALE, rounds.radios.power[m, e])
                entries[place, m, 1] = _entry(BANDWIDTH_SCALE, rounds.radios.fraction[m, e])


@kernel
def _set_prices(trunk: Trunk, bids: _Bids, seen: Seen) -> None:
    apply(bids.queue, len(seen.nodes))
    for v, own in enumerate(seen.nodes):
        relay = 1.0 - own[NODE.source] - own[NODE.destination]
        queue, outputs = math.expm1(np.float64(own[NODE.backlog])), bids.queue.outputs[v]
        extra = SLOPE * math.log1p(queue / KNEE) - SUCTION + 0.1 * outputs[0]
        bids.price[v] = trunk.paths.distance[v] + relay * extra
        bids.stiffness[v] = relay * SLOPE / (KNEE + queue)
        bids.level[v], bids.waiting[v] = min(LOG_LEVEL + 0.3 * outputs[1], 8.0), queue
        if own[NODE.source] > 0:
            supply = queue + math.exp(np.float64(own[NODE.spare_rate])) * own[NODE.demand]
            bids.waiting[v] = min(supply, math.exp(bids.level[v]))


@kernel
def _bid(trunk: Trunk, bids: _Bids, rounds: Rounds, seen: Seen, kept: Kept, count: int) -> int:
    """Give the rounds the weights and caps of the edges that bid. Return how many they are."""
    for e in range(count):
        for k in range(trunk.own.outputs.shape[1]):
            bids.bid.inputs[e, k] = trunk.own.outputs[e, k]
    apply(bids.bid, count)
    softness, bidders = rounds.start[_SOFTNESS], 0
    for e, bid in enumerate(bids.bid.outputs[:count]):
        i, j = kept.sender[e], kept.receiver[e]
        fall, sender = bids.price[i] - bids.price[j] + 0.1 * bid[0] - TOLL, seen.nodes[i]
        stiffness = bids.stiffness[i] + bids.stiffness[j]
        waiting = bids.waiting[i] / (1 + 2 * bids.waiting[i] * stiffness / max(fall, 1e-4))
        if fall > 0 and waiting > LEAST_WAITING:
            weight = math.log(softness * softplus(fall / softness)) + bid[1]
            rounds.cap[bidders] = math.log(waiting) + bid[2] + sender[NODE.served]
            for m, own in enumerate(seen.edges[kept.place[e]]):
                rounds.radios.weight[m, bidders] = weight - sender[NODE.served]
                for k, feature in enumerate(TIMING):
                    rounds.radios.weight[m, bidders] += bid[3 + k] * own[feature]
            bids.places[bidders], bidders = kept.place[e], bidders + 1
    return bidders


@kernel
def _entry(scale: LogScale, log_value: float) -> float:
    decades = math.log(math.exp(log_value) + scale.floor) / math.log(10)
    return clamp((decades - scale.offset) / scale.slope, -1.0, 1.0)
