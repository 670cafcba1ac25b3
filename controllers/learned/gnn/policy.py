"""The graph network as plain arrays, and the file that holds it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from controllers.learned.archive import write_policy
from controllers.learned.gnn.design import layer_sizes
from controllers.learned.gnn.graph import checked
from controllers.learned.gnn.network import bind_network
from covert_env._support.arrays import FloatArray
from covert_env._support.values import Section
from covert_env.errors import InputError
from covert_env.spaces.graph.features import ACTION_ENTRIES

LEVEL = "graph"


class GnnDescription(Section):
    """All of a graph network but its arrays."""

    level: Literal["graph"] = "graph"
    """It tells this kind of file from the others."""
    fit_budget: bool = True
    """That of the environment that it was trained in."""
    command: str = ""
    shielded: bool = False
    seed: int | None = None
    steps: int = 0


@dataclass(frozen=True, eq=False)
class GnnPolicy:
    """A policy for `CovertNetGraph-v0`. `training/gnn/network.py` is its twin in torch.

    Attributes:
        description: What made it.
        layers: Its arrays, by name.

    Raises:
        InputError: The arrays do not fit together, or are not finite.
    """

    description: GnnDescription
    layers: Mapping[str, FloatArray]

    def __post_init__(self) -> None:
        shapes = {name: layer.shape for name, layer in self.layers.items()}
        if shapes != layer_sizes(shapes.get("own", (0,))[-1], shapes.get("steps", (0,))[0]):
            raise InputError(f"A graph network's arrays do not fit together: {shapes}.")
        if not all(np.isfinite(layer).all() for layer in self.layers.values()):
            raise InputError("A policy's arrays must be finite.")

    def __call__(self, observation: Mapping[str, ArrayLike]) -> FloatArray:
        """Act, without exploration.

        Args:
            observation: One of `CovertNetGraph-v0`, with any padding.

        Returns:
            An action within ±1. Shape [edge, band, entry].

        Raises:
            InputError: It is no such observation.
        """
        seen = checked(observation)
        entries = np.zeros((*seen.edges.shape[:2], len(ACTION_ENTRIES)))
        bind_network(self.layers, seen, entries).run()
        return entries

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `policy.npz`, which makes the folder a controller.

        Args:
            folder: Where to write it. An earlier policy there is replaced, whole or not at all.
        """
        write_policy(folder, self.description.model_dump(), self.layers)

    @classmethod
    def from_file(cls, header: dict[str, Any], arrays: dict[str, FloatArray]) -> Self:
        """For `read_policy`."""
        return cls(GnnDescription(**header), arrays)
