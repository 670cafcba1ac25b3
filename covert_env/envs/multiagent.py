"""The shell in which each node is an agent, for PettingZoo."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from covert_env._support.arrays import FloatArray, Frame, IntArray, checked_copy, require_finite
from covert_env.envs import presets
from covert_env.envs.control import NeighbourObservations, add_neighbour_observations
from covert_env.envs.presets import RewardChoice, Source
from covert_env.envs.renderer import RENDER_METADATA
from covert_env.envs.single import CovertEnv
from covert_env.envs.world import EnvState
from covert_env.errors import InputError, suggest
from covert_env.scenario import Scenario
from covert_env.spaces.agents import AgentViews
from covert_env.spaces.flat import Vector
from covert_env.world.network import Network

ByAgent = dict[str, Any]


class CovertParallelEnv(ParallelEnv):  # type: ignore[misc]
    """`CovertNet-v0`, with its vectors divided among the nodes. Each node is an agent.

    Make it with `covert_env.parallel_env`. `FlatEnv` says what the entries mean.

    ## Observation

    | field | a node sees |
    | --- | --- |
    | `link_gain` | Those of its outgoing links |
    | `willie_gain` | Its own, to each Willie |
    | `backlog` | Its own, and those of its next hops |
    | `delivered_average` | Those of the flows that start or end at it |

    `state()` is the whole of `CovertNet-v0`'s observation. Under `control`, an agent has what its
    own node measures at once, and the rest as it last arrived by message.

    ## Action

    `admit` for the flows that start at the node, and the level's other fields for its outgoing
    links. A node with no outgoing link has an empty action. Under `control` the level must be
    `physical`, as the others route by the neighbours' queues without a message.

    ## A family

    The agents are the nodes that an episode's network has. Their wiring differs between episodes,
    so every agent has the whole padded spaces. It sees 0 in other nodes' entries, and only its own
    part of its action counts.

    ## Reward and info

    Every agent gets the network's reward, and an info with the slot's `cost`, which is 0 after
    a reset.

    ## Episode end

    All the agents are truncated together, after `slots` slots.

    Attributes:
        possible_agents: The nodes' names.
        observation_names: For each agent, what each entry of its observation is.
        action_names: For each agent, what each entry of its action is.

    Args:
        scenario: As in `CovertNet-v0`, as are all the others.
    """

    metadata = RENDER_METADATA | {"name": "covert_net_v0"}

    def __init__(
        self,
        scenario: Source = "paper-mobile",
        *,
        level: str = "physical",
        slots: int | None = None,
        shield: bool = False,
        shield_target: float | None = None,
        reward: RewardChoice = None,
        render_mode: str | None = None,
    ) -> None:
        options = {"slots": slots, "shield": shield, "shield_target": shield_target}
        simulator = presets.flat(
            1, scenario, reward, level, add_messages=add_neighbour_observations, **options
        )
        self._env, facts = CovertEnv(simulator, render_mode), simulator.attributes()
        if self.network.hub is not None and level != "physical":
            raise InputError(
                f'The level "{level}" cannot be used by agents under control: it works on other '
                'nodes\' values without a message. Use level="physical".'
            )
        self.render_mode, self.slots = render_mode, simulator.slots
        self._views = views = AgentViews(self.network, level, facts.get("max_sizes"))
        self.possible_agents = views.possible_agents
        self.agents: list[str] = []
        self.state_space = self._env.observation_space
        sees, sets = views.entries_of_spaces()
        self.observation_names = _picked(facts["observation_names"], sees)
        self.action_names = _picked(facts["action_names"], sets)
        self.observation_spaces = _parts(self.state_space, sees)
        self.action_spaces = _parts(self._env.action_space, sets)
        self._state: Vector | None = None

    @property
    def scenario(self) -> Scenario:
        """The episode's scenario."""
        return self._env.scenario

    @property
    def network(self) -> Network:
        """What a controller may know of the episode in advance."""
        return self._env.network

    def observation_space(self, agent: str) -> Box:
        """What one node sees.

        Args:
            agent: The node's name.

        Returns:
            A float32 box within ±12.
        """
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        """What one node sets.

        Args:
            agent: The node's name.

        Returns:
            A float32 box within ±1.
        """
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Start an episode.

        Args:
            seed: As in `CovertNet-v0`. Without one, the next episode begins.
            options: As in `CovertNet-v0`.

        Returns:
            The observations and the infos, by agent.
        """
        return self._enter(self._env.reset(seed=seed, options=options)[0]), self._infos(self.agents)

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Play one slot.

        Args:
            actions: Every agent's action, by name.

        Returns:
            The observations, rewards, terminations, truncations and infos, by agent.

        Raises:
            InputError: An agent is unknown, or its action is missing, misshapen or not finite.
            ResetNeeded: No episode is running.
        """
        if not (agents := self.agents):
            raise ResetNeeded("There are no agents, before or after an episode. Call reset().")
        state, *shared, _ = self._env.step(self._joined(actions))
        rewards, terminations, truncations = (dict.fromkeys(agents, value) for value in shared)
        if any(truncations.values()):
            self.agents = []
        return self._observe(state), rewards, terminations, truncations, self._infos(agents)

    def state(self) -> Vector:
        """The whole network's observation, for a central critic.

        Returns:
            A copy of `CovertNet-v0`'s observation, as in `state_space`.
        """
        if self._state is None:
            raise ResetNeeded("Call reset() first.")
        return self._state.copy()

    def get_state(self) -> EnvState:
        """Take a cheap snapshot, with any messages that are on their way.

        Returns:
            A state to which `set_state` can return any number of times.
        """
        return self._env.get_state()

    def set_state(self, state: EnvState) -> ByAgent:
        """Return to a snapshot.

        Args:
            state: From `get_state`.

        Returns:
            The observations at that moment, by agent.
        """
        observations = self._enter(self._env.set_state(state))
        if state.world.slot >= self.slots:
            self.agents = []
        return observations

    def render(self) -> Frame | None:
        """Draw the last slot.

        Returns:
            An RGB image in `rgb_array` mode. In `human` mode it goes to a window instead.
        """
        return self._env.render()

    def close(self) -> None:
        """Close the window, if there is one, and free the figure."""
        self._env.close()

    def _enter(self, state: Vector) -> ByAgent:
        """Begin to play the network that the world now has."""
        self._views = self._views.for_network(self.network)
        self.agents = list(self._views.agents)
        return self._observe(state)

    def _observe(self, state: Vector) -> ByAgent:
        self._state = state
        if self.network.hub is None:
            return self._views.observations(state)
        return self._views.from_entries(self._env.worlds.stage(NeighbourObservations).by_node())

    def _infos(self, agents: list[str]) -> ByAgent:
        """Each agent gets a copy of its own."""
        told = [(f, array) for f, array in self._env.worlds.info_arrays.items() if f.for_agents]
        return {
            agent: {f.name: array[0].copy() if f.axes else array.item() for f, array in told}
            for agent in agents
        }

    def _joined(self, actions: Mapping[str, Any]) -> FloatArray:
        if not isinstance(actions, Mapping):
            raise InputError(f"Actions are a dictionary by agent, not {type(actions).__name__}.")
        for agent in actions.keys() - set(self.agents):
            hint = suggest(str(agent), self.agents, "agents")
            raise InputError(f'There is no agent "{agent}". {hint}')
        own = {}
        for agent in self.agents:
            if agent not in actions:
                raise InputError(f'There is no action for the agent "{agent}".')
            name = f'actions["{agent}"]'
            own[name] = checked_copy(actions[agent], self.action_spaces[agent].shape, name)
        joint = self._views.joint_action(own.values())
        if not np.isfinite(joint).all():
            require_finite(own)
        return joint


def _picked(names: list[str], entries: Mapping[str, IntArray]) -> dict[str, list[str]]:
    return {agent: [names[i] for i in own] for agent, own in entries.items()}


def _parts(space: Any, entries: Mapping[str, IntArray]) -> dict[str, Box]:
    return {agent: Box(space.low[own], space.high[own]) for agent, own in entries.items()}
