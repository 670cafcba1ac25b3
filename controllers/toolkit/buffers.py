"""The arrays through which a compiled controller sees and acts."""

from collections.abc import Iterable, Mapping

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray, copy_checked, require_finite
from covert_env._support.pickling import Part
from covert_env.spaces.fields import observation_layout
from covert_env.spaces.finite import FiniteCheck
from covert_env.world.estimator import GainEstimator
from covert_env.world.network import Network, emitter_field, uncertainty
from covert_env.world.state import empty_action, empty_observation

_PLANNED_WITH = ("link_gain", "backlog", "headroom", "demand", "interference")


class Buffers(Part):
    """Bind kernels to `seen` and `action`; call `load` before them, and `unload` after.

    Args:
        network: What the arrays are of.
        violation_target: If given, the Willies' gains in `seen` are a `GainEstimator`'s for it.
        reads: The fields of the observation that `load` copies, as they are. By default it
            copies what a planner needs. The others stay zero, and cost no time.

    Attributes:
        seen: The fields that every scenario has. With beams, its Willies' gains are each link's.
            Its links' gains count the last slot's interference as noise, unless `reads` is given.
        arrays: Every field of this network's observation by name, with those of `seen`.
        demand: The most that each flow may admit, also where the observation does not say.
        action: What `unload` returns a copy of.
    """

    def __init__(
        self,
        network: Network,
        violation_target: float | None = None,
        reads: Iterable[str] | None = None,
    ) -> None:
        self._estimator = estimator_for(network, violation_target)
        self.seen = empty_observation(network)
        shapes = observation_layout(network).shapes
        self.arrays = {name: np.zeros(shape) for name, shape in shapes.items()}
        seen = self.seen._asdict()
        seen[emitter_field(network)] = seen.pop("willie_gain")
        self.arrays.update(seen)
        self.demand = self.arrays.get("demand", np.zeros(network.num_flows))
        self.demand[:] = network.max_rate
        self._links_can_fail, self._up = network.links_can_fail, b""
        self.action = empty_action(network)
        self._outputs = tuple(self.action._asdict().items())
        self._interference = self.arrays.get("interference") if reads is None else None
        reads = (emitter_field(network), *_PLANNED_WITH) if reads is None else reads
        self._read = {name: self.arrays[name] for name in reads if name in shapes}
        self._finite = FiniteCheck(*self._read.values())

    def load(self, observation: Mapping[str, FloatArray]) -> None:
        """Copy in what the kernels read of an observation, checked."""
        for name, array in self._read.items():
            copy_checked(array, observation[name], name)
        if not self._finite.passes():
            require_finite(self._read)
        if self._estimator is not None:
            self.seen.willie_gain[...] = self._estimator.update(observation)
        if self._interference is not None:
            np.divide(self.seen.link_gain, 1 + self._interference, out=self.seen.link_gain)

    def new_topology(self) -> BoolArray | None:
        """Which links are up [L, M], if links can fail and that is not as at the last call."""
        if not self._links_can_fail:
            return None
        up = self.seen.link_gain > 0
        before, self._up = self._up, up.tobytes()
        return None if before == self._up else up

    def unload(self) -> dict[str, FloatArray]:
        """A copy of the action."""
        if self._estimator is not None:
            self._estimator.record(self.action.power)
        copy = {}
        for name, array in self._outputs:  # a comprehension is slower, up to Python 3.11
            copy[name] = array.copy()
        return copy


def estimator_for(network: Network, violation_target: float | None) -> GainEstimator | None:
    """None if no margin is asked for, or the Willies' gains are known exactly."""
    if violation_target is None or uncertainty(network).exact:
        return None
    return GainEstimator(network, violation_target, by_link=network.has_beams)
