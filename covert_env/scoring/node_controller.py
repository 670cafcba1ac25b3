"""What a controller on one node is."""

import inspect
from collections.abc import Mapping
from typing import Any, Protocol

from numpy.typing import ArrayLike, NDArray

from covert_env._support.arrays import FloatArray
from covert_env.errors import InputError
from covert_env.world.network import Network

Outbox = Mapping[int, ArrayLike] | None
"""The messages to send, by the neighbour's index."""

Methods = Mapping[str, tuple[str, ...]]
CENTRAL: Methods = {"reset": ("network", "seed"), "act": ("observation",)}
ON_A_NODE: Methods = {
    "reset": ("network", "node", "seed"),
    "observe": ("local",),
    "receive": ("inbox",),
    "act": (),
}


class NodeController(Protocol):
    """A policy for one node: any object with these four methods. No base class is needed.

    Each node has an object of its own. In every slot it is shown what its node measures, is handed
    the messages that arrive, and then acts. Its links are those that leave it, and its flows those
    that start at it, in the network's order. `Network` explains the letters in the shapes.

    Example:
        >>> import numpy as np
        >>> from covert_env import evaluate
        >>> class Chatty:
        ...     def reset(self, network, node, seed):
        ...         self.neighbours = network.neighbours(node)
        ...
        ...     def observe(self, local):
        ...         self.local = local
        ...         return dict.fromkeys(self.neighbours, local["backlog"])
        ...
        ...     def receive(self, inbox):
        ...         pass
        ...
        ...     def act(self):
        ...         off = 0 * self.local["link_gain"]
        ...         route = np.multiply.outer(off, self.local["backlog"])
        ...         admit = self.local["demand"]
        ...         return {"admit": admit, "power": off, "bandwidth": off, "route": route}
        >>> evaluate(Chatty, "diamond", slots=5).metrics["control_kbps"]  # 8 hops, 2 flows
        512.0
    """

    def reset(self, network: Network, node: int, seed: int) -> None:
        """Prepare for an episode.

        Args:
            network: All that is fixed and known to the nodes.
            node: The index of this object's node.
            seed: The source of any randomness. Each node has its own.
        """

    def observe(self, local: Mapping[str, FloatArray]) -> Outbox:
        """Begin a slot.

        Args:
            local: The node's own part of this slot's observation. Among its entries are `link_gain`
                [its links, M] and `willie_gain` [W, M], as SNR for one unit of power, `backlog`
                [F], in bits, and `demand` [its flows], in kbit/s.

        Returns:
            An array of numbers for any of `network.neighbours(node)`, by its index, or None.
        """

    def receive(self, inbox: Mapping[int, NDArray[Any]]) -> Outbox:
        """Take in messages. It is called as they arrive: in some slots never, and in some often.

        Args:
            inbox: One message from each of some neighbours, by the sender's index.

        Returns:
            More messages, as `observe` does.
        """

    def act(self) -> Mapping[str, ArrayLike]:
        """End the slot.

        Returns:
            The node's part of the action: `admit` [its flows] and `route` [its links, M, F], in
            kbit/s, and `power` and `bandwidth` [its links, M].
        """


def is_for_a_node(controller: object) -> bool:
    """Whether a class or an object has `receive`, and is no central controller that has it too."""
    return hasattr(controller, "receive") and _missing(controller, CENTRAL) is not None


def require_methods(controller: object, methods: Methods, name: str) -> None:
    """Refuse an object that lacks a method, or whose method takes other arguments."""
    if (method := _missing(controller, methods)) is not None:
        kind = "a controller" if methods is CENTRAL else "a controller on a node"
        raise InputError(
            f"{name}: {kind} needs a method {method}({', '.join(('self', *methods[method]))}), "
            f"and {type(controller).__name__} has none."
        )


def _missing(controller: object, methods: Methods) -> str | None:
    unbound = ["self"] * isinstance(controller, type)
    for method, arguments in methods.items():
        try:
            inspect.signature(getattr(controller, method, None)).bind(*unbound, *arguments)  # type: ignore[arg-type]
        except TypeError:
            return method
        except ValueError:
            continue  # A method written in C may have no signature to inspect.
    return None
