"""The flat vectors, divided among agents as the table of fields says."""

from typing import Any

import numpy as np
from gymnasium import Space
from gymnasium.spaces import Box

from covert_env._support.arrays import FloatArray, IntArray
from covert_env.envs.agents.base import Agents, ByAgent
from covert_env.envs.control import Forwarding
from covert_env.errors import InputError
from covert_env.spaces.fields import action_layout, observation_layout
from covert_env.spaces.flat import FlatInterface, Vector
from covert_env.spaces.padding import MaxSizes, PaddedVector
from covert_env.spaces.ports import Ports
from covert_env.world.state import Action


class FlatAgents(Agents):
    """With `sizes`, each has the whole padded vectors, of which only its own entries count."""

    def __init__(
        self, level: str, sizes: MaxSizes | None, ports: Ports, forwarding: Forwarding | None
    ) -> None:
        network, self._sizes = ports.network, sizes
        if forwarding is not None and level != "physical":
            raise InputError(
                f'The level "{level}" cannot be used by agents under control: it works on other '
                'nodes\' values without a message. Use level="physical", or graph=True.'
            )
        self._whole = FlatInterface(level, None, ports)
        seen, set_ = observation_layout(network), action_layout(network, level)
        self._sees, self._sets = seen.entries_by_node(), set_.entries_by_node()
        self._seen_size, self._set_size = seen.size, set_.size
        self._entries, self._ends = np.concatenate(self._sees), np.cumsum([*map(len, self._sees)])
        self.possible_agents = list(network.node_names)
        if sizes is not None:
            sizes.require(network)
            self.possible_agents = [f"n{n}" for n in range(sizes.nodes)]
            self._seen = PaddedVector(sizes, seen, sizes.wiring(network))
            self._set = PaddedVector(sizes, set_)
        super().__init__(ports, self.possible_agents[: network.num_nodes])
        if forwarding is not None:
            self._connect(forwarding, [seen.senders(n)[own] for n, own in enumerate(self._sees)])

    def spaces(self) -> tuple[dict[str, Space[Any]], dict[str, Space[Any]]]:
        """See `Agents`."""
        seen, set_ = (
            {agent: Box(box.low[own], box.high[own]) for agent, own in entries.items()}
            for box, entries in zip(self._whole.spaces(self._sizes), self._shares(), strict=True)
        )
        return dict(seen), dict(set_)

    def attributes(self) -> dict[str, Any]:
        """See `Agents`."""
        whole, keys = self._whole.attributes(self._sizes), ("observation_names", "action_names")
        return {
            key: {agent: [whole[key][i] for i in own] for agent, own in entries.items()}
            for key, entries in zip(keys, self._shares(), strict=True)
        }

    def begin(self, b: int) -> None:
        """What a node sees of others starts the same in every episode, so it knows that at once."""
        if self.forwarder is not None:
            self.forwarder.begin(b, self._measured().astype(float))
            self.run()

    def run(self) -> None:
        """See `Stage`."""
        if self.forwarder is not None:
            self._carry(self._measured().astype(float))

    def observe(self) -> ByAgent:
        """See `Agents`."""
        held = self._measured() if self.forwarder is None else self.forwarder.held[0]
        parts = zip(self.names, self._sees, np.split(held, self._ends[:-1]), strict=True)
        return {agent: self._observation(entries, own) for agent, entries, own in parts}

    def express(self, action: Action) -> ByAgent:
        """See `Agents`."""
        whole = self._whole.express(action, 0)
        if self._sizes is not None:
            return {agent: self._set.pad(whole) for agent in self.names}
        return {agent: whole[own] for agent, own in zip(self.names, self._sets, strict=True)}

    def _action_shape(self, node: int) -> tuple[int, ...]:
        return (len(self._sets[node]) if self._sizes is None else self._set.size,)

    def _load(self, actions: list[FloatArray]) -> None:
        joint = np.zeros(self._set_size)
        for entries, action in zip(self._sets, actions, strict=True):
            joint[entries] = action if self._sizes is None else action[self._set.own[entries]]
        self._whole.load(joint, 0)

    def _measured(self) -> Vector:
        """Each node's entries in turn, as they really are."""
        return self._whole.observe(0)[self._entries]

    def _shares(self) -> list[dict[str, IntArray]]:
        """The entries of the whole observation, and of the action, in each agent's spaces."""
        agents = self.possible_agents
        if self._sizes is None:
            return [dict(zip(agents, own, strict=True)) for own in (self._sees, self._sets)]
        return [dict.fromkeys(agents, np.arange(each.size)) for each in (self._seen, self._set)]

    def _observation(self, entries: IntArray, values: Vector | FloatArray) -> Vector:
        if self._sizes is None:
            return values.astype(np.float32)
        masked = np.zeros(self._seen_size, np.float32)
        masked[entries] = values
        return self._seen.pad(masked)
