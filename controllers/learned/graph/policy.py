"""The graph network as plain arrays. `training/graph/network.py` is its twin in torch."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from controllers.learned.archive import write_policy
from controllers.learned.graph.bids import FEATURES, STRENGTH, BidGraph
from covert_env._support.arrays import FloatArray
from covert_env._support.values import Section
from covert_env.errors import InputError

LEVEL = "steering"


class GraphDescription(Section):
    """All of a graph policy but its arrays."""

    level: Literal["steering"] = "steering"
    """It tells a graph policy's file from a perceptron's."""
    command: str = ""
    shielded: bool = False
    seed: int | None = None
    steps: int = 0


def layer_sizes(width: int) -> dict[str, tuple[int, int]]:
    """Each layer's inputs and outputs."""
    return {
        "embed": (FEATURES, width),
        "mix": (width + 3 * (width + 1), width),
        "answer": (width + FEATURES, 2),
    }


@dataclass(frozen=True, eq=False)
class GraphPolicy:
    """One round of messages among the bids, with the same weights for every bid and band.

    A bid hears three sums of the others' messages: from the bids at its two nodes, from those that
    its Willies hear, and from itself on the other bands. Sums know no order and no count.
    They are formed at each node and Willie, so the work grows with the links and not their square.
    """

    description: GraphDescription
    layers: Mapping[str, FloatArray]  # [input + 1, output]: the weights, and then the biases

    def __post_init__(self) -> None:
        shapes = {name: layer.shape for name, layer in self.layers.items()}
        sizes = layer_sizes(shapes.get("embed", (0,))[-1])
        if shapes != {name: (inputs + 1, outputs) for name, (inputs, outputs) in sizes.items()}:
            raise InputError(f"A graph policy's arrays do not fit together: {shapes}.")
        if not all(np.isfinite(layer).all() for layer in self.layers.values()):
            raise InputError("A policy's arrays must be finite.")

    def __call__(self, graph: BidGraph) -> FloatArray:
        """The outputs for `Steering.act`, without exploration."""
        ends, features, exposure = graph
        state = np.maximum(self._layer("embed", features), 0.0)  # [bid, modality, width]
        strength = features[..., STRENGTH, None]
        message = np.concatenate([state * strength, strength], axis=2)

        at_node = np.zeros((ends.max(initial=0) + 1, *message.shape[1:]))
        np.add.at(at_node, ends, message[:, None])
        by_band = exposure.swapaxes(0, 1)  # [modality, bid, willie]
        at_willie = by_band.swapaxes(1, 2) @ message.swapaxes(0, 1)
        sums = (
            at_node[ends].sum(axis=1) - 2 * message,
            (by_band @ at_willie).swapaxes(0, 1) - (exposure**2).sum(2, keepdims=True) * message,
            message.sum(axis=1, keepdims=True) - message,
        )
        heard = [others / (1 + others[..., -1:]) for others in sums]

        state = np.maximum(self._layer("mix", np.concatenate([state, *heard], axis=2)), 0.0)
        answer = self._layer("answer", np.concatenate([state, features], axis=2))
        outputs = np.column_stack([answer[..., 0].sum(axis=1) / answer.shape[1], answer[..., 1]])
        return np.minimum(np.maximum(outputs, -1.0), 1.0)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `policy.npz`, which makes the folder a controller."""
        write_policy(folder, self.description.model_dump(), self.layers)

    @classmethod
    def from_file(cls, header: dict[str, Any], arrays: dict[str, FloatArray]) -> Self:
        """For `read_policy`."""
        return cls(GraphDescription(**header), arrays)

    def _layer(self, name: str, inputs: FloatArray) -> FloatArray:
        layer = self.layers[name]
        # One large product is several times quicker than one for each bid.
        flat = inputs.reshape(-1, len(layer) - 1) @ layer[:-1] + layer[-1]
        return flat.reshape(*inputs.shape[:2], layer.shape[1])
