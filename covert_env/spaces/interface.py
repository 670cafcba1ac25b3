"""What it takes to talk to a batch of worlds in some pair of Gymnasium spaces."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from gymnasium import Space

from covert_env._support.pickling import Part
from covert_env.spaces.padding import MaxSizes
from covert_env.world.worlds import Worlds

EVERY_WORLD = slice(None)


class Interface(ABC, Part):
    """Spaces for one world, and the translation between them and the worlds' arrays.

    `worlds` is a number for one world, whose arrays have no batch axis, or `EVERY_WORLD`.
    """

    @abstractmethod
    def spaces(self) -> tuple[Space[Any], Space[Any]]:
        """Those of an observation and of an action."""

    @abstractmethod
    def load(self, action: Any, worlds: int | slice) -> None:
        """Check actions, and hand them to the worlds. Nothing that lasts changes on an error."""

    @abstractmethod
    def observe(self, worlds: int | slice) -> Any:
        """A copy of what the worlds show now."""

    def attributes(self) -> dict[str, Any]:
        """What an environment tells its user about the spaces."""
        return {}


MakeInterface = Callable[[Worlds, MaxSizes | None], Interface]
"""For a batch of one scenario, or for one world of a family, which is padded to these sizes."""
