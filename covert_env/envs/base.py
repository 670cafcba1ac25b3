"""What the single and the vector environments have in common."""

from typing import Any, NamedTuple

from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

from covert_env._support.pickling import OwnsArrays
from covert_env.envs.spec import storable
from covert_env.scenario import Scenario
from covert_env.world.network import Network
from covert_env.world.worlds import Worlds, WorldState


class EnvState(NamedTuple):
    """An environment at one moment. It is for use in memory, and is not a stored format."""

    world: WorldState
    random: Any  # decides the episodes to come


class HasWorlds:
    """Read-only facts about an environment's worlds."""

    _worlds: Worlds

    @property
    def scenario(self) -> Scenario:
        """The scenario, which cannot be changed."""
        return self._worlds.scenario

    @property
    def network(self) -> Network:
        """What a controller may know in advance."""
        return self._worlds.network

    @property
    def slots(self) -> int:
        """The length of an episode."""
        return self._worlds.slots

    def _started(self) -> Worlds:
        if not self._worlds.started:
            raise ResetNeeded("Call reset() first.")
        return self._worlds


class EnvBase(HasWorlds, OwnsArrays):
    """An environment that can be pickled, and rebuilt from the JSON of its spec."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """How Gymnasium made the environment, if it did."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = storable(spec, self.scenario) if isinstance(spec, EnvSpec) else spec
