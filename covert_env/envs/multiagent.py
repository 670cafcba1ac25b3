"""The network as a team of nodes, for PettingZoo."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from covert_env._support.arrays import Frame, IntArray, copy_checked, require_finite
from covert_env.envs.local_views import controlled_entries, observed_entries
from covert_env.envs.single import FlatEnv
from covert_env.errors import InputError, suggest
from covert_env.rendering import RENDER_METADATA

Vector = NDArray[np.float32]
ByAgent = dict[str, Any]


class CovertParallelEnv(ParallelEnv):  # type: ignore[misc]
    """`CovertNet-v0`, with its vectors divided among the nodes. Each node is an agent.

    ## Observation
    The gains of the node's outgoing links and of its channels to the Willies, the queues at it and
    at its next hops, and the delivered rates of the flows that start or end at it.
    `observation_names[agent]` names each entry. `state()` is the whole of `CovertNet-v0`'s.

    ## Action
    Admission for the flows that start at the node, and the variables of its outgoing links.
    `action_names[agent]` names each entry. A node with no outgoing link has an empty action.

    ## Reward and info
    Every agent gets the network's reward, and an info with the slot's `cost`, which is 0 after
    a reset.
    """

    metadata = RENDER_METADATA | {"name": "covert_net_v0"}

    def __init__(self, env: FlatEnv) -> None:
        self._env, self.render_mode = env, env.render_mode
        self.scenario, self.network, self.slots = env.scenario, env.network, env.slots
        self.possible_agents = names = list(env.network.node_names)
        self.agents: list[str] = []
        self._sees = dict(zip(names, observed_entries(env.network), strict=True))
        self._sets = dict(zip(names, controlled_entries(env.network, env.level), strict=True))
        self.observation_names = _picked(env.observation_names, self._sees)
        self.action_names = _picked(env.action_names, self._sets)
        self.observation_spaces = _parts(env.observation_space, self._sees)
        self.action_spaces = _parts(env.action_space, self._sets)
        self.state_space = env.observation_space
        self._state: Vector | None = None

    def observation_space(self, agent: str) -> Box:
        """What one node sees."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        """What one node sets."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Start the episode of a seed or, without one, the next episode. Options are ignored."""
        state, info = self._env.reset(seed=seed)
        self.agents = list(self.possible_agents)
        return self._observe(state), {agent: {"cost": info["cost"]} for agent in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Play one slot. All the agents leave together, when the episode is truncated."""
        if not (agents := self.agents):
            raise ResetNeeded("There are no agents, before or after an episode. Call reset().")
        state, *shared, info = self._env.step(self._joined(actions))
        rewards, terminations, truncations = (dict.fromkeys(agents, value) for value in shared)
        if any(truncations.values()):
            self.agents = []
        infos = {agent: {"cost": info["cost"]} for agent in agents}
        return self._observe(state), rewards, terminations, truncations, infos

    def state(self) -> Vector:
        """The whole network's observation, for a central critic."""
        if self._state is None:
            raise ResetNeeded("Call reset() first.")
        return self._state.copy()

    def render(self) -> Frame | None:
        """As in the single environments."""
        return self._env.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self._env.close()

    def _observe(self, state: Vector) -> ByAgent:
        self._state = state
        return {agent: state[entries] for agent, entries in self._sees.items()}

    def _joined(self, actions: Mapping[str, Any]) -> NDArray[np.float64]:
        if not isinstance(actions, Mapping):
            raise InputError(f"Actions are a dictionary by agent, not {type(actions).__name__}.")
        for agent in actions:
            if agent not in self._sets:
                hint = suggest(str(agent), self._sets, "agents")
                raise InputError(f'There is no agent "{agent}". {hint}')
        joint = np.empty(len(self._env.action_names))
        for agent, entries in self._sets.items():
            if agent not in actions:
                raise InputError(f'There is no action for the agent "{agent}".')
            own = np.empty(len(entries))
            copy_checked(own, actions[agent], f'actions["{agent}"]')
            joint[entries] = own
        if not np.isfinite(joint).all():
            require_finite({f'actions["{a}"]': joint[own] for a, own in self._sets.items()})
        return joint


def _picked(names: list[str], entries: Mapping[str, IntArray]) -> dict[str, list[str]]:
    return {agent: [names[i] for i in own] for agent, own in entries.items()}


def _parts(space: Any, entries: Mapping[str, IntArray]) -> dict[str, Box]:
    return {agent: Box(space.low[own], space.high[own]) for agent, own in entries.items()}
