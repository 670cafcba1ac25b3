"""What a controller is."""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from covert_env._support.arrays import FloatArray
from covert_env.world.network import Network


@runtime_checkable
class Controller(Protocol):
    """Any object with these two methods. No base class is needed."""

    def reset(self, network: Network, seed: int) -> None:
        """Forget everything, and prepare for an episode. Draw any randomness from `seed`."""

    def act(self, observation: Mapping[str, FloatArray]) -> Mapping[str, ArrayLike]:
        """Turn an observation of `CovertNetPhysical-v0` into its action."""
