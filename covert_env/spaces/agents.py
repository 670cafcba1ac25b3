"""The flat vectors, divided among agents as the table of fields says."""

from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from covert_env._support.arrays import FloatArray, IntArray
from covert_env.spaces.fields import action_layout, observation_layout
from covert_env.spaces.flat import Vector
from covert_env.spaces.padding import MaxSizes, PaddedVector
from covert_env.world.network import Network

Entries = dict[str, IntArray]


class AgentViews:
    """Each node's entries of one network's vectors.

    With `sizes`, every agent has the whole padded vectors, of which only its own entries count.
    """

    def __init__(self, network: Network, level: str, sizes: MaxSizes | None) -> None:
        self._network, self._level, self._sizes = network, level, sizes
        seen, set_ = observation_layout(network), action_layout(network, level)
        self._sees, self._sets = seen.entries_by_node(), set_.entries_by_node()
        self._seen_size, self._set_size = seen.size, set_.size
        self.possible_agents = list(network.node_names)
        if sizes is not None:
            self.possible_agents = [f"n{n}" for n in range(sizes.nodes)]
            self._seen = PaddedVector(sizes, seen, sizes.wiring(network))
            self._set = PaddedVector(sizes, set_)
        self.agents = self.possible_agents[: network.num_nodes]

    def for_network(self, network: Network) -> Self:
        """The same for the network of another episode."""
        return self if network is self._network else type(self)(network, self._level, self._sizes)

    def entries_of_spaces(self) -> tuple[Entries, Entries]:
        """The entries of the whole observation, and of the action, in each agent's spaces."""
        agents = self.possible_agents
        if self._sizes is None:
            return dict(zip(agents, self._sees, strict=True)), dict(
                zip(agents, self._sets, strict=True)
            )
        seen, set_ = np.arange(self._seen.size), np.arange(self._set.size)
        return dict.fromkeys(agents, seen), dict.fromkeys(agents, set_)

    def observations(self, whole: Vector) -> dict[str, Vector]:
        """Each agent's part of the whole network's observation."""
        own = whole if self._sizes is None else whole[self._seen.own]
        return self.from_entries([own[entries] for entries in self._sees])

    def from_entries(self, values: Sequence[Vector | FloatArray]) -> dict[str, Vector]:
        """The agents' observations, from the values of each one's own entries."""
        parts = zip(self.agents, self._sees, values, strict=True)
        return {agent: self._observation(entries, own) for agent, entries, own in parts}

    def joint_action(self, actions: Iterable[FloatArray]) -> FloatArray:
        """The whole network's action, from each agent's in turn."""
        joint = np.zeros(self._set_size if self._sizes is None else self._set.size)
        for entries, action in zip(self._sets, actions, strict=True):
            if self._sizes is None:
                joint[entries] = action
            else:
                joint[self._set.own[entries]] = action[self._set.own[entries]]
        return joint

    def _observation(self, entries: IntArray, values: Vector | FloatArray) -> Vector:
        if self._sizes is None:
            return values.astype(np.float32, copy=False)
        masked = np.zeros(self._seen_size, np.float32)
        masked[entries] = values
        return self._seen.pad(masked)
