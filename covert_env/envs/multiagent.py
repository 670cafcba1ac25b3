"""The shell in which each node is an agent, for PettingZoo."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from gymnasium import Space
from gymnasium.error import ResetNeeded
from pettingzoo import ParallelEnv

from covert_env._support.arrays import Frame
from covert_env.envs import presets
from covert_env.envs.agents.base import Agents, ByAgent, MakeAgents
from covert_env.envs.agents.flat import FlatAgents
from covert_env.envs.agents.graph import GraphAgents, Neighbourhood
from covert_env.envs.control import forwarding_of
from covert_env.envs.presets import Source
from covert_env.envs.renderer import RENDER_METADATA
from covert_env.envs.single import CovertEnv
from covert_env.envs.world import EnvState, started
from covert_env.errors import InputError, checked_flag, plain_scalar
from covert_env.rewards.named import RewardChoice
from covert_env.scenario import Scenario
from covert_env.scenario.draws import Draws, load_source
from covert_env.spaces.flat import Vector
from covert_env.spaces.padding import MaxSizes
from covert_env.spaces.ports import ports_of
from covert_env.world.network import Network
from covert_env.world.worlds import Worlds


class CovertParallelEnv(ParallelEnv):  # type: ignore[misc]
    """Each node is an agent, with its part of `CovertNet-v0`'s vectors or of the graph id's graph.

    Make it with `covert_env.parallel_env`. `FlatEnv` and `GraphEnv` say what the entries mean.

    ## With `graph=True`

    Every agent has the same spaces, so they can share weights. They are the graph id's, for the
    edges that leave its node and the queues at their ends. `progress` and `directness` say which
    way each flow's destination lies. Under `control`, the features follow from the node's own
    measurements and from the others' as they last arrived. With `fit_budget`, each node that has
    an edge keeps to an equal part of every ceiling. The default reward is `score`. The next three
    sections are about the flat spaces.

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
        observation_names: For each flat agent, what each entry of its observation is.
        action_names: For each flat agent, what each entry of its action is.

    Args:
        scenario: As in `CovertNet-v0`, as are those that are not listed here.
        graph: Whether the agents have the graph's spaces.
        fit_budget: With `graph`, whether each node's powers are scaled down to its part.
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
        graph: bool = False,
        fit_budget: bool = True,
        render_mode: str | None = None,
    ) -> None:
        source, graph = load_source(scenario), checked_flag(graph, "graph")
        self.pads = graph or isinstance(source, Draws)
        if graph and level != "physical":
            raise InputError("level is for the flat spaces, so it cannot be given with graph=True.")
        if not (checked_flag(fit_budget, "fit_budget") or graph):
            raise InputError("fit_budget is for the graph's spaces, so it needs graph=True.")
        self.make_agents: MakeAgents = (
            partial(GraphAgents, fit_budget, Neighbourhood.of_source(source))
            if graph
            else partial(FlatAgents, level, MaxSizes.of_source(source) if self.pads else None)
        )
        options = {"slots": slots, "shield": shield, "shield_target": shield_target}
        reward = "score" if graph and reward is None else reward
        add_agents = partial(_add_agents, self.make_agents)
        simulator = presets.flat(1, source, reward, level, add_messages=add_agents, **options)
        self._env = CovertEnv(simulator, render_mode)
        self.render_mode, self.slots = render_mode, simulator.slots
        self.state_space, example = self._env.observation_space, self.current_agents()
        self.possible_agents = example.possible_agents
        self.agents: list[str] = []
        self.observation_spaces, self.action_spaces = example.spaces()
        for name, value in example.attributes().items():
            setattr(self, name, value)

    @property
    def world(self) -> CovertEnv:
        """The single environment inside. It is not a stable interface."""
        return self._env

    def current_agents(self) -> Agents:
        """What divides this episode among its agents. It is not a stable interface.

        Returns:
            The stage of the slot that does.
        """
        return self._env.worlds.stage(Agents)  # type: ignore[type-abstract]

    @property
    def scenario(self) -> Scenario:
        """The episode's scenario."""
        return self._env.scenario

    @property
    def network(self) -> Network:
        """What a controller may know of the episode in advance."""
        return self._env.network

    def observation_space(self, agent: str) -> Space[Any]:
        """What one node sees.

        Args:
            agent: The node's name.

        Returns:
            A float32 box within ±12, or the graph's dictionary.
        """
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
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
        self._env.begin(plain_scalar(seed), options)
        if self.render_mode == "human":
            self.render()
        return self._enter(), self._infos(self.agents)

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
        self.current_agents().load(actions)
        simulator = self._env.simulator
        simulator.advance()
        shared = simulator.reward.item(), False, simulator.slot.item() >= self.slots
        if shared[2]:
            self.agents = []
        if self.render_mode == "human":
            self.render()
        rewards, terminations, truncations = (dict.fromkeys(agents, value) for value in shared)
        observations = self.current_agents().observe()
        return observations, rewards, terminations, truncations, self._infos(agents)

    def state(self) -> Vector:
        """The whole network's observation, for a central critic.

        Returns:
            A copy of `CovertNet-v0`'s observation, as in `state_space`.
        """
        return started(self._env.simulator).observe(0)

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
        self._env.set_state(state)
        observations = self._enter()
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

    def _enter(self) -> ByAgent:
        """Begin to play the network that the world now has."""
        self.agents = list(self.current_agents().names)
        return self.current_agents().observe()

    def _infos(self, agents: list[str]) -> ByAgent:
        """Each agent gets a copy of its own."""
        told = [(f, array) for f, array in self._env.worlds.info_arrays.items() if f.for_agents]
        return {
            agent: {f.name: array[0].copy() if f.axes else array.item() for f, array in told}
            for agent in agents
        }


def _add_agents(make_agents: MakeAgents, worlds: Worlds) -> None:
    worlds.add(make_agents(ports_of(worlds), forwarding_of(worlds)))
