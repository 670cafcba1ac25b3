"""A controller for the whole network, made of one object for each node."""

import inspect
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import partial
from typing import Any, NoReturn

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env.errors import CovertEnvError, InputError, checked_seed
from covert_env.messages.neighbours import NeighbourMessages
from covert_env.messages.transport import Transport
from covert_env.scoring.controller import OnNodes
from covert_env.scoring.node_controller import ON_A_NODE, NodeController, require_methods
from covert_env.spaces.local import JointAction, LocalViews
from covert_env.world.network import Network, message_hops
from covert_env.world.worlds import Worlds


class PerNode(OnNodes):
    """A `Controller` that runs a `NodeController` on each node, and carries their messages.

    Make it with `covert_env.per_node`. Without `control` it runs in any loop, and every message
    arrives at once. Under `control` it needs `evaluate`, or a command that is built on it.

    Args:
        build: Makes one node's object.

    Attributes:
        nodes: The objects of the last episode, by node. Each `reset` makes new ones.
        note: What the objects' own `note` says must be shown with their results, or None.
    """

    def __init__(self, build: Callable[[], NodeController]) -> None:
        self._build = build
        self.transport: Transport | None = None  # for the next episode alone
        self.nodes: list[NodeController] = []
        example = build()
        require_methods(example, ON_A_NODE, type(example).__name__)
        if build() is example:
            raise InputError(
                f"{type(example).__name__}: each node needs an object of its own, but this "
                "function returns the same one every time."
            )
        self.note = getattr(example, "note", None)

    def connect(self, worlds: Worlds) -> None:
        """Give the messages of its next episode their delay and losses. `evaluate` calls it.

        Args:
            worlds: The lone world that it is about to play in, which has `control`.
        """
        self.transport = worlds.transport()

    @property
    def numbers_sent(self) -> int:
        """How many numbers crossed a hop in the last slot."""
        return self.messages.numbers

    def reset(self, network: Network, seed: int) -> None:
        """Make an object for each node, and reset it.

        Args:
            network: All that is fixed and known to the nodes.
            seed: The source of the nodes' own seeds.
        """
        transport, self.transport = self.transport, None
        self._require_connection(network, transport is not None)
        self.messages = NeighbourMessages(network.node_names, message_hops(network), transport)
        self._views, self._action = LocalViews(network), JointAction(network)
        self.nodes = [self._build() for _ in network.node_names]
        seeds = np.random.SeedSequence(checked_seed(seed)).generate_state(network.num_nodes)
        for n, (node, own_seed) in enumerate(zip(self.nodes, seeds.tolist(), strict=True)):
            try:
                node.reset(network, n, own_seed)
            except Exception as error:
                _blame(error, f"In reset, {self.messages.name(n)}")

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Let every node observe, then receive until no message is due, and then act.

        Args:
            observation: The true one, of which each node is handed its own part.

        Returns:
            The nodes' actions, as one.

        Raises:
            InputError: If a node's message or action is not valid, or the rounds do not end.
        """
        self.messages.begin_slot()
        self._each(self._observe, dict.fromkeys(range(len(self.nodes)), observation))
        for inboxes in self.messages.rounds():
            self._each(self._receive, inboxes)
        self._each(self._act, dict(enumerate(self.nodes)))
        action = self._action.whole()
        if not all(np.isfinite(values).all() for values in action.values()):
            self._each(lambda n, _: self._action.require_finite(n), dict(enumerate(self.nodes)))
        return action

    def _each(self, step: Callable[[int, Any], None], arguments: Mapping[int, Any]) -> None:
        for n, argument in arguments.items():
            try:
                step(n, argument)
            except Exception as error:
                _blame(error, f"In slot {self.messages.slot}, {self.messages.name(n)}")

    def _observe(self, n: int, observation: Mapping[str, FloatArray]) -> None:
        self.messages.send(n, self.nodes[n].observe(self._views.of(n, observation)))

    def _receive(self, n: int, inbox: Any) -> None:
        self.messages.send(n, self.nodes[n].receive(inbox))

    def _act(self, n: int, node: NodeController) -> None:
        self._action.put(n, node.act())


def per_node(
    controller: Callable[..., NodeController] | NodeController, /, **settings: Any
) -> PerNode:
    """Run a controller on each node.

    Args:
        controller: A class with the methods of `NodeController`, or a function that builds such an
            object. Or the object itself, of which each node gets a copy.
        **settings: The arguments of the class or function.

    Returns:
        A controller for the whole network, for `evaluate` or a study.

    Raises:
        InputError: If a method is missing, or a setting is unknown.

    Example:
        >>> from controllers.ppadmm_nodes import PPADMMNode
        >>> from covert_env import evaluate
        >>> episode = evaluate(per_node(PPADMMNode, alpha=40.0), "diamond", slots=5)
        >>> episode.metrics["control_kbps"] > 0
        True
    """
    if not callable(controller) or (
        hasattr(controller, "act") and not isinstance(controller, type)
    ):
        if settings:
            raise InputError("Settings need the controller's class, and not an object of it.")
        return PerNode(partial(copy_of, copy_of(controller)))
    try:
        inspect.signature(controller).bind(**settings)
    except TypeError as error:
        raise InputError(f"{getattr(controller, '__name__', controller)}: {error}.") from None
    return PerNode(partial(controller, **settings))


def copy_of(controller: Any) -> Any:
    """A controller that shares nothing with this one."""
    try:
        return deepcopy(controller)
    except TypeError as error:
        raise InputError(
            f"{type(controller).__name__}: this controller cannot be copied ({error}). "
            "Give its class, or a function that builds it."
        ) from None


def _blame(error: Exception, place: str) -> NoReturn:
    """An error of ours is shown without a traceback, so the place must be in its message."""
    if isinstance(error, CovertEnvError) and len(error.args) == 1:
        error.args = (f"{place}: {error}",)
    else:
        error.add_note(f"{place} raised this.")
    raise error
