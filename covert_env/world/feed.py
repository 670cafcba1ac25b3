"""Values that some nodes send to others in every slot, over the fewest hops that are up."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import Compiled, kernel
from covert_env._support.pickling import Part
from covert_env.scenario.limits import require_memory
from covert_env.world.hops import DOWN, PASSES, Hops, distances
from covert_env.world.network import message_graph, message_hops
from covert_env.world.worlds import Worlds

_NONE = -1


class _Streams(NamedTuple):
    """The entries with one sender and one recipient are a stream, and travel as one message."""

    hops: Hops
    delay: int
    sender: IntArray  # [stream]
    recipient: IntArray  # [stream]
    size: IntArray  # its number of entries [stream]
    tree: IntArray  # the one that it follows, whose root is one of its ends [stream]
    root: IntArray  # [tree]
    of_entry: IntArray  # [entry]


class _Traffic(NamedTuple):
    """The state of a feed, with a leading axis of worlds. A message's row is its slot's, modulo."""

    held: FloatArray  # [entry]
    held_slot: IntArray  # the slot in which that was sent [stream]
    sent: FloatArray  # [row, entry]
    crossing: IntArray  # the hop that a message is on, or _NONE [row, stream]
    up: BoolArray  # [hop]
    last_down: IntArray  # the last slot in which it was down [hop]
    inward: IntArray  # a node's hop towards the root, or _NONE [tree, node]


class Feed(Part):
    """Fill in `values` and call `carry`, once in each slot. Then read `held`.

    Args:
        worlds: Those of a scenario with `control`.
        sender: The node that has each value [entry].
        recipient: The node that wants it [entry]. One that is its own sender has it at once.

    Attributes:
        values: What the senders have now [world, entry].
        held: The newest that has reached the recipients [world, entry].
        numbers: How many numbers the last `carry` sent over a hop [world].
    """

    def __init__(self, worlds: Worlds, sender: IntArray, recipient: IntArray) -> None:
        network, count, entries = worlds.network, worlds.count, len(sender)
        streams = _streams(worlds, sender, recipient)
        hops, trees = len(streams.hops.sender), len(streams.root)
        rows = min(_most_hops(worlds, streams.root) * streams.delay, worlds.slots) + 1
        require_memory(2 * count * rows * entries, "control.delay_ms: the messages on their way")
        self._traffic = _Traffic(
            held=np.zeros((count, entries)),
            held_slot=np.zeros((count, len(streams.size)), np.int64),
            sent=np.zeros((count, rows, entries)),
            crossing=np.zeros((count, rows, len(streams.size)), np.int64),
            up=np.zeros((count, hops), bool),
            last_down=np.zeros((count, hops), np.int64),
            inward=np.zeros((count, trees, network.num_nodes), np.int64),
        )
        self.values, self.held = np.zeros((count, entries)), self._traffic.held
        self.numbers, self._chosen = np.zeros(count, np.int64), np.zeros(count, bool)
        now = _Now(worlds.progress.slot, worlds.fate, self._chosen, self.values, self.numbers)
        self._carry = _carry.bind(
            streams, self._traffic, now, np.zeros(network.num_nodes, np.int64)
        )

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

    def save(self, b: int) -> tuple[NDArray[np.generic], ...]:
        """A copy of one world's state."""
        return tuple(array[b].copy() for array in (*self._traffic, self.numbers))

    def fits(self, state: tuple[NDArray[np.generic], ...]) -> bool:
        """Whether `restore` can take a state, which a very short episode may prevent."""
        return [each.shape for each in state[:-1]] == [each.shape[1:] for each in self._traffic]

    def restore(self, b: int, state: tuple[NDArray[np.generic], ...]) -> None:
        """Put one world back as `save` found it."""
        for array, saved in zip((*self._traffic, self.numbers), state, strict=True):
            array[b] = saved


class _Now(NamedTuple):
    """What changes from call to call."""

    slot: IntArray  # [world]
    fate: NDArray[np.int8]  # [row, world, hop]
    chosen: BoolArray  # [world]
    values: FloatArray  # [world, entry]
    numbers: IntArray  # [world]


def _streams(worlds: Worlds, sender: IntArray, recipient: IntArray) -> _Streams:
    nodes = worlds.network.num_nodes
    pairs, of_entry, size = np.unique(
        sender * nodes + recipient, return_inverse=True, return_counts=True
    )
    ends = np.divmod(pairs, nodes)
    root, tree = np.unique(min(ends, key=lambda end: len(set(end))), return_inverse=True)
    delay = worlds.network.message_delay_slots
    return _Streams(message_hops(worlds.network), delay, *ends, size, tree, root, of_entry)


def _most_hops(worlds: Worlds, roots: IntArray) -> int:
    """A message that has not arrived after so many is given up."""
    network = worlds.network
    if network.links_can_fail or worlds.scenario.channels is not None:
        return network.num_nodes - 1
    graph = message_graph(network)
    return int(max(distances(graph, root).max() for root in roots.tolist()))


@Compiled
def _carry(streams: _Streams, every: _Traffic, now: _Now, queue: IntArray) -> None:
    for b in range(len(now.slot)):
        if not now.chosen[b]:
            continue
        traffic, slot = _of_world(every, b), now.slot[b]
        fate, rows = now.fate[slot % len(now.fate), b], len(traffic.sent)
        if _note_outages(traffic, fate, slot):
            for t in range(len(streams.root)):
                _grow_tree(streams.hops, traffic.up, streams.root[t], traffic.inward[t], queue)
        now.numbers[b] = 0
        # Every hop takes as long, so the messages that end one now were sent whole delays ago.
        for age in range(0, min(rows - 1, slot) + 1, max(streams.delay, 1)):
            for s in range(len(streams.size)):
                now.numbers[b] += streams.size[s] * _move(streams, traffic, fate, s, slot, age)
        for e in range(len(traffic.held)):
            traffic.sent[slot % rows, e] = now.values[b, e]
            held_slot = traffic.held_slot[streams.of_entry[e]]
            if held_slot != _NONE and slot - held_slot < rows:
                traffic.held[e] = traffic.sent[held_slot % rows, e]


@kernel
def _of_world(every: _Traffic, b: int) -> _Traffic:
    held, held_slot, sent, crossing, up, last_down, inward = every
    return _Traffic(held[b], held_slot[b], sent[b], crossing[b], up[b], last_down[b], inward[b])


@kernel
def _note_outages(traffic: _Traffic, fate: NDArray[np.int8], slot: int) -> bool:
    """Returns whether some hop has gone down or come up."""
    changed = False
    for h in range(len(fate)):
        changed |= traffic.up[h] != (fate[h] != DOWN)
        traffic.up[h] = fate[h] != DOWN
        if fate[h] == DOWN:
            traffic.last_down[h] = slot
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
    streams: _Streams, traffic: _Traffic, fate: NDArray[np.int8], s: int, slot: int, age: int
) -> int:
    """Take a stream's message of this age as far as it gets now. Returns the hops that it began."""
    crossing, node = traffic.crossing[(slot - age) % len(traffic.sent)], streams.sender[s]
    hop, crossing[s] = crossing[s], _NONE
    if age:
        if hop == _NONE or traffic.last_down[hop] >= slot - streams.delay:
            return 0
        node = streams.hops.receiver[hop]
    begun = 0
    while node != streams.recipient[s]:
        hop = _next_hop(streams.hops, traffic.inward[streams.tree[s]], node, streams.recipient[s])
        if hop == _NONE:
            return begun
        begun += 1
        if fate[hop] != PASSES:
            return begun
        if streams.delay:
            crossing[s] = hop
            return begun
        node = streams.hops.receiver[hop]
    traffic.held_slot[s] = max(traffic.held_slot[s], slot - age)
    return begun


@kernel
def _next_hop(hops: Hops, inward: IntArray, node: int, recipient: int) -> int:
    """Outwards, if the node is on the recipient's way to the root, and otherwise inwards."""
    hop = inward[recipient]
    while hop != _NONE and hops.receiver[hop] != node:
        hop = inward[hops.receiver[hop]]
    return inward[node] if hop == _NONE else hops.back[hop]
