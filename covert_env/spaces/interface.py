"""What it takes to talk to a batch of worlds in some pair of Gymnasium spaces."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from gymnasium import Space
from numpy.typing import NDArray

from covert_env._support.jit import Call
from covert_env._support.pickling import Part
from covert_env.spaces.padding import MaxSizes, Piece
from covert_env.spaces.ports import Ports
from covert_env.world.stage import Stage
from covert_env.world.state import Action

EVERY_WORLD = slice(None)


class Pieces(NamedTuple):
    """How the arrays of an interface to one world lie in padded ones."""

    seen: Mapping[str, Piece]
    set: Mapping[str, Piece]
    encode: Sequence[Call] = ()  # what fills those that are seen
    decode: Sequence[Call] = ()  # what makes a physical action of those that are set


class Interface(ABC, Part):
    """Spaces for one world, and the translation between them and some ports.

    `worlds` is a number for one world, whose arrays have no batch axis, or `EVERY_WORLD`. `sizes`
    are those of a family, to which the spaces are then padded.

    Attributes:
        stages: What must run whenever the ports show another slot.
        shows_fields: Whether the spaces depend on which fields a scenario's observation has.
    """

    stages: tuple[Stage, ...] = ()
    shows_fields = True
    _set_pieces: tuple[MaxSizes, Mapping[str, Piece]] | None = None

    def __init__(self, ports: Ports) -> None:
        self.ports = ports

    @abstractmethod
    def spaces(self, sizes: MaxSizes | None = None) -> tuple[Space[Any], Space[Any]]:
        """Those of an observation and of an action."""

    def attributes(self, sizes: MaxSizes | None = None) -> dict[str, Any]:
        """What an environment tells its user about the spaces."""
        return {}

    @abstractmethod
    def load(self, action: Any, worlds: int | slice) -> None:
        """Check actions, and hand them to the ports. Nothing that lasts changes on an error."""

    @abstractmethod
    def observe(self, worlds: int | slice) -> Any:
        """A copy of what the ports show now."""

    @abstractmethod
    def express(self, action: Action, b: int) -> Any:
        """The action in this space that comes nearest to a physical one, in one world's slot."""

    @abstractmethod
    def pieces(self, sizes: MaxSizes) -> Pieces:
        """For `Padded`. The ports must be of one world."""

    def set_pieces(self, sizes: MaxSizes) -> Mapping[str, Piece]:
        """Those of the action, which are kept for the next slot."""
        if self._set_pieces is None or self._set_pieces[0] is not sizes:
            self._set_pieces = sizes, self.pieces(sizes).set
        return self._set_pieces[1]

    def split(self, action: Any) -> Mapping[str, Any]:
        """An action's arrays, by the names of the pieces that are set."""
        return {"action": action}

    def join(self, arrays: Mapping[str, NDArray[Any]]) -> Any:
        """The inverse of `split`."""
        return arrays["action"]

    def finish(self, arrays: Mapping[str, NDArray[Any]]) -> Any:
        """A new observation, from the padded pieces that are seen."""
        return {name: array.copy() for name, array in arrays.items()}


MakeInterface = Callable[[Ports], Interface]
