"""Which data is covert: that which never crossed a link in a violating slot.

Only the metrics and the reward `score` count it. No observation depends on it, so it tells a
controller nothing of gains that are hidden.
"""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.layout import NetworkArrays


class CovertQueues(NamedTuple):
    """The mix of covert and exposed data in each queue. Every array is [node, flow]."""

    fraction: FloatArray  # of the queue that is covert
    covert: FloatArray  # working space, in bits
    exposed: FloatArray  # the same


def all_covert(nodes: int, flows: int) -> CovertQueues:
    """The queues at the start of an episode."""
    return CovertQueues(np.ones((nodes, flows)), np.zeros((nodes, flows)), np.zeros((nodes, flows)))


@kernel
def mix_queues(
    queues: CovertQueues,
    net: NetworkArrays,
    backlog: FloatArray,
    admit: FloatArray,
    route: FloatArray,
    served: FloatArray,
    violated: bool,
) -> None:
    """Follow one slot's data, from the `backlog` before it.

    `served` [node, flow] is the part of each queue's offered `route` that it had the data for.
    What leaves a queue has the queue's own mix, so deliveries and drops change no fraction.
    """
    _hold(queues, net, backlog, admit)
    _take_fractions(queues)
    links, modalities, flows = route.shape
    for l in range(links):
        i, j = net.transmitter[l], net.receiver[l]
        for f in range(flows):
            rate = 0.0
            for m in range(modalities):
                rate += route[l, m, f]
            if rate > 0:
                _move(queues, i, j, f, rate * served[i, f] * net.slot_ms, violated)
    _take_fractions(queues)


@kernel
def _hold(queues: CovertQueues, net: NetworkArrays, backlog: FloatArray, admit: FloatArray) -> None:
    """Split each queue into its two kinds. Admitted data is covert."""
    for n in range(len(backlog)):
        for f in range(len(admit)):
            queues.covert[n, f] = queues.fraction[n, f] * backlog[n, f]
            queues.exposed[n, f] = (1 - queues.fraction[n, f]) * backlog[n, f]
    for f in range(len(admit)):
        queues.covert[net.source[f], f] += admit[f] * net.slot_ms


@kernel
def _move(queues: CovertQueues, i: int, j: int, f: int, bits: float, violated: bool) -> None:
    fraction = queues.fraction[i, f]
    queues.covert[i, f] -= fraction * bits
    queues.exposed[i, f] -= (1 - fraction) * bits
    arriving = 0.0 if violated else fraction
    queues.covert[j, f] += arriving * bits
    queues.exposed[j, f] += (1 - arriving) * bits


@kernel
def _take_fractions(queues: CovertQueues) -> None:
    """Counting both kinds keeps a fraction exactly 1 or 0 while a queue has only one of them."""
    for k in range(queues.fraction.size):
        covert, exposed = max(queues.covert.flat[k], 0.0), max(queues.exposed.flat[k], 0.0)
        queues.fraction.flat[k] = covert / (covert + exposed) if exposed > 0 else 1.0
