"""A trained policy as plain arrays, and the file that holds it."""

import os
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import PositiveFloat

from controllers.learned.archive import read_policy, write_policy
from controllers.learned.gnn.policy import LEVEL as GNN_LEVEL
from controllers.learned.graph.policy import LEVEL as GRAPH_LEVEL
from controllers.learned.shape import Shape
from covert_env._support.arrays import FloatArray
from covert_env._support.values import Section
from covert_env.errors import InputError
from covert_env.spaces.field_types import Level
from covert_env.spaces.padding import MaxSizes


class Description(Section):
    """All of a policy but its arrays."""

    level: Level
    shape: Shape | MaxSizes
    """The maximum sizes if it was trained on a family, and so takes padded vectors."""
    activation: Literal["tanh", "relu"]
    squashed: bool
    """Whether tanh brings the output into [−1, 1]. Otherwise it is clipped."""
    input_limit: PositiveFloat | None = None
    """Where normalised inputs are clipped."""
    command: str = ""
    """What made the policy, if `covert-env train` did."""
    shielded: bool = False
    """Whether it is known to have been trained behind the shield, and so to rely on it."""
    seed: int | None = None
    steps: int = 0


@dataclass(frozen=True, eq=False)
class Policy:
    """A normaliser and a multilayer perceptron: from `CovertNet-v0`'s observation to its action.

    Attributes:
        description: The action level, the network's shape, the activation, and what made it.
        mean: Subtracted from the observation. Shape [input].
        deviation: Then divides it. Shape [input].
        layers: Each layer's weights [input, output] and biases [output].

    Raises:
        InputError: The arrays do not fit together, or are not finite.
    """

    description: Description
    mean: FloatArray  # [input]
    deviation: FloatArray  # [input]
    layers: tuple[tuple[FloatArray, FloatArray], ...]  # weights [input, output], biases [output]

    def __post_init__(self) -> None:
        arrays = self._arrays()
        if not all(np.isfinite(a).all() for a in arrays.values()) or (self.deviation <= 0).any():
            raise InputError("A policy's arrays must be finite, and its deviations positive.")
        sizes = [self.mean.shape, *(bias.shape for _, bias in self.layers)]
        fit = all(w.shape == sizes[i] + sizes[i + 1] for i, (w, _) in enumerate(self.layers))
        if not (self.layers and fit and self.deviation.shape == self.mean.shape):
            shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
            raise InputError(f"A policy's arrays do not fit together: {shapes}.")

    def __call__(self, observations: ArrayLike) -> FloatArray:
        """Act, without exploration.

        Args:
            observations: Flat observations. Shape [..., input].

        Returns:
            Flat actions within ±1. Shape [..., output].
        """
        about = self.description
        values = (np.asarray(observations) - self.mean) / self.deviation
        if about.input_limit is not None:
            values = _clip(values, about.input_limit)
        for weights, biases in self.layers[:-1]:
            values = values @ weights + biases
            values = np.tanh(values) if about.activation == "tanh" else np.maximum(values, 0.0)
        weights, biases = self.layers[-1]
        values = values @ weights + biases
        return np.tanh(values) if about.squashed else _clip(values, 1.0)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `policy.npz`, which makes the folder a controller.

        Args:
            folder: Where to write it. An earlier policy there is replaced, whole or not at all.
        """
        write_policy(folder, self.description.model_dump(), self._arrays())

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> Self:
        """Read what `save` wrote.

        Args:
            folder: The folder that holds `policy.npz`.

        Returns:
            The policy.

        Raises:
            InputError: The file is missing, damaged or of a newer format.
        """
        return read_policy(folder, cls._from_file)

    @classmethod
    def _from_file(cls, header: dict[str, Any], arrays: dict[str, FloatArray]) -> Self:
        if header.get("level") in (GRAPH_LEVEL, GNN_LEVEL):
            raise InputError("It is a graph policy. Open it with controllers.learned.load_run.")
        count = sum(name.startswith("weights") for name in arrays)
        layers = tuple((arrays[f"weights{i}"], arrays[f"biases{i}"]) for i in range(count))
        return cls(Description(**header), arrays["mean"], arrays["deviation"], layers)

    def _arrays(self) -> dict[str, FloatArray]:
        arrays = {"mean": self.mean, "deviation": self.deviation}
        for i, (weights, biases) in enumerate(self.layers):
            arrays |= {f"weights{i}": weights, f"biases{i}": biases}
        return arrays


def _clip(values: FloatArray, limit: float) -> FloatArray:
    # np.clip's own overhead would be a fifth of a controller's step.
    return np.minimum(np.maximum(values, -limit), limit)
