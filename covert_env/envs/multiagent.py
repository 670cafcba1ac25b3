"""The network as a team of nodes, for PettingZoo."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from covert_env._support.arrays import Frame, IntArray, copy_checked, require_finite
from covert_env.envs.field_types import Layout
from covert_env.envs.fields import action_layout, observation_layout
from covert_env.envs.overhearing import Overhearing, Vector
from covert_env.envs.renderer import RENDER_METADATA
from covert_env.envs.single import FlatEnv
from covert_env.errors import InputError, suggest
from covert_env.world.worlds import Worlds

ByAgent = dict[str, Any]


class TrueFlatEnv(FlatEnv):
    """`CovertNet-v0` without a hub, even under `control`: its agents are on the nodes."""

    _make_worlds = Worlds
    overhearing: Overhearing  # kept here, so that a copy shares the copied worlds' arrays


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
        env: The environment to divide.

    Example:
        >>> env = CovertParallelEnv(FlatEnv(level="budget"))
        >>> env.action_names["n0"][:2]
        ['admit[0]', 'weight[n0->n1,vhf]']
    """

    metadata = RENDER_METADATA | {"name": "covert_net_v0"}

    def __init__(self, env: FlatEnv) -> None:
        self._env, self.render_mode = env, env.render_mode
        self.scenario, self.network, self.slots = env.scenario, env.network, env.slots
        self.possible_agents = names = list(env.network.node_names)
        self.agents: list[str] = []
        self._sees = _entries_by_node(observation_layout(env.network), names)
        self._sets = _entries_by_node(action_layout(env.network, env.level), names)
        self.observation_names = _picked(env.observation_names, self._sees)
        self.action_names = _picked(env.action_names, self._sets)
        self.observation_spaces = _parts(env.observation_space, self._sees)
        self.action_spaces = _parts(env.action_space, self._sets)
        self.state_space = env.observation_space
        self._state: Vector | None = None
        self._late = None if env.network.hub is None else _with_messages(env, self._sees)

    def observation_space(self, agent: str) -> Box:
        """What one node sees.

        Args:
            agent: The node's name.

        Returns:
            A float32 box within ±12.

        Example:
            >>> env = CovertParallelEnv(FlatEnv())
            >>> env.observation_space("n0").shape == (len(env.observation_names["n0"]),)
            True
        """
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        """What one node sets.

        Args:
            agent: The node's name.

        Returns:
            A float32 box within ±1.

        Example:
            >>> env = CovertParallelEnv(FlatEnv())
            >>> env.action_space("n0").shape == (len(env.action_names["n0"]),)
            True
        """
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Start an episode.

        Args:
            seed: As in `CovertNet-v0`. Without one, the next episode begins.
            options: Ignored.

        Returns:
            The observations and the infos, by agent.

        Example:
            >>> env = CovertParallelEnv(FlatEnv())
            >>> observations, infos = env.reset(seed=0)
            >>> infos["n0"]
            {'cost': 0.0}
        """
        state, info = self._env.reset(seed=seed)
        self.agents = list(self.possible_agents)
        return self._observe(state), self._infos(info, self.agents)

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

        Example:
            >>> env = CovertParallelEnv(FlatEnv(slots=1))
            >>> _ = env.reset(seed=0)
            >>> silence = {agent: env.action_space(agent).low for agent in env.agents}
            >>> _, rewards, terminations, truncations, infos = env.step(silence)
            >>> truncations["n0"], env.agents
            (True, [])
        """
        if not (agents := self.agents):
            raise ResetNeeded("There are no agents, before or after an episode. Call reset().")
        state, *shared, info = self._env.step(self._joined(actions))
        rewards, terminations, truncations = (dict.fromkeys(agents, value) for value in shared)
        if any(truncations.values()):
            self.agents = []
        return self._observe(state), rewards, terminations, truncations, self._infos(info, agents)

    def state(self) -> Vector:
        """The whole network's observation, for a central critic.

        Returns:
            A copy of `CovertNet-v0`'s observation, as in `state_space`.

        Example:
            >>> env = CovertParallelEnv(FlatEnv())
            >>> _ = env.reset(seed=0)
            >>> env.state().shape
            (52,)
        """
        if self._state is None:
            raise ResetNeeded("Call reset() first.")
        return self._state.copy()

    def render(self) -> Frame | None:
        """Draw the last slot.

        Returns:
            An RGB image in `rgb_array` mode. In `human` mode it goes to a window instead.

        Example:
            >>> env = CovertParallelEnv(FlatEnv(render_mode="rgb_array"))
            >>> _ = env.reset(seed=0)
            >>> env.render().shape
            (640, 960, 3)
        """
        return self._env.render()

    def close(self) -> None:
        """Close the window, if there is one, and free the figure.

        Example:
            >>> CovertParallelEnv(FlatEnv()).close()
        """
        self._env.close()

    def _observe(self, state: Vector) -> ByAgent:
        self._state = state
        if self._late is not None:
            return self._late.overhearing.observe(state)
        return {agent: state[entries] for agent, entries in self._sees.items()}

    def _infos(self, info: dict[str, Any], agents: list[str]) -> ByAgent:
        traffic = {} if self._late is None else {"control_kbps": self._late.overhearing.kbps}
        return {agent: _shared(info) | traffic for agent in agents}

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


def _with_messages(env: FlatEnv, sees: Mapping[str, IntArray]) -> TrueFlatEnv:
    if not isinstance(env, TrueFlatEnv):
        raise InputError("Under control, make this environment with covert_env.parallel_env.")
    if env.level != "physical":
        raise InputError(
            f'The level "{env.level}" cannot be used by agents under control: it works on other '
            'nodes\' values without a message. Use level="physical".'
        )
    env.overhearing = Overhearing(env._worlds, sees)
    return env


def _entries_by_node(layout: Layout[Any], nodes: list[str]) -> dict[str, IntArray]:
    return {name: np.flatnonzero(layout.of_node(n)) for n, name in enumerate(nodes)}


def _picked(names: list[str], entries: Mapping[str, IntArray]) -> dict[str, list[str]]:
    return {agent: [names[i] for i in own] for agent, own in entries.items()}


def _parts(space: Any, entries: Mapping[str, IntArray]) -> dict[str, Box]:
    return {agent: Box(space.low[own], space.high[own]) for agent, own in entries.items()}


def _shared(info: dict[str, Any]) -> dict[str, Any]:
    """What every agent is told, each in a copy of its own."""
    teams = {"team_dep": info["team_dep"].copy()} if "team_dep" in info else {}
    return {"cost": info["cost"], **teams}
