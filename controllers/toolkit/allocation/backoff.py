"""Turning down the links whose interference costs the others more than they carry themselves.

The allocator takes interference as given, so it cannot see that. This follows it, and judges by the
gains at the nodes' stated positions, without the shadowing, which no node knows.
"""

from typing import NamedTuple

import numpy as np

from controllers.toolkit.allocation.allocator import Allocator
from controllers.toolkit.buffers import Buffers
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import Bound, Compiled, kernel
from covert_env.physics.capacity import capacity
from covert_env.world.network import Network, stated_paths

_FACTORS = (0.0, 0.3)  # that are tried on a link's power
_MOST_CUTS = 6  # on a band
_LEAST_GAIN = 0.002  # of a band's worth, for which a cut is made
_LEAST_SHARE, _LEAST_INTERFERENCE = 1e-3, 1e-3  # which are worth a thought


class _Backoff(NamedTuple):
    allocator: Allocator
    wanted: FloatArray  # the rate that a link has data for [link]
    planned_gain: FloatArray  # over 1 + `measured` [link, modality]
    measured: FloatArray  # the last slot's interference [link, modality]
    node_gain: FloatArray  # [node, modality, node]
    beam: FloatArray  # [link, node]
    most_cuts: int
    active: IntArray  # working space: the links that send on the band at hand
    heard: FloatArray  # the same: the interference that each would hear [link]
    worth: FloatArray  # the same: weight × rate [link]


def backoff_stage(
    network: Network, buffers: Buffers, allocator: Allocator, wanted: FloatArray
) -> Bound[None]:
    """What to run once the allocation is made. Where nodes move, it cuts nothing."""
    gains = buffers.seen.link_gain, buffers.arrays["interference"], *stated_paths(network)
    links = network.num_links
    space = np.zeros(links, np.int64), np.zeros(links), np.zeros(links)
    cuts = 0 if network.nodes_move else _MOST_CUTS
    return _back_off.bind(_Backoff(allocator, wanted, *gains, cuts, *space))


@Compiled
def _back_off(own: _Backoff) -> None:
    allocator = own.allocator
    for m, width in enumerate(allocator.net.bandwidth_khz):
        count = 0
        for l in range(len(own.wanted)):
            if allocator.power[l, m] > 0 and allocator.share[l, m] > _LEAST_SHARE:
                own.active[count], count = l, count + 1
        for _ in range(own.most_cuts):
            if not _cut_one(own, own.active[:count], m):
                break
        # This slot may be quieter than the last, and to offer a link too much costs nothing.
        for l in range(len(own.wanted)):
            power, share = allocator.power[l, m], allocator.share[l, m]
            allocator.capacity[l, m] = capacity(width, _own_gain(own, l, m), power, share)


@kernel
def _cut_one(own: _Backoff, active: IntArray, m: int) -> bool:
    """Make the cut that gains most, if any gains enough."""
    power, total = own.allocator.power, 0.0
    for l in active:
        own.heard[l] = 0.0
        for k in active:
            own.heard[l] += _cross_gain(own, k, l, m) * power[k, m]
        own.worth[l] = _worth(own, l, m, power[l, m], own.heard[l])
        total += own.worth[l]
    best, link, cut = _LEAST_GAIN * total, -1, 1.0
    for k in active:
        for factor in _FACTORS:
            gain = _worth(own, k, m, factor * power[k, m], own.heard[k]) - own.worth[k]
            for l in active:
                relief = (1 - factor) * _cross_gain(own, k, l, m) * power[k, m]
                if relief > _LEAST_INTERFERENCE:
                    left = max(own.heard[l] - relief, 0.0)
                    gain += _worth(own, l, m, power[l, m], left) - own.worth[l]
            if gain > best:
                best, link, cut = gain, k, factor
    if link >= 0:
        power[link, m] *= cut
    return link >= 0


@kernel
def _worth(own: _Backoff, l: int, m: int, power: float, interference: float) -> float:
    allocator, gain = own.allocator, _own_gain(own, l, m) / (1 + interference)
    rate = capacity(allocator.net.bandwidth_khz[m], gain, power, allocator.share[l, m])
    return allocator.weight[l] * min(rate, own.wanted[l])


@kernel
def _own_gain(own: _Backoff, l: int, m: int) -> float:
    return own.planned_gain[l, m] * (1 + own.measured[l, m])


@kernel
def _cross_gain(own: _Backoff, k: int, l: int, m: int) -> float:
    net = own.allocator.net
    beam = own.beam[k, net.receiver[l]] * (own.beam[k, net.transmitter[l]] > 0)
    return beam * own.node_gain[net.transmitter[k], m, net.receiver[l]]
