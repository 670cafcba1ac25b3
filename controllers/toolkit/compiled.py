"""The frame of a central controller whose slot is a row of compiled stages."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from controllers.toolkit.buffers import Buffers
from controllers.toolkit.requirements import CONCAVE_UTILITY, Requirement, require
from covert_env._support.arrays import BoolArray, FloatArray
from covert_env._support.jit import Bound
from covert_env._support.pickling import OwnsArrays
from covert_env.world.network import Network, by_node

Stages = tuple[Bound[Any], ...]


class CompiledController(OwnsArrays, ABC):
    """A subclass binds its kernels to the buffers, and says what to do when links fail."""

    _requires: ClassVar[tuple[Requirement, ...]] = (CONCAVE_UTILITY,)
    _plans_by_node: ClassVar[bool] = False  # and so with each node's loudest beam
    violation_target: float | None

    def reset(self, network: Network, seed: int) -> None:
        """Forget all that was measured and planned, and prepare for an episode.

        Args:
            network: All that is fixed and known to the nodes.
            seed: Not used, since nothing is drawn.
        """
        require(type(self).__name__, network, *self._requires)
        network = by_node(network) if self._plans_by_node else network
        self._network, self._buffers = network, Buffers(network, self.violation_target)
        self._stages = self._bind(network, self._buffers)

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Decide one slot, from its channels and backlogs.

        Args:
            observation: An observation of `CovertNetPhysical-v0`.

        Returns:
            Its action, as `Controller.act` describes it.
        """
        self._buffers.load(observation)
        if (up := self._buffers.new_topology()) is not None:
            self._follow_topology(up)
        for stage in self._stages:
            stage.run()
        return self._buffers.unload()

    @abstractmethod
    def _bind(self, network: Network, buffers: Buffers) -> Stages:
        """Make the state of the first slot, and return what every slot runs."""

    @abstractmethod
    def _follow_topology(self, up: BoolArray) -> None:
        """From now on, just these radios are up [link, modality]."""
