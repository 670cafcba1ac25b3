"""What a controller is."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from covert_env._support.arrays import FloatArray
from covert_env.errors import InputError
from covert_env.world.network import Network
from covert_env.world.worlds import Worlds


@runtime_checkable
class Controller(Protocol):
    """A policy for the network: any object with these two methods. No base class is needed.

    `Network` explains the letters in the shapes.

    Example:
        >>> import numpy as np
        >>> from covert_env import evaluate
        >>> class Silent:
        ...     def reset(self, network, seed):
        ...         self.network = network
        ...
        ...     def act(self, observation):
        ...         shape, flows = self.network.supported.shape, self.network.num_flows
        ...         return {
        ...             "admit": self.network.min_rate,
        ...             "power": np.zeros(shape),
        ...             "bandwidth": np.zeros(shape),
        ...             "route": np.zeros((*shape, flows)),
        ...         }
        >>> evaluate(Silent(), "diamond", slots=5).metrics["violation_rate"]
        0.0
    """

    def reset(self, network: Network, seed: int) -> None:
        """Forget everything, and prepare for an episode.

        Args:
            network: All that is fixed and known to the nodes.
            seed: The source of any randomness, as in `np.random.default_rng(seed)`.
        """

    def act(self, observation: Mapping[str, FloatArray]) -> Mapping[str, ArrayLike]:
        """Decide one slot.

        Args:
            observation: An observation of `CovertNetPhysical-v0`. Among its entries are `link_gain`
                [L, M] and `willie_gain` [W, N, M], as SNR for one unit of power, `willie_position`
                [W, 2], in metres, and `backlog` [N, F], in bits.

        Returns:
            Its action: `admit` [F] and `route` [L, M, F], in kbit/s, `power` [L, M], and
            `bandwidth` [L, M], as each link's share of the band.
        """


class OnNodes(ABC):
    """A controller that runs on each node. It is shown the truth, and sends messages of its own."""

    @abstractmethod
    def connect(self, worlds: Worlds) -> None:
        """Give the messages of its next episode their delay and losses.

        Args:
            worlds: The lone world that it is about to play in, which has `control`.
        """

    @property
    @abstractmethod
    def numbers_sent(self) -> int | None:
        """How many numbers crossed a hop in the last slot, or None if they are not counted."""

    def _require_connection(self, network: Network, connected: bool) -> None:
        if network.hub is not None and not connected:
            raise InputError(
                "Under control, an environment shows only what has reached the hub, so it cannot "
                "run a controller on each node. Hand this one, unwrapped, to covert_env.evaluate."
            )
