"""What the agents of the multi-agent environment see of other nodes, under `control`."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from covert_env._support.arrays import IntArray
from covert_env._support.pickling import Part
from covert_env.envs.fields import observation_layout
from covert_env.world.feed import Feed
from covert_env.world.network import message_kbps
from covert_env.world.worlds import Worlds

Vector = NDArray[np.float32]


class Overhearing(Part):
    """An agent has its own entries at once, and the others as they last reached it.

    Args:
        worlds: A lone world that shows the truth.
        sees: By agent, in the order of the nodes, its entries of the flat observation.
    """

    def __init__(self, worlds: Worlds, sees: Mapping[str, IntArray]) -> None:
        self._worlds, self._agents = worlds, list(sees)
        layout, counts = observation_layout(worlds.network), [len(own) for own in sees.values()]
        senders = [layout.senders(node)[own] for node, own in enumerate(sees.values())]
        self._feed = Feed(worlds, np.concatenate(senders), np.repeat(range(len(sees)), counts))
        self._entries, self._ends = np.concatenate(list(sees.values())), np.cumsum(counts)[:-1]

    @property
    def kbps(self) -> float:
        """The rate of the messages that were sent for the last observations."""
        return float(message_kbps(self._worlds.network, self._feed.numbers)[0])

    def observe(self, state: Vector) -> dict[str, Vector]:
        """Call it once for each observation of the whole network."""
        feed = self._feed
        feed.values[0] = state[self._entries]
        if self._worlds.progress.slot[0] == 0:
            feed.begin(0, feed.values[0])  # What is overheard starts the same in every episode.
        feed.carry(0)
        parts = np.split(feed.held[0], self._ends)
        return {a: part.astype(np.float32) for a, part in zip(self._agents, parts, strict=True)}
