"""The arrays that controllers on the nodes send to their neighbours."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covert_env.errors import InputError
from covert_env.messages.hops import Hops
from covert_env.messages.transport import Transport

Round = dict[int, dict[int, NDArray[Any]]]
"""Messages by recipient, and then by sender."""

_LEAST_ROUNDS, _ROUNDS_PER_NODE = 1000, 10


class NeighbourMessages:
    """One episode's. In each slot call `begin_slot`, and then `send` and `rounds`.

    Args:
        names: The nodes'.
        hops: Who is whose neighbour.
        transport: That of a lone world. Without one, every message arrives at once.

    Attributes:
        slot: The current slot's number.
        numbers: How many have been sent in it, whether or not they will arrive.
    """

    def __init__(self, names: Sequence[str], hops: Hops, transport: Transport | None) -> None:
        self._names, self._transport, self.slot, self.numbers = names, transport, -1, 0
        self._ends = list(zip(hops.sender.tolist(), hops.receiver.tolist(), strict=True))
        self._hop_to: list[dict[int, int]] = [{} for _ in names]
        for hop, (sender, receiver) in enumerate(self._ends):
            self._hop_to[sender][receiver] = hop
        self._delay = 0 if transport is None else transport.delay
        self._delivers = [True] * len(self._ends)
        self._due = defaultdict[int, list[tuple[int, NDArray[Any]]]](list)  # with its hop, by slot
        self._most_rounds = max(_LEAST_ROUNDS, _ROUNDS_PER_NODE * len(names))

    def begin_slot(self) -> None:
        """Move on by one slot."""
        self.slot, self.numbers = self.slot + 1, 0
        if (transport := self._transport) is not None:
            self._delivers = transport.delivers[self.slot % len(transport.delivers), 0].tolist()

    def send(self, node: int, outbox: object) -> None:
        """Check and copy what a node has returned, and put it on its way."""
        if outbox is None:
            return
        if not isinstance(outbox, dict | Mapping):
            raise InputError(
                "it must return its messages as a dictionary {neighbour: array}, or None, "
                f"not {type(outbox).__name__}."
            )
        hop_to, due = self._hop_to[node], self._due[self.slot + self._delay]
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
            due.append((hop, message))

    def rounds(self) -> Iterator[Round]:
        """What arrives in this slot. Without a delay, that includes whatever is sent meanwhile."""
        rounds: list[Round] = []
        count = 0
        while self._take_arrivals(rounds):
            if (count := count + 1) > self._most_rounds:
                raise InputError(self._endless(rounds[0]))
            yield rounds.pop(0)

    def name(self, node: int) -> str:
        """A node's index and name, for a message to the user."""
        return f'node {node} ("{self._names[node]}")'

    def _take_arrivals(self, rounds: list[Round]) -> bool:
        """Add the messages that are due to the rounds to come. Returns whether there are any."""
        for hop, message in self._due.pop(self.slot, ()):
            if self._delivers[hop]:
                _file(rounds, *self._ends[hop], message)
        return bool(rounds)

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
