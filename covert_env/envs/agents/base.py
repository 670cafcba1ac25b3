"""What the multi-agent environment and its controller both play through."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium import Space

from covert_env._support.arrays import FloatArray, IntArray, checked_copy, require_finite
from covert_env.envs.control import CONTROL_KBPS, Forwarding
from covert_env.errors import InputError, suggest
from covert_env.messages.forwarding import Forwarder
from covert_env.spaces.ports import Ports
from covert_env.world.network import message_kbps
from covert_env.world.stage import Stage
from covert_env.world.state import Action

ByAgent = dict[str, Any]


class Agents(Stage, ABC):
    """The agents of one world. Under `control`, others' measurements reach each by message.

    Args:
        ports: They show the truth, and take the joint action.
        names: Each node's agent.

    Attributes:
        possible_agents: Those of any network that the spaces have room for.
        forwarder: What carries their messages, or None without `control`.
    """

    sees_next_slot = True
    possible_agents: list[str]
    forwarder: Forwarder | None = None

    def __init__(self, ports: Ports, names: list[str]) -> None:
        self.ports, self.names = ports, names

    @abstractmethod
    def spaces(self) -> tuple[dict[str, Space[Any]], dict[str, Space[Any]]]:
        """Those of each possible agent's observation, and of its action."""

    def attributes(self) -> dict[str, Any]:
        """What the environment tells its user about the spaces."""
        return {}

    @abstractmethod
    def observe(self) -> ByAgent:
        """What each agent has now."""

    @abstractmethod
    def express(self, action: Action) -> ByAgent:
        """The agents' actions that come nearest to a physical one."""

    def load(self, actions: Any) -> None:
        """Check every agent's action, and hand the ports the joint one."""
        if not isinstance(actions, Mapping):
            raise InputError(f"Actions are a dictionary by agent, not {type(actions).__name__}.")
        for agent in actions.keys() - set(self.names):
            hint = suggest(str(agent), self.names, "agents")
            raise InputError(f'There is no agent "{agent}". {hint}')
        own = {}
        for n, agent in enumerate(self.names):
            if agent not in actions:
                raise InputError(f'There is no action for the agent "{agent}".')
            name = f'actions["{agent}"]'
            own[name] = checked_copy(actions[agent], self._action_shape(n), name)
        try:
            self._load(list(own.values()))
        except InputError:
            require_finite(own)
            raise

    @abstractmethod
    def _action_shape(self, node: int) -> tuple[int, ...]: ...

    @abstractmethod
    def _load(self, actions: list[FloatArray]) -> None: ...

    def _connect(self, forwarding: Forwarding, senders: list[IntArray]) -> None:
        """Each node is to hear some entries, which these nodes measure."""
        recipients = np.repeat(range(len(senders)), list(map(len, senders)))
        self.forwarder = forwarding(np.concatenate(senders), recipients)
        self.state += self.forwarder.state
        self.info = {CONTROL_KBPS: np.zeros(1)}

    def _carry(self, values: FloatArray) -> FloatArray:
        """Send this slot's entries, and return those that the nodes have now."""
        forwarder = self.forwarder
        assert forwarder is not None
        forwarder.values[0] = values
        forwarder.carry(0)
        self.info[CONTROL_KBPS][:] = message_kbps(self.ports.network, forwarder.numbers)
        return forwarder.held[0]


MakeAgents = Callable[[Ports, Forwarding | None], Agents]
