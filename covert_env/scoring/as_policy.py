"""From a controller to a policy for one of the environments, as a teacher or to record data."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from covert_env.envs.vector import CovertVectorEnv
from covert_env.envs.world import World, started
from covert_env.errors import InputError
from covert_env.scoring.controller import Controller
from covert_env.scoring.episode import controller_seed
from covert_env.scoring.node_controller import NodeController
from covert_env.scoring.per_node import copy_of
from covert_env.scoring.placement import checked_controller, on_the_nodes
from covert_env.scoring.seats import Seat, asking, bare
from covert_env.spaces.interface import EVERY_WORLD
from covert_env.spaces.observer import Observer
from covert_env.spaces.padded import padded_action
from covert_env.spaces.physical import checked_action


def as_policy(
    controller: Controller | NodeController | type[NodeController], env: Any
) -> Callable[[Any], Any]:
    """Make a controller a policy, which gives its action as nearly as the environment's space can.

    The controller needs the physical observation, so the policy reads that from the environment.
    It resets the controller whenever the environment has begun another episode. Call it once in
    each slot, with the observation that the environment has just given. You need not play what it
    returns, so it can be the teacher in DAgger.

    Args:
        controller: Any controller, as for `evaluate`. Each world of a vector gets a copy.
        env: An environment of any id, a vector of them, or one from `parallel_env`. For that, a
            central controller is shown the whole truth, which no agent has.

    Returns:
        A function from the environment's observation to an action for its `step`. `as_controller`
        takes it too.

    Raises:
        InputError: It is no controller, or a wrapper changes the environment's spaces. The policy
            raises it for an observation that is not the environment's last.

    Example:
        >>> import controllers, gymnasium
        >>> env = gymnasium.make("CovertNetGraph-v0")
        >>> teacher = as_policy(controllers.make("guided"), env)
        >>> teacher(env.reset(seed=0)[0]) in env.action_space
        True
    """
    return _ControllerPolicy(checked_controller(controller), bare(env))


class _Player:
    """A controller, and how far it has come in its seat."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._episode: object = None
        self._slot = -1

    def answer(self, seat: Seat) -> Any:
        network, slot = seat.ports.network, seat.ports.slot.item(seat.b)
        if seat.episode is not self._episode or slot < self._slot:
            nodes = on_the_nodes(self._controller)
            if nodes is not None and seat.worlds is not None and network.hub is not None:
                nodes.connect(seat.worlds)
            self._controller.reset(network, seat.seed)
            self._episode, self._slot, self._observer = seat.episode, -1, Observer(seat.ports)
        if slot != self._slot:
            action = self._controller.act(self._observer.observe(seat.b))
            self._slot, self._action = slot, checked_action(network, action)
        return seat.express(self._action)


class _ControllerPolicy:
    def __init__(self, controller: Controller, env: Any) -> None:
        copies = env.num_envs - 1 if isinstance(env, CovertVectorEnv) else 0
        self._env, self._players = env, [_Player(controller)]
        self._players += [_Player(copy_of(controller)) for _ in range(copies)]

    def __call__(self, observation: Any) -> Any:
        env, first = self._env, self._players[0]
        if (seat := asking.get()) is not None:
            return first.answer(seat)
        if isinstance(env, World):
            _require_last(observation, env.observation())
            return first.answer(_seat_in(env))
        if isinstance(env, CovertVectorEnv):
            _require_last(observation, started(env.envs[0].simulator).observe(EVERY_WORLD))
            pairs = zip(self._players, env.envs, strict=True)
            return _stacked([player.answer(_seat_in(world)) for player, world in pairs])
        seat, agents = _seat_in(env.world), env.current_agents()
        _require_last(observation, agents.observe())
        worlds = env.world.worlds
        actions = first.answer(seat._replace(express=agents.express, worlds=worlds))
        return {agent: actions[agent] for agent in observation}


def _seat_in(world: World) -> Seat:
    (member, b), sizes = world.member, started(world.simulator).sizes
    interface, episode = member.interface, member.worlds.channels.episodes.get(b)
    express = interface.express if sizes is None else partial(padded_action, interface, sizes)
    seed = controller_seed(world.episode_seed)
    return Seat(interface.ports, b, episode, seed, partial(express, b=b))


def _require_last(given: Any, last: Any) -> None:
    if not _matches(given, last):
        raise InputError(
            "A policy from as_policy can answer only the observation that its environment has "
            "just given. To label older ones, record its actions as you play."
        )


def _matches(given: Any, last: Any) -> bool:
    if not isinstance(last, Mapping):
        return np.array_equal(given, last)
    return isinstance(given, Mapping) and all(_matches(v, last.get(k)) for k, v in given.items())


def _stacked(parts: list[Any]) -> Any:
    if isinstance(parts[0], Mapping):
        return {key: np.array([part[key] for part in parts]) for key in parts[0]}
    return np.array(parts)
