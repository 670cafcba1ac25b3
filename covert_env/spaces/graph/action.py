"""From an entry for each edge and band to a physical action, and back."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covert_env._support.arrays import BoolArray, FloatArray
from covert_env._support.jit import Compiled, kernel
from covert_env.physics.capacity import capacities
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.radio import fill_willie_snr, share_bands
from covert_env.spaces.graph.features import ADMIT_SCALE, BANDWIDTH_SCALE, POWER_SCALE, LogScale
from covert_env.spaces.graph.observation import History, Shown, Wiring
from covert_env.wardens.budget import scale_to_budget
from covert_env.wardens.teams import cut_to_headroom
from covert_env.world.state import MAX_BITS_PER_HZ, Action, action_of_world

LEAST_HEADROOM = 1e-6
"""A smaller part of a team's limit counts as none. Power goes as its root, which would magnify the
rounding that the last cut left."""
_TINY = 1e-300


class Fitting(NamedTuple):
    """What the powers are scaled down to."""

    ceilings: NetworkArrays  # infinite where they are left as they are
    headroom: bool  # whether they are cut to the teams' headroom too
    snr: FloatArray  # working space [willie, modality]
    node_total: FloatArray  # the same [node, modality]


@Compiled
def decode(
    wiring: Wiring,
    shown: Shown,
    history: History,
    fitting: Fitting,
    entries: FloatArray,
    actions: Action,
) -> bool:
    """From entries [world, link, flow, modality, entry]. It does nothing unless they are finite."""
    if not _edges_are_finite(wiring.usable, entries):
        return False
    for b in range(len(entries)):
        action = action_of_world(actions, b)
        _admit(wiring, shown.backlog[b], history.rate[b], entries[b], action.admit)
        _add_up_edges(wiring, history.lone_power[b], entries[b], action)
        share_bands(wiring.net, action.bandwidth, fitting.node_total)
        gain = shown.willie_gain[shown.slot[b] % len(shown.willie_gain), b]
        for m in range(len(wiring.net.bandwidth_khz)):
            scale_to_budget(fitting.ceilings, gain, action.power, m, part=1.0, most=1.0)
        if fitting.headroom:
            fill_willie_snr(wiring.net, gain, action.power, fitting.snr)
            for t, limit in enumerate(wiring.teams.limit):
                room = shown.headroom[b, t] * (shown.headroom[b, t] > LEAST_HEADROOM * limit)
                cut_to_headroom(wiring.teams, t, room, fitting.snr, action.power)
    return True


@kernel
def _edges_are_finite(usable: BoolArray, entries: FloatArray) -> bool:
    finite = True
    for b in range(len(entries)):
        for l in range(usable.shape[0]):
            for f in range(usable.shape[1]):
                if usable[l, f]:
                    edge = entries[b, l, f]
                    for k in range(edge.size):
                        finite &= math.isfinite(edge.flat[k])
    return finite


@kernel
def _admit(
    wiring: Wiring, backlog: FloatArray, rate: FloatArray, entries: FloatArray, admit: FloatArray
) -> None:
    net = wiring.net
    for f, source in enumerate(net.source):
        entry = -1.0
        for l in range(len(entries)):
            if net.transmitter[l] == source and wiring.usable[l, f]:
                for m in range(entries.shape[2]):
                    entry = max(entry, entries[l, f, m, 2])
        level = _value(ADMIT_SCALE, entry) * rate[f] / wiring.stride
        admit[f] = level - backlog[source, f] / net.slot_ms


@kernel
def _add_up_edges(
    wiring: Wiring, lone_power: FloatArray, entries: FloatArray, action: Action
) -> None:
    """A link has the sum of its edges' powers and bandwidths. Flows share it as their powers."""
    net = wiring.net
    for l in range(len(entries)):
        for m, width in enumerate(net.bandwidth_khz):
            power = bandwidth = 0.0
            route = action.route[l, m]
            for f in range(len(route)):
                route[f] = 0.0
                if wiring.usable[l, f] and lone_power[l, m] > 0:
                    route[f] = _value(POWER_SCALE, entries[l, f, m, 0])
                    power += route[f]
                    bandwidth += _value(BANDWIDTH_SCALE, entries[l, f, m, 1])
            for f in range(len(route)):
                route[f] = route[f] / max(power, _TINY) * MAX_BITS_PER_HZ * width
            action.power[l, m], action.bandwidth[l, m] = power * lone_power[l, m], bandwidth


@kernel
def _value(scale: LogScale, entry: float) -> float:
    if entry <= -1 and scale.floor:
        return 0.0
    exponent = scale.slope * _clipped(entry) + scale.offset
    return max(math.exp(exponent * math.log(10)) - scale.floor, 0.0)


@kernel
def _clipped(entry: float) -> float:
    return min(max(entry, -1.0), 1.0)


def nearest_entries(
    wiring: Wiring, shown: Shown, history: History, b: int, action: Action
) -> NDArray[np.float32]:
    """The entries [link, flow, modality, entry] that carry what an action would in one world.

    An edge cannot leave capacity unused, so a link that is offered less gets less power.
    """
    net, gain = wiring.net, shown.link_gain[shown.slot[b] % len(shown.link_gain), b]
    gain = gain / (1 + shown.interference[b])
    power, bandwidth = action.power.clip(0, net.max_power), action.bandwidth.clip(0, 1)
    route = action.route.clip(0) * wiring.usable[:, None]
    offered = route.sum(axis=2)
    carried = np.minimum(offered, capacities(net.bandwidth_khz, gain, power, bandwidth))
    nats = carried * math.log(2) / np.maximum(bandwidth * net.bandwidth_khz, _TINY)
    needed = bandwidth * np.expm1(nats) / np.maximum(gain * history.lone_power[b], _TINY)
    parts = (route / np.maximum(offered, _TINY)[..., None]).swapaxes(1, 2)
    waiting = shown.backlog[b, net.source, np.arange(len(net.source))] / net.slot_ms
    level = (waiting + action.admit.clip(0)) * wiring.stride / history.rate[b]
    entries = np.broadcast_arrays(
        _entry(POWER_SCALE, parts * needed[:, None]),
        _entry(BANDWIDTH_SCALE, parts * bandwidth[:, None]),
        _entry(ADMIT_SCALE, level[:, None]),
    )
    return np.stack(entries, axis=-1, dtype=np.float32)


def _entry(scale: LogScale, value: FloatArray) -> FloatArray:
    return ((np.log10(value + scale.floor + _TINY) - scale.offset) / scale.slope).clip(-1, 1)
