"""From what the nodes are shown, now and earlier, to the graph's features."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import Compiled, kernel
from covert_env.physics.capacity import capacity
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.radio import gain_to_willie
from covert_env.spaces.graph.features import (
    BACKLOG_SLOTS,
    BOUND,
    EDGE_FEATURES,
    LUCK_SLOTS,
    MEAN_BACKLOG_SLOTS,
    MEMORY_SLOTS,
    NODE_FEATURES,
    PRIOR_SLOTS,
)
from covert_env.wardens.budget import link_budget
from covert_env.wardens.teams import Teams
from covert_env.world.network import Network
from covert_env.world.path_means import PathMeans, measure_paths, relative_distance

_FARTHEST, _MOST_INDIRECT = 3.0, -2.0
_TIE = 1e-9
_RADIO_FEATURES = list(EDGE_FEATURES).index("mean_rate")
_PATH_FEATURES = len(EDGE_FEATURES) - _RADIO_FEATURES


class Wiring(NamedTuple):
    """What stays the same for a whole episode."""

    net: NetworkArrays  # with the steady ceilings
    burst: NetworkArrays  # with the most that each Willie may hear in one slot
    teams: Teams
    usable: BoolArray  # the edges [link, flow]
    queues: BoolArray  # the vertices [node, flow]
    uncertain: bool
    stride: float  # how many of the task's slots one of the network's stands for


class Shown(NamedTuple):
    """What the features follow from. A channel is [row, world, ...], and the rest [world, ...]."""

    link_gain: FloatArray
    willie_gain: FloatArray  # of the emitters, and to plan with, so with any margin
    demand: FloatArray
    backlog: FloatArray
    delivered_average: FloatArray
    headroom: FloatArray
    interference: FloatArray
    slot: IntArray


class History(NamedTuple):
    """What is remembered. Each array has a leading axis of worlds, and starts an episode at 0."""

    lone_power: FloatArray  # the most that a link could use covertly alone [link, modality]
    slots_up: FloatArray  # [link, modality]
    log_rate: FloatArray  # its mean over each of `LUCK_SLOTS` [link, modality, span]
    slots_on: FloatArray  # [flow]
    newest: FloatArray  # this slot's weight in the mean rate [flow]
    measured: FloatArray  # the weight of all the slots so far; the rest is the nominal's [flow]
    served: FloatArray  # their part of the mean rate [flow]
    rate: FloatArray  # the mean, in kbit/s [flow]
    mean_backlog: FloatArray  # [node, flow]
    paths: FloatArray  # the features that follow from the paths [link, flow, feature]


class Features(NamedTuple):
    """Each has a leading axis of worlds, and is 0 where there is no vertex or edge."""

    nodes: NDArray[np.float32]  # [node, flow, feature]
    edges: NDArray[np.float32]  # [link, flow, modality, feature]
    exposure: NDArray[np.float32]  # [link, flow, modality, willie]


class Work(NamedTuple):
    """Working space."""

    rate: FloatArray  # [link]
    on_path: BoolArray  # [link, flow]
    load: FloatArray  # [link]
    reached: BoolArray  # [node]
    radios: FloatArray  # the features of no one flow, with the rate in kbit/s [link, band, ...]


def empty_arrays(network: Network, count: int) -> tuple[History, Features, Work]:
    """For so many worlds."""
    nodes, links, bands = network.num_nodes, network.num_links, network.num_modalities
    flows, radios = network.num_flows, (links, bands)
    history: tuple[tuple[int, ...], ...] = (
        radios,
        radios,
        (*radios, len(LUCK_SLOTS)),
        *[(flows,)] * 5,
        (nodes, flows),
    )
    history += ((links, flows, _PATH_FEATURES),)
    edges = links, flows, bands
    features = (
        (nodes, flows, len(NODE_FEATURES)),
        (*edges, len(EDGE_FEATURES)),
        (*edges, network.num_willies),
    )
    work = Work(
        np.zeros(links),
        np.zeros((links, flows), bool),
        np.zeros(links),
        np.zeros(nodes, bool),
        np.zeros((*radios, _RADIO_FEATURES)),
    )
    work.radios[..., 8] = np.log(network.bandwidth_khz / network.bandwidth_khz.sum()).clip(-BOUND)
    return (
        History(*(np.zeros((count, *shape)) for shape in history)),
        Features(*(np.zeros((count, *shape), np.float32) for shape in features)),
        work,
    )


@Compiled
def take_in_slot(
    wiring: Wiring,
    shown: Shown,
    history: History,
    means: PathMeans,
    features: Features,
    work: Work,
    chosen: BoolArray,
) -> None:
    """Add the slot that the chosen worlds show to their history, and write its features."""
    for b in range(len(chosen)):
        if chosen[b]:
            _measure_radios(wiring, shown, history, features, work, b)
            if measure_paths(means, b, wiring.net, wiring.usable, work.rate, wiring.stride):
                _follow_paths(wiring, means, work, b)
                _write_paths(wiring, means, history, work, b)
            reserve = _reserve(wiring.teams, shown.headroom[b], shown.slot[b])
            for f in range(len(wiring.net.source)):
                _measure_flow(wiring, shown, history, means, b, f)
                _write_nodes(wiring, shown, history, means, features, reserve, b, f)
                _write_edges(wiring, history, means, features, work, b, f)


@kernel
def _measure_radios(
    wiring: Wiring, shown: Shown, history: History, features: Features, work: Work, b: int
) -> None:
    net, slot = wiring.net, shown.slot[b]
    link_gain = shown.link_gain[slot % len(shown.link_gain), b]
    willie_gain = shown.willie_gain[slot % len(shown.willie_gain), b]
    for l in range(len(link_gain)):
        work.rate[l] = 0.0
        for m, width in enumerate(net.bandwidth_khz):
            power, out = link_budget(net, willie_gain, l, m), work.radios[l, m]
            gain = link_gain[l, m] / (1 + shown.interference[b, l, m])
            rate = capacity(width, gain, power, 1.0)
            history.lone_power[b, l, m] = power = power if rate > 0 else 0.0
            work.rate[l] += rate
            out[0] = rate > 0
            for w in range(len(willie_gain)):
                heard = gain_to_willie(net, willie_gain, w, l, m) * power / net.max_snr[w, m]
                for f in range(wiring.usable.shape[1]):
                    features.exposure[b, l, f, m, w] = min(heard, 1.0) * wiring.usable[l, f]
            if rate > 0:
                log_rate = math.log(rate)
                out[1], out[2] = log_rate, _log(gain * power)
                history.slots_up[b, l, m] += wiring.stride
                for k, span in enumerate(LUCK_SLOTS):
                    newest = min(wiring.stride / min(history.slots_up[b, l, m], span), 1.0)
                    luck = log_rate - history.log_rate[b, l, m, k]
                    history.log_rate[b, l, m, k] += newest * luck
                    out[3 + k] = _bounded((1 - newest) * luck)
                out[6], out[7] = _log(net.max_power[l, m] / power), 0.0
                if len(wiring.teams.limit):
                    out[7] = _log(link_budget(wiring.burst, willie_gain, l, m) / power)


@kernel
def _follow_paths(wiring: Wiring, means: PathMeans, work: Work, b: int) -> None:
    """Mark every shortest path of each flow, so that no tie is broken by a link's number."""
    net = wiring.net
    work.on_path[:], work.load[:] = False, 0.0
    for f, source in enumerate(net.source):
        distance, reached = means.distance[b, f], work.reached
        reached[:], reached[source], grown = False, distance[source] < math.inf, True
        while grown:
            grown = False
            for l, i in enumerate(net.transmitter):
                if reached[i] and wiring.usable[l, f] and not work.on_path[l, f]:
                    j = net.receiver[l]
                    if distance[j] + means.length[b, l] <= distance[i] * (1 + _TIE):
                        work.on_path[l, f] = reached[j] = grown = True
                        work.load[l] += (distance[i] - distance[j]) / means.path[b, f]


@kernel
def _reserve(teams: Teams, headroom: FloatArray, slot: int) -> float:
    """In a team's first memory, the slots that are still to come have their part set aside."""
    least = 1.0 if len(headroom) else 0.0
    for t in range(len(headroom)):
        to_come = max(1 - (slot + 1) / teams.memory[t], 0.0)
        least = min(least, headroom[t] / teams.limit[t] - to_come)
    return least


@kernel
def _measure_flow(
    wiring: Wiring, shown: Shown, history: History, means: PathMeans, b: int, f: int
) -> None:
    on = shown.demand[shown.slot[b] % len(shown.demand), b, f] > 0
    history.slots_on[b, f] += wiring.stride * on
    newest = wiring.stride * on / min(PRIOR_SLOTS + history.slots_on[b, f], MEMORY_SLOTS)
    history.newest[b, f] = newest
    history.measured[b, f] += newest * (1 - history.measured[b, f])
    history.served[b, f] += newest * (shown.delivered_average[b, f] - history.served[b, f])
    rate = (1 - history.measured[b, f]) * means.nominal[b, f] + history.served[b, f]
    history.rate[b, f] = max(rate, wiring.net.min_rate[f])


@kernel
def _write_nodes(
    wiring: Wiring,
    shown: Shown,
    history: History,
    means: PathMeans,
    features: Features,
    reserve: float,
    b: int,
    f: int,
) -> None:
    net, rate = wiring.net, history.rate[b, f]
    served, spare = _log(rate / means.nominal[b, f]), _log(net.max_rate[f] / rate)
    unit = BACKLOG_SLOTS * rate * net.slot_ms / wiring.stride
    for n in range(len(wiring.queues)):
        if wiring.queues[n, f]:
            out, backlog = features.nodes[b, n, f], _log(1 + shown.backlog[b, n, f] / unit)
            newest = wiring.stride / MEAN_BACKLOG_SLOTS
            history.mean_backlog[b, n, f] += newest * (backlog - history.mean_backlog[b, n, f])
            out[0], out[1], out[2], out[3] = backlog, history.mean_backlog[b, n, f], served, spare
            out[4], out[5] = shown.backlog[b, n, f] / net.buffer_bits, reserve
            out[6] = _distance(means, b, f, n)
            out[7], out[8] = n == net.source[f], n == net.destination[f]
            out[9], out[10] = history.newest[b, f] > 0, len(wiring.teams.limit) > 0
            out[11] = wiring.uncertain


@kernel
def _write_paths(wiring: Wiring, means: PathMeans, history: History, work: Work, b: int) -> None:
    net = wiring.net
    for l, (i, j) in enumerate(zip(net.transmitter, net.receiver)):  # noqa: B905
        for f in range(len(net.source)):
            if wiring.usable[l, f]:
                out, distance = history.paths[b, l, f], means.distance[b, f]
                length = means.length[b, l]
                directness = (distance[i] - distance[j]) / length
                out[0] = _log(1 / (length * means.nominal[b, f]))
                out[1] = _distance(means, b, f, i) - _distance(means, b, f, j)
                out[2] = min(directness, 1.0) if directness > _MOST_INDIRECT else _MOST_INDIRECT
                out[3], out[4] = work.on_path[l, f], min(work.load[l], BOUND)


@kernel
def _write_edges(
    wiring: Wiring,
    history: History,
    means: PathMeans,
    features: Features,
    work: Work,
    b: int,
    f: int,
) -> None:
    log_nominal, edges, paths = math.log(means.nominal[b, f]), features.edges[b], history.paths[b]
    for l in range(len(edges)):
        for m in range(edges.shape[2] * wiring.usable[l, f]):
            up = work.radios[l, m, 0]
            for k in range(_RADIO_FEATURES):
                edges[l, f, m, k] = up * work.radios[l, m, k]
            for k in range(_PATH_FEATURES):
                edges[l, f, m, _RADIO_FEATURES + k] = up * paths[l, f, k]
            edges[l, f, m, 1] = up * _bounded(work.radios[l, m, 1] - log_nominal)


@kernel
def _distance(means: PathMeans, b: int, f: int, n: int) -> float:
    return min(relative_distance(means, b, f, n), _FARTHEST)


@kernel
def _log(ratio: float) -> float:
    return _bounded(math.log(max(ratio, 1e-300)))


@kernel
def _bounded(value: float) -> float:
    return min(max(value, -BOUND), BOUND)
