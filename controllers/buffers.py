"""The arrays through which a compiled controller sees and acts."""

from collections.abc import Mapping

from covert_env._support.arrays import FloatArray, copy_checked, require_finite
from covert_env._support.jit import Compiled
from covert_env._support.pickling import Part
from covert_env.envs.interfaces import is_finite
from covert_env.world.network import Network
from covert_env.world.state import Observation, empty_action, empty_observation


class Buffers(Part):
    """Bind kernels to `seen` and `action`; call `load` before them, and `unload` after.

    With a `violation_target`, the Willies' gains in `seen` carry the margin for it.
    """

    def __init__(self, network: Network, violation_target: float | None = None) -> None:
        self._network, self._violation_target = network, violation_target
        self.seen = empty_observation(network)
        self.action = empty_action(network)
        self._all_finite = _all_finite.bind(self.seen)

    def load(self, observation: Mapping[str, FloatArray]) -> None:
        """Copy in what the kernels read of an observation, checked."""
        seen = self.seen
        copy_checked(seen.link_gain, observation["link_gain"], "link_gain")
        copy_checked(seen.willie_gain, observation["willie_gain"], "willie_gain")
        copy_checked(seen.backlog, observation["backlog"], "backlog")
        if not self._all_finite.run():
            require_finite(seen._asdict())
        if self._violation_target is not None:
            seen.willie_gain[...] = self._network.cautious_willie_gain(
                seen.willie_gain, observation["willie_position"], self._violation_target
            )

    def unload(self) -> dict[str, FloatArray]:
        """A copy of the action."""
        admit, power, bandwidth, route = self.action
        return {
            "admit": admit.copy(),
            "power": power.copy(),
            "bandwidth": bandwidth.copy(),
            "route": route.copy(),
        }


@Compiled
def _all_finite(seen: Observation) -> bool:
    return is_finite(seen.link_gain) and is_finite(seen.willie_gain) and is_finite(seen.backlog)
