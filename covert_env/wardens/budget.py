"""The shield, which keeps any action covert."""

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.radio import willie_snr
from covert_env.world.network import NetworkArrays


@kernel
def power_budget(net: NetworkArrays, gain: FloatArray, l: int, m: int) -> float:
    """The most power that a link could use covertly, if it were alone."""
    budget = net.max_power[l, m]
    for w in range(len(gain)):
        if gain[w, net.transmitter[l], m] * budget > net.max_snr[w, m]:
            budget = net.max_snr[w, m] / gain[w, net.transmitter[l], m]
    return budget


@kernel
def budget_used(net: NetworkArrays, gain: FloatArray, power: FloatArray, m: int) -> float:
    """The largest s / s_max among a modality's Willies."""
    used = 0.0
    for w in range(len(gain)):
        used = max(used, willie_snr(net, gain, power, w, m) / net.max_snr[w, m])
    return used


@kernel
def shield(net: NetworkArrays, gain: FloatArray, power: FloatArray) -> None:
    """Scale each modality's powers down by the least amount that restores s ≤ s_max."""
    for m in range(power.shape[1]):
        used = budget_used(net, gain, power, m)
        if used > 1:
            for l in range(len(power)):
                power[l, m] /= used
