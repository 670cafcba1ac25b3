"""The chance of a violation, where the Willies' channels have Rayleigh fading that is not known."""

import math

from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import Compiled, kernel


@Compiled
def violation_risk(
    transmitter: IntArray,
    emitter: IntArray,
    mean_gain: FloatArray,
    power: FloatArray,
    max_snr: FloatArray,
    node_snr: FloatArray,
) -> float:
    """The sum over Willies and modalities of the chance that the SNR passes its ceiling.

    A node's links fade together. All senders but the loudest are taken to fade as one too. Far in
    the tail, that only adds risk.
    """
    risk = 0.0
    for m in range(power.shape[1]):
        for w in range(len(max_snr)):
            node_snr.fill(0.0)
            for l in range(len(power)):
                node_snr[transmitter[l]] += mean_gain[w, emitter[l], m] * power[l, m]
            loudest = total = 0.0
            for snr in node_snr:
                heard = snr / max_snr[w, m]
                loudest, total = max(loudest, heard), total + heard
            risk += _sum_passes_one(loudest, total - loudest)
    return risk


@kernel
def _sum_passes_one(a: float, b: float) -> float:
    """For two independent exponential variables with these means."""
    a, b = max(a, b, 1e-30), max(min(a, b), 1e-30)
    if a - b < 1e-6 * a:
        return (1 + 1 / a) * math.exp(-1 / a)
    return (a * math.exp(-1 / a) - b * math.exp(-1 / b)) / (a - b)
