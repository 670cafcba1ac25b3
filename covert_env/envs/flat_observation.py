"""Observations as one float32 vector of bounded, dimensionless entries."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.world.network import Network
from covert_env.world.state import Observation

BOUND = 12.0
"""Every entry is within ±BOUND: twelve decades for those that are logarithms."""

# Just inside the bound, so that rounding cannot carry a logarithm past it.
_LARGEST_RATIO = 10.0 ** (BOUND - 4e-6)


class Scales(NamedTuple):
    """What makes each part of an observation dimensionless."""

    link_gain: FloatArray  # times this is the SNR at full power [link, modality]
    willie_gain: FloatArray  # times this is s / s_max at full power [willie, node, modality]
    centre: FloatArray  # [2]
    per_metre: float
    per_bit: FloatArray  # one over what a flow can admit in a slot [flow]
    per_rate: FloatArray  # one over its largest rate [flow]


def observation_scales(network: Network) -> Scales:
    """The scales of a network."""
    low, high = network.node_position.min(axis=0), network.node_position.max(axis=0)
    exposure = network.max_power.max(axis=0) / network.max_snr
    return Scales(
        link_gain=network.max_power.copy(),
        willie_gain=np.repeat(exposure[:, None], network.num_nodes, axis=1),
        centre=(low + high) / 2,
        per_metre=1 / max(float((high - low).max()), 1.0),
        per_bit=1 / (network.max_rate * network.slot_ms),
        per_rate=1 / network.max_rate,
    )


def link_names(network: Network) -> list[str]:
    """`a->b` for each directed link."""
    nodes = network.node_names
    ends = zip(network.transmitter, network.receiver, strict=True)
    return [f"{nodes[a]}->{nodes[b]}" for a, b in ends]


def observation_names(network: Network) -> list[str]:
    """What each entry of the vector is."""
    nodes, bands, willies = network.node_names, network.modality_names, network.willie_names
    flows = range(network.num_flows)
    return [
        *(f"link_gain[{link},{m}]" for link in link_names(network) for m in bands),
        *(f"willie_gain[{w},{n},{m}]" for w in willies for n in nodes for m in bands),
        *(f"willie_position[{w},{axis}]" for w in willies for axis in "xy"),
        *(f"backlog[{n},{f}]" for n in nodes for f in flows),
        *(f"delivered_average[{f}]" for f in flows),
    ]


@kernel
def write_ratios(scales: Scales, seen: Observation, ratios: NDArray[np.float32]) -> None:
    """Write the numbers whose `np.log10` is the vector, in the order of `observation_names`.

    NumPy takes a whole batch of logarithms several times faster than a kernel can.
    """
    nodes, flows = seen.backlog.shape
    i = _write_scaled(seen.link_gain, scales.link_gain, ratios, 0)
    i = _write_scaled(seen.willie_gain, scales.willie_gain, ratios, i)
    for w in range(len(seen.willie_position)):
        for axis in range(2):
            offset = (seen.willie_position[w, axis] - scales.centre[axis]) * scales.per_metre
            ratios[i + 2 * w + axis] = _bounded(math.exp(offset * math.log(10)))
    i += seen.willie_position.size
    for f in range(flows):
        for n in range(nodes):
            ratios[i + n * flows + f] = _bounded(1 + seen.backlog[n, f] * scales.per_bit[f])
        rate = seen.delivered_average[f] * scales.per_rate[f]
        ratios[i + nodes * flows + f] = _bounded(0.001 + rate)


@kernel
def _write_scaled(
    values: FloatArray, scale: FloatArray, ratios: NDArray[np.float32], start: int
) -> int:
    rest = ratios[start:]
    for k in range(values.size):
        rest[k] = _bounded(values.flat[k] * scale.flat[k])
    return start + values.size


@kernel
def _bounded(ratio: float) -> float:
    return min(max(ratio, 1 / _LARGEST_RATIO), _LARGEST_RATIO)
