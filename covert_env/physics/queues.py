"""Fluid queues, one for each node and flow. A rate in kbit/s moves that many bits in 1 ms."""

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.layout import NetworkArrays


@kernel
def admit_data(net: NetworkArrays, admit: FloatArray, backlog: FloatArray) -> None:
    """Add admitted data to the sources' queues."""
    for f in range(len(admit)):
        backlog[net.source[f], f] += admit[f] * net.slot_ms


@kernel
def backpressure(net: NetworkArrays, backlog: FloatArray, l: int, f: int, admit: float) -> float:
    """The fall in a flow's backlog across a link, in bits, once its source has admitted a rate."""
    fall = backlog[net.transmitter[l], f] - backlog[net.receiver[l], f]
    return fall + admit * net.slot_ms if net.transmitter[l] == net.source[f] else fall


@kernel
def move_data(
    net: NetworkArrays,
    route: FloatArray,
    backlog: FloatArray,
    served: FloatArray,
    carried: FloatArray,
) -> None:
    """Move data one hop, with what leaves each queue scaled down to what it holds."""
    links, modalities, flows = route.shape
    served[:] = 0.0
    for m in range(modalities):
        for l in range(links):
            for f in range(flows):
                served[net.transmitter[l], f] += route[l, m, f]
    for n in range(len(backlog)):
        for f in range(flows):
            offered = served[n, f] * net.slot_ms
            sent = min(offered, backlog[n, f])
            backlog[n, f] -= sent
            served[n, f] = sent / offered if offered > 0 else 0.0
    for m in range(modalities):
        for l in range(links):
            total = 0.0
            for f in range(flows):
                rate = route[l, m, f] * served[net.transmitter[l], f]
                backlog[net.receiver[l], f] += rate * net.slot_ms
                total += rate
            carried[l, m] = total


@kernel
def deliver_data(net: NetworkArrays, backlog: FloatArray, delivered: FloatArray) -> None:
    """Take out what has reached its destination."""
    for f in range(len(delivered)):
        delivered[f] = backlog[net.destination[f], f] / net.slot_ms
        backlog[net.destination[f], f] = 0.0


@kernel
def drop_excess(net: NetworkArrays, backlog: FloatArray, dropped: FloatArray) -> None:
    """Drop what does not fit in a queue."""
    dropped[:] = 0.0
    for n in range(len(backlog)):
        for f in range(len(dropped)):
            if backlog[n, f] > net.buffer_bits:
                dropped[f] += (backlog[n, f] - net.buffer_bits) / net.slot_ms
                backlog[n, f] = net.buffer_bits
