"""From a policy for `CovertNet-v0` to a controller, through the environment's own encodings."""

import os
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controllers.buffers import Buffers
from controllers.learned.policy import Policy
from covert_env._support.arrays import FloatArray, copy_checked, require_finite
from covert_env._support.jit import Compiled
from covert_env._support.pickling import OwnsArrays
from covert_env.envs.flat_action import Decoder, action_decoder, action_names, check_level, decode
from covert_env.envs.flat_observation import (
    Scales,
    observation_names,
    observation_scales,
    write_ratios,
)
from covert_env.envs.interfaces import is_finite
from covert_env.errors import InputError
from covert_env.physics.layout import NetworkArrays
from covert_env.world.network import Network, network_arrays
from covert_env.world.state import Action, Observation


class Learned(OwnsArrays):
    """A controller that asks a policy: any function from flat observation to flat action.

    `level` is the action level that the policy was trained at. A `Policy` knows its own.
    """

    def __init__(
        self, policy: Callable[[NDArray[np.float32]], ArrayLike], level: str | None = None
    ) -> None:
        if isinstance(policy, Policy):
            if level not in (None, policy.description.level):
                raise InputError(f"The policy's level is {policy.description.level}, not {level}.")
            level = policy.description.level
        elif not callable(policy):
            raise InputError(f"A policy is a function of the observation, not {policy!r:.80}.")
        self.policy, self.level = policy, check_level(level)
        self.note = f"action level: {self.level}"
        if isinstance(policy, Policy) and policy.description.shielded:
            self.note += ", trained behind the shield"

    def reset(self, network: Network, seed: int) -> None:
        """See `Controller`."""
        if isinstance(self.policy, Policy):
            self.policy.description.shape.require(network)
        self._buffers = buffers = Buffers(network)
        self._ratios = np.zeros(len(observation_names(network)), np.float32)
        self._output = np.zeros(len(action_names(network, self.level)))
        self._encode = _encode.bind(observation_scales(network), buffers.seen, self._ratios)
        decoder, net = action_decoder(network, self.level), network_arrays(network)
        self._decode = _decode.bind(decoder, net, buffers.seen, self._output, buffers.action)

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """See `Controller`."""
        seen = self._buffers.seen
        copy_checked(seen.willie_position, observation["willie_position"], "willie_position")
        copy_checked(seen.delivered_average, observation["delivered_average"], "delivered_average")
        self._buffers.load(observation)
        self._encode.run()
        copy_checked(self._output, self.policy(np.log10(self._ratios)), "The policy's action")
        if not self._decode.run():
            require_finite({"The policy's action": self._output})
        return self._buffers.unload()


def load_run(folder: str | os.PathLike[str]) -> Learned:
    """The controller in a folder from `covert-env train`, or from `Policy.save`."""
    return Learned(Policy.load(folder))


@Compiled
def _encode(scales: Scales, seen: Observation, vector: NDArray[np.float32]) -> None:
    write_ratios(scales, seen, vector)


@Compiled
def _decode(
    decoder: Decoder, net: NetworkArrays, seen: Observation, vector: FloatArray, action: Action
) -> bool:
    """Returns False, having done nothing, unless every entry is finite."""
    if not is_finite(vector):
        return False
    decode(decoder, net, seen, vector, action)
    return True
