"""From a policy for `CovertNet-v0` to a controller, through the environment's own encodings."""

import os
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controllers.learned.archive import read_policy
from controllers.learned.gnn.controller import Gnn
from controllers.learned.gnn.policy import LEVEL as GNN_LEVEL
from controllers.learned.gnn.policy import GnnPolicy
from controllers.learned.graph.controller import Steered
from controllers.learned.graph.policy import LEVEL as GRAPH_LEVEL
from controllers.learned.graph.policy import GraphPolicy
from controllers.learned.policy import Policy
from controllers.toolkit.buffers import Buffers
from covert_env._support.arrays import FloatArray, copy_checked, require_finite
from covert_env._support.pickling import OwnsArrays
from covert_env.errors import InputError
from covert_env.spaces.fields import action_layout, check_level, observation_layout
from covert_env.spaces.flat_action import ActionDecoder
from covert_env.spaces.flat_observation import ObservationEncoder
from covert_env.spaces.padding import MaxSizes, PaddedVector
from covert_env.world.network import Network


class Learned(OwnsArrays):
    """A controller that asks a policy, so that it can be scored beside any other.

    The policy sees and acts as it would in `CovertNet-v0`.

    Attributes:
        note: The action level, and whether the policy relies on the shield, for tables of results.

    Args:
        policy: A `Policy`, or any function from a flat observation to a flat action.
        level: The action level that it was trained at. A `Policy` knows its own.

    Raises:
        InputError: The policy cannot be called, or the level is missing, unknown or not its own.

    Example:
        >>> from covert_env import evaluate
        >>> equal_weights = Learned(lambda observation: np.zeros(18), level="budget")
        >>> evaluate(equal_weights, "paper-mobile", slots=20).metrics["violation_rate"]
        0.0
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
        """Prepare for an episode.

        Args:
            network: What is known in advance.
            seed: Not used: a policy does not explore.

        Raises:
            InputError: A `Policy` was trained on a network of another shape, or on other fields.
        """
        layout, slot = observation_layout(network), np.zeros(1, np.int64)
        policy = self.policy
        self._ask = _fitted(policy, network) if isinstance(policy, Policy) else policy
        self._buffers = buffers = Buffers(network, reads=layout.shapes)
        self._encoder = ObservationEncoder(network, buffers.arrays, slot)
        self._decoder = ActionDecoder(network, self.level, buffers.arrays, slot, buffers.action)

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Ask the policy about one slot.

        Args:
            observation: As `CovertNetPhysical-v0` gives it.

        Returns:
            An action for `CovertNetPhysical-v0`.

        Raises:
            InputError: The observation, or the policy's answer, is misshapen or not finite.
        """
        self._buffers.load(observation)
        vector = self._decoder.vectors[0]
        copy_checked(vector, self._ask(self._encoder.encode(0)), "The policy's action")
        if not self._decoder.run():
            require_finite({"The policy's action": vector})
        return self._buffers.unload()


def load_run(folder: str | os.PathLike[str]) -> Learned | Steered | Gnn:
    """Load a trained policy as a controller. It needs no torch, and unpickles nothing.

    Args:
        folder: From `covert-env train`, or from `Policy.save`.

    Returns:
        The controller.

    Raises:
        InputError: The folder has no policy, or one that is damaged or of a newer format.
    """
    level = read_policy(folder, lambda header, _: header.get("level"))
    if level == GNN_LEVEL:
        return Gnn(read_policy(folder, GnnPolicy.from_file))
    if level == GRAPH_LEVEL:
        return Steered(read_policy(folder, GraphPolicy.from_file))
    return Learned(Policy.load(folder))


class _Padded(NamedTuple):
    """A policy that was trained on a family, as a function of one network's own vectors."""

    policy: Policy
    seen: PaddedVector
    answered: PaddedVector

    def __call__(self, observation: NDArray[np.float32]) -> FloatArray:
        return self.answered.cut(self.policy(self.seen.pad(observation)))


def _fitted(policy: Policy, network: Network) -> Policy | _Padded:
    """The policy for this network's vectors, if it can be had."""
    shape, layout = policy.description.shape, observation_layout(network)
    fitted: Policy | _Padded = policy
    size = layout.size
    shape.require(network)
    if isinstance(shape, MaxSizes):
        seen = PaddedVector(shape, layout, shape.wiring(network))
        answered = PaddedVector(shape, action_layout(network, policy.description.level))
        fitted, size = _Padded(policy, seen, answered), seen.size
    if len(policy.mean) != size:
        raise InputError(
            f"The policy was trained on observations of {len(policy.mean)} entries. "
            f"This scenario's have {size}, from {', '.join(layout.shapes)}."
        )
    return fitted
