"""A network as kernels read it."""

from typing import NamedTuple

from covert_env._support.arrays import FloatArray, IntArray


class NetworkArrays(NamedTuple):
    """What kernels need of a `Network`. All but `emitter` are its attributes."""

    transmitter: IntArray  # [link]
    receiver: IntArray  # [link]
    emitter: IntArray  # its row of the Willies' gains: its node's, or with beams its own [link]
    source: IntArray  # [flow]
    destination: IntArray  # [flow]
    bandwidth_khz: FloatArray  # [modality]
    max_power: FloatArray  # [link, modality]
    min_rate: FloatArray  # [flow]
    max_rate: FloatArray  # [flow]
    max_snr: FloatArray  # the ceiling on what a Willie hears [willie, modality]
    slot_ms: float
    buffer_bits: float
