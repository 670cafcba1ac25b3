"""Values that some nodes send to others in every slot, over the fewest hops that are up."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import Compiled, kernel
from covert_env._support.pickling import Part
from covert_env.messages.hops import Hops, distances
from covert_env.messages.transport import Transport
from covert_env.scenario.limits import require_memory

_NONE = -1


class _Streams(NamedTuple):
    """The entries with one sender and one recipient are a stream, and travel as one message."""

    sender: IntArray  # [stream]
    recipient: IntArray  # [stream]
    size: IntArray  # its number of entries [stream]
    tree: IntArray  # the one that it follows, whose root is one of its ends [stream]
    root: IntArray  # [tree]
    of_entry: IntArray  # [entry]


class _Traffic(NamedTuple):
    """The messages, with a leading axis of worlds. A message's row is its slot's, modulo."""

    held: FloatArray  # [entry]
    held_slot: IntArray  # the slot in which that was sent [stream]
    sent: FloatArray  # [row, entry]
    crossing: IntArray  # the hop that a message is on, or _NONE [row, stream]
    up: BoolArray  # when the trees were grown [hop]
    inward: IntArray  # a node's hop towards the root, or _NONE [tree, node]


class _Call(NamedTuple):
    """What changes from call to call."""

    chosen: BoolArray  # [world]
    values: FloatArray  # [world, entry]
    numbers: IntArray  # [world]
    queue: IntArray  # working space [node]


class Forwarder(Part):
    """Fill in `values` and call `carry`, once in each slot. Then read `held`.

    Args:
        transport: What carries a message over each hop.
        sender: The node that has each value [entry].
        recipient: The node that wants it [entry]. One that is its own sender has it at once.
        slots: The length of an episode.
        graph: The hops' graph, if it never changes. Fewer messages can then be on their way.

    Attributes:
        values: What the senders have now [world, entry].
        held: The newest that has reached the recipients [world, entry].
        numbers: How many numbers the last `carry` sent over a hop [world].
        state: The arrays [world, ...] that last from slot to slot.
    """

    def __init__(
        self,
        transport: Transport,
        sender: IntArray,
        recipient: IntArray,
        slots: int,
        graph: csr_array | None,
    ) -> None:
        count, nodes, entries = len(transport.slot), len(transport.hops.first) - 1, len(sender)
        streams, most_hops = _streams(nodes, sender, recipient), nodes - 1
        if graph is not None:
            most_hops = int(max(distances(graph, root).max() for root in streams.root.tolist()))
        # A message that has not arrived after the most hops is given up.
        rows = min(most_hops * transport.delay, slots) + 1
        require_memory(2 * count * rows * entries, "control.delay_ms: the messages on their way")
        self._traffic = traffic = _Traffic(
            held=np.zeros((count, entries)),
            held_slot=np.zeros((count, len(streams.size)), np.int64),
            sent=np.zeros((count, rows, entries)),
            crossing=np.zeros((count, rows, len(streams.size)), np.int64),
            up=np.zeros((count, len(transport.hops.sender)), bool),
            inward=np.zeros((count, len(streams.root), nodes), np.int64),
        )
        self.values, self.held = np.zeros((count, entries)), traffic.held
        self.numbers, self._chosen = np.zeros(count, np.int64), np.zeros(count, bool)
        self.state = (*traffic, self.numbers)
        call = _Call(self._chosen, self.values, self.numbers, np.zeros(nodes, np.int64))
        self._carry = _carry.bind(transport, streams, traffic, call)

    def begin(self, b: int, held: FloatArray | float) -> None:
        """Start an episode in one world, with what the recipients hold until they hear better."""
        for array in self._traffic:
            array[b] = _NONE
        self._traffic.up[b], self.held[b] = False, held

    def carry(self, worlds: int | BoolArray) -> None:
        """Send `values`, and move every message on, in one world or in those of a mask."""
        self._chosen[:] = False
        self._chosen[worlds] = True
        self._carry.run()


def _streams(nodes: int, sender: IntArray, recipient: IntArray) -> _Streams:
    pairs, of_entry, size = np.unique(
        sender * nodes + recipient, return_inverse=True, return_counts=True
    )
    ends = np.divmod(pairs, nodes)
    root, tree = np.unique(min(ends, key=lambda end: len(set(end))), return_inverse=True)
    return _Streams(*ends, size, tree, root, of_entry)


@Compiled
def _carry(transport: Transport, streams: _Streams, every: _Traffic, call: _Call) -> None:
    for b in range(len(transport.slot)):
        if not call.chosen[b]:
            continue
        traffic, slot, rows = _of_world(every, b), transport.slot[b], every.sent.shape[1]
        if _note_outages(traffic, transport.up[slot % len(transport.up), b]):
            for t in range(len(streams.root)):
                _grow_tree(
                    transport.hops, traffic.up, streams.root[t], traffic.inward[t], call.queue
                )
        call.numbers[b] = 0
        # Every hop takes as long, so the messages that end one now were sent whole delays ago.
        for age in range(0, min(rows - 1, slot) + 1, max(transport.delay, 1)):
            for s in range(len(streams.size)):
                call.numbers[b] += streams.size[s] * _move(transport, streams, traffic, b, s, age)
        for e in range(len(traffic.held)):
            traffic.sent[slot % rows, e] = call.values[b, e]
            held_slot = traffic.held_slot[streams.of_entry[e]]
            if held_slot != _NONE and slot - held_slot < rows:
                traffic.held[e] = traffic.sent[held_slot % rows, e]


@kernel
def _of_world(every: _Traffic, b: int) -> _Traffic:
    held, held_slot, sent, crossing, up, inward = every
    return _Traffic(held[b], held_slot[b], sent[b], crossing[b], up[b], inward[b])


@kernel
def _note_outages(traffic: _Traffic, up: BoolArray) -> bool:
    """Returns whether some hop has gone down or come up."""
    changed = False
    for h in range(len(up)):
        changed |= traffic.up[h] != up[h]
        traffic.up[h] = up[h]
    return changed


@kernel
def _grow_tree(hops: Hops, up: BoolArray, root: int, inward: IntArray, queue: IntArray) -> None:
    """A breadth-first search."""
    inward[:] = _NONE
    queue[0], done, found = root, 0, 1
    while done < found:
        for h in range(hops.first[queue[done]], hops.first[queue[done] + 1]):
            n = hops.receiver[h]
            if up[h] and n != root and inward[n] == _NONE:
                inward[n], queue[found] = hops.back[h], n
                found += 1
        done += 1


@kernel
def _move(
    transport: Transport, streams: _Streams, traffic: _Traffic, b: int, s: int, age: int
) -> int:
    """Take a stream's message of this age as far as it gets now. Returns the hops that it began."""
    hops, slot = transport.hops, transport.slot[b]
    delivers = transport.delivers[slot % len(transport.delivers), b]
    crossing, node = traffic.crossing[(slot - age) % len(traffic.sent)], streams.sender[s]
    hop, crossing[s] = crossing[s], _NONE
    if age:
        if hop == _NONE or not delivers[hop]:
            return 0
        node = hops.receiver[hop]
    begun = 0
    while node != streams.recipient[s]:
        hop = _next_hop(hops, traffic.inward[streams.tree[s]], node, streams.recipient[s])
        if hop == _NONE:
            return begun
        begun += 1
        if transport.delay:
            crossing[s] = hop
        if transport.delay or not delivers[hop]:
            return begun
        node = hops.receiver[hop]
    traffic.held_slot[s] = max(traffic.held_slot[s], slot - age)
    return begun


@kernel
def _next_hop(hops: Hops, inward: IntArray, node: int, recipient: int) -> int:
    """Outwards, if the node is on the recipient's way to the root, and otherwise inwards."""
    hop = inward[recipient]
    while hop != _NONE and hops.receiver[hop] != node:
        hop = inward[hops.receiver[hop]]
    return inward[node] if hop == _NONE else hops.back[hop]
