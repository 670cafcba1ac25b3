"""One world, as a single environment and each of a vector environment's `envs` offer it."""

from typing import Any, NamedTuple

import gymnasium
from gymnasium.error import ResetNeeded

from covert_env._support.arrays import Frame
from covert_env._support.pickling import Part
from covert_env.envs.presets import AnySimulator
from covert_env.envs.renderer import RENDER_METADATA, Renderer
from covert_env.envs.simulator import Simulator
from covert_env.errors import InputError, plain_scalar
from covert_env.scenario import Scenario
from covert_env.world.network import Network
from covert_env.world.worlds import Worlds, WorldState


class EnvState(NamedTuple):
    """An environment at one moment. It is for use in memory, and is not a stored format."""

    world: WorldState
    random: Any  # decides the episodes to come


class World(gymnasium.Env[Any, Any], Part):
    """All of a single environment but `step`.

    Args:
        simulator: What plays it.
        b: Its number there.
        renderer: What draws it.
        facts: Its spaces and other attributes, from `facts_of`.
    """

    metadata = RENDER_METADATA

    def __init__(
        self, simulator: AnySimulator, b: int, renderer: Renderer, facts: dict[str, Any]
    ) -> None:
        self._simulator, self._b, self._renderer = simulator, b, renderer
        self.render_mode, self._episodes = renderer.mode, 0
        vars(self).update(facts)

    @property
    def scenario(self) -> Scenario:
        """The episode's scenario, which cannot be changed."""
        return self.worlds.scenario

    @property
    def network(self) -> Network:
        """What a controller may know of the episode in advance."""
        return self.worlds.network

    @property
    def slots(self) -> int:
        """The length of an episode."""
        return self._simulator.slots

    @property
    def worlds(self) -> Worlds:
        """The batch that it is in. It is not a stable interface."""
        return self.member[0].worlds

    @property
    def simulator(self) -> AnySimulator:
        """What plays it, with the other worlds of its vector. It is not a stable interface."""
        return self._simulator

    @property
    def member(self) -> tuple[Simulator, int]:
        """The simulator of its scenario, and its number there. It is not a stable interface."""
        return self._simulator.locate(self._b)

    @property
    def episode_seed(self) -> int:
        """The last seed of `reset`, plus the episodes that have followed it."""
        return max(self.np_random_seed, 0) + self._episodes

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, with empty queues.

        Args:
            seed: Decides the episode's channels and the Willies' paths, whatever the actions.
                Without one, the next episode of the last seed begins.
            options: On a family, `{"network": k}` asks for `family@k`. With `seed=k` too, that is
                the episode that the suite plays. Otherwise a training network is drawn.

        Returns:
            The first observation, and the info of a slot in which nothing was sent.
        """
        self.begin(plain_scalar(seed), options)
        if self.render_mode == "human":
            self.render()
        return self._simulator.observe(self._b), self._simulator.info(self._b)

    def observation(self) -> Any:
        """What it shows now.

        Returns:
            A copy of what `reset`, `step` or `set_state` last returned.
        """
        return started(self._simulator).observe(self._b)

    def begin(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """`reset`, without the cost of an observation."""
        super().reset(seed=seed)
        self._episodes = 0 if seed is not None else self._episodes + 1
        self._simulator.begin(self._b, self.np_random, options)

    def render(self) -> Frame | None:
        """Draw the last slot.

        Returns:
            An RGB image [height, width, 3] in `rgb_array` mode. In `human` mode it goes to a
            window, which shows only the first of many worlds, and None is returned.
        """
        member, b = started(self._simulator).locate(self._b)
        hidden = self.render_mode == "human" and self._b
        return None if hidden else self._renderer.render(member.worlds, b)

    def close(self) -> None:
        """Close the window, if there is one, and free the figure."""
        self._renderer.close()

    def get_state(self) -> EnvState:
        """Take a cheap snapshot, to look ahead from.

        Returns:
            A state to which `set_state` can return any number of times. It is for use in memory,
            and is not a stored format.

        Example:
            >>> env = gymnasium.make("CovertNet-v0").unwrapped
            >>> _ = env.reset(seed=0)
            >>> start = env.get_state()
            >>> reward = env.step(env.action_space.high)[1]
            >>> _ = env.set_state(start)
            >>> env.step(env.action_space.high)[1] == reward
            True
        """
        member, b = started(self._simulator).locate(self._b)
        return EnvState(member.worlds.save(b), self.np_random.bit_generator.state)

    def set_state(self, state: EnvState) -> Any:
        """Return to a snapshot.

        Args:
            state: From `get_state` of any environment of this scenario or family, whatever its id.

        Returns:
            The observation at that moment.

        Raises:
            InputError: It is not a state, or is of another scenario.
        """
        if not isinstance(state, EnvState):
            raise InputError(f"Expected a state from get_state, not {type(state).__name__}.")
        self._simulator.restore({self._b: state.world})
        self.np_random.bit_generator.state = state.random
        return self._simulator.observe(self._b)


def facts_of(simulator: AnySimulator) -> dict[str, Any]:
    """The attributes that are the same in all of a simulator's worlds."""
    seen, set_ = simulator.spaces()
    return {"observation_space": seen, "action_space": set_, **simulator.attributes()}


def started(simulator: AnySimulator) -> AnySimulator:
    """The simulator, if every world has an episode."""
    if not simulator.started:
        raise ResetNeeded("Call reset() first.")
    return simulator
