"""An observation without its padding and the edges that are down. Its twin is `Graphs`."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controllers.learned.gnn.design import EDGE, NODE
from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import kernel
from covert_env.errors import InputError


class Seen(NamedTuple):
    """One observation of `CovertNetGraph-v0`."""

    nodes: NDArray[np.float32]
    edges: NDArray[np.float32]
    exposure: NDArray[np.float32]
    edge_index: IntArray
    edge_radios: IntArray
    node_flow: IntArray
    node_mask: BoolArray
    edge_mask: BoolArray


class Kept(NamedTuple):
    """The first rows of each array are those of the edges that are kept."""

    place: IntArray  # in the observation [edge]
    sender: IntArray  # a vertex [edge]
    receiver: IntArray
    link: IntArray  # counted among the links of these edges [edge]
    pooled: FloatArray  # the mean over the bands, each by its lone rate [edge, feature]


def checked(observation: Mapping[str, ArrayLike]) -> Seen:
    """A copy that kernels can index without harm."""
    if not (isinstance(observation, Mapping) and observation.keys() >= set(Seen._fields)):
        raise InputError(f"An observation of CovertNetGraph-v0 has {', '.join(Seen._fields)}.")
    types = (*[np.float32] * 3, *[np.int64] * 3, np.bool_, np.bool_)
    arrays: list[NDArray[Any]] = [
        np.array(observation[k], types[i], order="C") for i, k in enumerate(Seen._fields)
    ]
    seen = Seen(*arrays)
    vertices, (edges, bands, willies) = seen.node_mask.size, (*seen.exposure.shape, 0, 0, 0)[:3]
    features = (vertices, len(NODE)), (edges, bands, len(EDGE)), (edges, bands, willies)
    shapes = (*features, (2, edges), (2, edges), (vertices,), (vertices,), (edges,))
    for name, array, shape in zip(Seen._fields, arrays, shapes, strict=True):
        if array.shape != shape:
            raise InputError(
                f"The observation's {name} has shape {array.shape}, not {shape}. A policy "
                "takes one observation of CovertNetGraph-v0, and not a batch."
            )
        if array.dtype == np.int64 and not ((array >= 0) & (array < vertices)).all():
            raise InputError(f"The observation's {name} must be from 0 to {vertices - 1}.")
    return seen


def empty_kept(edges: int) -> Kept:
    """With room for so many."""
    return Kept(*np.zeros((4, edges), np.int64), np.zeros((edges, len(EDGE))))  # type: ignore[call-arg]


@kernel
def keep_edges(seen: Seen, kept: Kept) -> int:
    """Keep those that are up on some band. Return how many they are."""
    count, link, first, second = 0, -1, -1, -1
    for e in range(len(seen.edges)):
        bands, wanted = seen.edges[e], False
        for m in range(len(bands) * seen.edge_mask[e]):
            wanted |= bands[m, EDGE.up] > 0
        if wanted:
            # The edges of one link follow one another.
            if seen.edge_radios[0, e] != first or seen.edge_radios[1, e] != second:
                link, first, second = link + 1, seen.edge_radios[0, e], seen.edge_radios[1, e]
            kept.place[count], kept.link[count] = e, link
            kept.sender[count], kept.receiver[count] = seen.edge_index[0, e], seen.edge_index[1, e]
            _pool(bands, kept.pooled[count])
            count += 1
    return count


@kernel
def _pool(bands: NDArray[np.float32], pooled: FloatArray) -> None:
    total = 0.0
    pooled[:] = 0.0
    for m in range(len(bands)):
        part = math.exp(np.float64(bands[m, EDGE.rate])) * (bands[m, EDGE.up] > 0)
        total += part
        for k in range(len(pooled)):
            pooled[k] += part * bands[m, k]
    for k in range(len(pooled)):
        pooled[k] /= total


@kernel
def sigmoid(x: float) -> float:
    """1 / (1 + e⁻ˣ)."""
    return 1 / (1 + math.exp(-x))


@kernel
def softplus(x: float) -> float:
    """ln(1 + eˣ), which torch takes for x from 20."""
    return x if x > 20 else math.log1p(math.exp(x))


@kernel
def clamp(x: float, low: float, high: float) -> float:
    """The upper limit wins."""
    return min(max(x, low), high)
