"""Carrying the messages that nodes send to their neighbours."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covert_env.errors import InputError
from covert_env.world.hops import DOWN, PASSES
from covert_env.world.network import Network, message_hops
from covert_env.world.worlds import Worlds

Round = dict[int, dict[int, NDArray[Any]]]
"""Messages by recipient, and then by sender."""

_LEAST_ROUNDS, _ROUNDS_PER_NODE = 1000, 10


class Post:
    """Call `open` for each episode and `begin_slot` for each slot, then `send` and `rounds`.

    Attributes:
        slot: The current slot's number.
        numbers: How many have been sent in it, whether or not they will arrive.
    """

    def __init__(self) -> None:
        self.slot, self.numbers = -1, 0
        self._connected: NDArray[np.int8] | None = None

    def connect(self, worlds: Worlds) -> None:
        """Say which lone world decides the next episode's losses and outages."""
        self._connected = worlds.fate if worlds.network.hub is not None else None

    def open(self, network: Network) -> None:
        """Start an episode, with no message on its way."""
        self._fate, self._connected = self._connected, None
        if network.hub is not None and self._fate is None:
            raise InputError(
                "Under control, an environment shows only what has reached the hub, so it cannot "
                "run a controller on each node. Hand this one, unwrapped, to covert_env.evaluate."
            )
        hops = message_hops(network)
        self._ends = list(zip(hops.sender.tolist(), hops.receiver.tolist(), strict=True))
        self._hop_to: list[dict[int, int]] = [{} for _ in network.node_names]
        for hop, (sender, receiver) in enumerate(self._ends):
            self._hop_to[sender][receiver] = hop
        self._names, self._delay = network.node_names, network.message_delay_slots
        self._most_rounds = max(_LEAST_ROUNDS, _ROUNDS_PER_NODE * network.num_nodes)
        self._now, self._due = [PASSES] * len(self._ends), defaultdict[int, list[Round]](list)
        self.slot = -1

    def begin_slot(self) -> None:
        """Move on by one slot. A hop that has gone down loses the messages that are on it."""
        self.slot, self.numbers = self.slot + 1, 0
        if self._fate is None:
            return
        before, self._now = self._now, self._fate[self.slot % len(self._fate), 0].tolist()
        if DOWN in self._now:
            for ends, was, now in zip(self._ends, before, self._now, strict=True):
                if now == DOWN != was:
                    self._lose(*ends)

    def send(self, node: int, outbox: object) -> None:
        """Check and copy what a node has returned, and put it on its way."""
        if outbox is None:
            return
        if not isinstance(outbox, dict | Mapping):
            raise InputError(
                "it must return its messages as a dictionary {neighbour: array}, or None, "
                f"not {type(outbox).__name__}."
            )
        hop_to, fate, rounds = self._hop_to[node], self._now, self._due[self.slot + self._delay]
        for neighbour, content in outbox.items():
            if (hop := hop_to.get(neighbour)) is None:
                raise InputError(self._no_neighbour(node, neighbour))
            message = _copy_of_numbers(content)
            if message is None:
                raise InputError(
                    f"its message to {self.name(neighbour)} must be an array of real numbers, "
                    f"not {content!r:.60}."
                )
            self.numbers += message.size
            if fate[hop] == PASSES:
                _file(rounds, node, int(neighbour), message)

    def rounds(self) -> Iterator[Round]:
        """What arrives in this slot. Without a delay, that includes whatever is sent meanwhile."""
        rounds, count = self._due[self.slot], 0
        while rounds:
            if (count := count + 1) > self._most_rounds:
                raise InputError(self._endless(rounds[0]))
            yield rounds.pop(0)
        del self._due[self.slot]

    def name(self, node: int) -> str:
        """A node's index and name, for a message to the user."""
        return f'node {node} ("{self._names[node]}")'

    def _lose(self, sender: int, recipient: int) -> None:
        for rounds in self._due.values():
            for inboxes in rounds:
                inboxes.get(recipient, {}).pop(sender, None)
                if inboxes.get(recipient) == {}:
                    del inboxes[recipient]

    def _no_neighbour(self, node: int, key: Any) -> str:
        is_node = isinstance(key, int | np.integer) and 0 <= key < len(self._names)
        target = self.name(int(key)) if is_node else f"{key!r:.40}"
        return (
            f"it sent a message to {target}, which is no neighbour. A key must be the index of a "
            f"node that shares a link with it: one of {list(self._hop_to[node])}."
        )

    def _endless(self, inboxes: Round) -> str:
        sender = min(sender for inbox in inboxes.values() for sender in inbox)
        return (
            f"In slot {self.slot}, {self.name(sender)} is still sending after "
            f"{self._most_rounds:,} rounds of messages. Let receive return None once a node has "
            "nothing new to say."
        )


def _copy_of_numbers(content: Any) -> NDArray[Any] | None:
    try:
        message = np.array(content)
    except (TypeError, ValueError):
        return None
    return message if message.dtype.kind in "fiub" else None


def _file(rounds: list[Round], sender: int, recipient: int, message: NDArray[Any]) -> None:
    """An inbox holds one message from each sender, so a second waits for the next round."""
    place = len(rounds)
    while place and sender not in rounds[place - 1].get(recipient, ()):
        place -= 1
    if place == len(rounds):
        rounds.append({})
    rounds[place].setdefault(recipient, {})[sender] = message
