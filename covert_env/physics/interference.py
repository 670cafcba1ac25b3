"""Interference between links: I[l, m] = Σ_k G[k, l, m] p[k, m], as a multiple of the noise.

G[k, l, m] = beam[k, r] × node_gain[t, m, r], where k leaves node t and l ends at node r. It is 0 if
the two links have a node in common, since they then take different shares of the band. All links
into one node hear nearly the same, so the sum is made once for each node.
"""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import kernel
from covert_env.physics.layout import NetworkArrays


class Incidence(NamedTuple):
    """The links that start or end at node n are `links[first[n] : first[n + 1]]`."""

    first: IntArray
    links: IntArray


def incidence(transmitter: IntArray, receiver: IntArray, nodes: int) -> Incidence:
    """From each link's ends."""
    ends = np.concatenate([transmitter, receiver])
    order = np.argsort(ends, kind="stable")
    return Incidence(ends[order].searchsorted(np.arange(nodes + 1)), order % len(transmitter))


def apart(transmitter: IntArray, receiver: IntArray, nodes: int) -> FloatArray:
    """1 where a node is neither end of a link, and otherwise 0 [L, N]."""
    every = np.arange(nodes)
    return ((transmitter[:, None] != every) & (receiver[:, None] != every)).astype(float)


def cross_gains(
    transmitter: IntArray, receiver: IntArray, node_gain: FloatArray, beam: FloatArray
) -> FloatArray:
    """All of G [L, L, M]. `beam` [link, node] is 0 at a link's own ends, and nowhere else."""
    beam = beam[:, receiver] * (beam[:, transmitter] > 0)
    return beam[..., None] * node_gain[transmitter][..., receiver].swapaxes(1, 2)


@kernel
def fill_interference(
    net: NetworkArrays,
    touching: Incidence,
    node_gain: FloatArray,
    beam: FloatArray,
    power: FloatArray,
    heard: FloatArray,
    result: FloatArray,
) -> None:
    """`beam` [link, node] is 0 at a link's own ends, and `heard` [modality, node] is space."""
    heard[:] = 0.0
    for k, t in enumerate(net.transmitter):
        for m in range(len(heard)):
            sent = power[k, m]
            if sent > 0:
                total, pattern, path = heard[m], beam[k], node_gain[t, m]
                for n in range(len(total)):
                    total[n] += sent * pattern[n] * path[n]
    for l, r in enumerate(net.receiver):
        t = net.transmitter[l]
        for m in range(len(heard)):
            near = 0.0
            for k in touching.links[touching.first[t] : touching.first[t + 1]]:
                near += power[k, m] * beam[k, r] * node_gain[net.transmitter[k], m, r]
            result[l, m] = max(heard[m, r] - near, 0.0) * (net.max_power[l, m] > 0)
