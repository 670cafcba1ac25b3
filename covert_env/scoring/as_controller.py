"""From a policy for one of the environments to a controller, through that environment's spaces."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import runner
from covert_env.envs.agents.base import MakeAgents
from covert_env.envs.control import Forwarding, forwarding_of
from covert_env.errors import InputError
from covert_env.scoring.controller import Controller, OnNodes
from covert_env.scoring.per_node import copy_of
from covert_env.scoring.seats import Seat, asked_from, bare
from covert_env.spaces.fields import observation_layout
from covert_env.spaces.interface import MakeInterface
from covert_env.spaces.padded import Padded, padded_action
from covert_env.spaces.padding import MaxSizes
from covert_env.spaces.ports import empty_ports, show
from covert_env.world.network import Network
from covert_env.world.stage import Stage
from covert_env.world.worlds import Worlds

Policy = Callable[[Any], Any]


def as_controller(policy: Policy, env: Any) -> Controller:
    """Make a policy a controller, for `evaluate`, `bench` and `suite`.

    The policy is shown what the environment would show it, with the same padding, scaling and
    history, and its actions mean the same. So it plays the same episode in both. The shield is no
    part of that: if the environment has it, ask for it when you score the controller.

    Args:
        policy: A function from one observation to an action. If it has a method `reset`, that is
            called without arguments before each episode. For `parallel_env` it takes and returns
            dictionaries by agent, and is called for each node with that node's entry alone. One
            with `reset` is then copied for each node.
        env: An environment of any id, a vector of them, or one from `parallel_env`. Only its spaces
            are used, and it is not played.

    Returns:
        A controller for any network that those spaces have room for. On a family, or with the graph
        id, that is any network up to `max_sizes`.

    Raises:
        InputError: The policy cannot be called, or a wrapper changes the environment's spaces. The
            controller raises it for a network or an action that does not fit.

    Example:
        >>> import gymnasium
        >>> from covert_env import evaluate
        >>> env = gymnasium.make("CovertNetGraph-v0")
        >>> controller = as_controller(lambda observation: np.zeros(env.action_space.shape), env)
        >>> evaluate(controller, "small@7", slots=20).metrics["violation_rate"]
        0.0
    """
    if not callable(policy):
        raise InputError(f"A policy is a function of the observation, not {policy!r:.80}.")
    env = bare(env)
    if hasattr(env, "make_agents"):
        return AgentsController(policy, env.make_agents, None if env.pads else env.network)
    world = env.envs[0] if hasattr(env, "envs") else env
    make_interface, sizes = world.member[0].make_interface, getattr(world, "max_sizes", None)
    return PolicyController(policy, make_interface, sizes, world.network)


class _Adapter:
    """Shows each observation on ports of its own, where an environment's interface reads it."""

    _stages: tuple[Stage, ...]

    def _begin(self, network: Network, seed: int) -> None:
        self._ports, self._seed, self._episode = empty_ports(network), seed, object()
        self._ports.slot[:] = -1

    def _show(self, observation: Mapping[str, FloatArray]) -> None:
        show(self._ports, observation)
        self._ports.slot[:] += 1
        for stage in self._stages:
            if self._ports.slot[0] == 0:
                stage.begin(0)
            else:
                for call in stage.calls():
                    runner(call)()

    def _action(self) -> dict[str, FloatArray]:
        return {name: array[0].copy() for name, array in self._ports.actions._asdict().items()}

    def __getstate__(self) -> dict[str, Any]:
        """A copy must be reset before it plays."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}


class PolicyController(_Adapter):
    """What `as_controller` gives for a single or a vector environment.

    Args:
        policy: What it asks.
        make_interface: That of the environment.
        sizes: What the spaces are padded to, if they are.
        example: A network that the spaces are of.
    """

    def __init__(
        self,
        policy: Policy,
        make_interface: MakeInterface,
        sizes: MaxSizes | None,
        example: Network,
    ) -> None:
        self.policy, self.make_interface = policy, make_interface
        self.sizes, self.example = sizes, example

    def reset(self, network: Network, seed: int) -> None:
        """See `Controller`."""
        self._begin(network, seed)
        interface = self.make_interface(self._ports)
        self._stages, self._spaces = interface.stages, interface
        self._express = partial(interface.express, b=0)
        if self.sizes is None:
            _require_same_wiring(network, self.example)
        else:
            self.sizes.require(network)
            self._spaces = padded = Padded(self.sizes, self._ports.playing)  # type: ignore[assignment]
            padded.put(0, interface)
            self._express = partial(padded_action, interface, self.sizes, b=0)
        if interface.shows_fields:
            _require_same_fields(network, self.example)
        if hasattr(self.policy, "reset"):
            self.policy.reset()

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """See `Controller`."""
        self._show(observation)
        with asked_from(Seat(self._ports, 0, self._episode, self._seed, self._express)):
            action = self.policy(self._spaces.observe(0))
        try:
            self._spaces.load(action, 0)
        except InputError as error:
            raise InputError(f"The policy does not fit its environment: {error}") from None
        return self._action()


class AgentsController(_Adapter, OnNodes):
    """What `as_controller` gives for `parallel_env`.

    Args:
        policy: What each node asks.
        make_agents: That of the environment.
        example: The network that the spaces are of, unless they are padded.
    """

    _forwarding: Forwarding | None = None

    def __init__(self, policy: Policy, make_agents: MakeAgents, example: Network | None) -> None:
        self.policy, self.make_agents, self.example = policy, make_agents, example

    def connect(self, worlds: Worlds) -> None:
        """See `OnNodes`."""
        self._forwarding = forwarding_of(worlds)

    @property
    def numbers_sent(self) -> int | None:
        """See `OnNodes`."""
        forwarder = self._agents.forwarder
        return None if forwarder is None else forwarder.numbers.item()

    def reset(self, network: Network, seed: int) -> None:
        """See `Controller`."""
        forwarding, self._forwarding = self._forwarding, None
        self._require_connection(network, forwarding is not None)
        if self.example is not None:
            _require_same_wiring(network, self.example)
            _require_same_fields(network, self.example)
        self._begin(network, seed)
        self._agents = agents = self.make_agents(self._ports, forwarding)
        self._stages, self._policies = (agents,), dict.fromkeys(agents.names, self.policy)
        if hasattr(self.policy, "reset"):
            self._policies = {agent: copy_of(self.policy) for agent in agents.names}
            for policy in self._policies.values():
                policy.reset()  # type: ignore[attr-defined]

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """See `Controller`."""
        self._show(observation)
        actions = {}
        with asked_from(Seat(self._ports, 0, self._episode, self._seed, self._agents.express)):
            for agent, own in self._agents.observe().items():
                answer = self._policies[agent]({agent: own})
                if not (isinstance(answer, Mapping) and agent in answer):
                    raise InputError(
                        "A policy for parallel_env takes and returns dictionaries by agent. Asked "
                        f'for "{agent}", this one returned {answer!r:.60}.'
                    )
                actions[agent] = answer[agent]
        self._agents.load(actions)
        return self._action()


def _require_same_wiring(network: Network, example: Network) -> None:
    ends = ("transmitter", "receiver", "source", "destination")
    same = all(np.array_equal(getattr(network, end), getattr(example, end)) for end in ends)
    if not (same and MaxSizes.of(network) == MaxSizes.of(example)):
        raise InputError(
            f"The policy's environment is of one network, with {MaxSizes.of(example)}. This one "
            f"has {MaxSizes.of(network)}, or joins them in another way. To play many networks, "
            "train on CovertNetGraph-v0."
        )


def _require_same_fields(network: Network, example: Network) -> None:
    ours, theirs = (", ".join(observation_layout(each).shapes) for each in (example, network))
    if ours != theirs or network.num_teams != example.num_teams:
        raise InputError(
            f"The policy's environment shows {ours}, with {example.num_teams} teams. This "
            f"scenario shows {theirs}, with {network.num_teams}. CovertNetGraph-v0 has the same "
            "spaces in all."
        )
