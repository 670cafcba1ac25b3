"""What the radios can do at once, and what the Willies hear of it."""

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.capacity import capacity
from covert_env.physics.layout import NetworkArrays


@kernel
def share_bands(net: NetworkArrays, bandwidth: FloatArray, node_total: FloatArray) -> None:
    """Divide each share by max(1, the sum at its transmitter, the sum at its receiver)."""
    links, modalities = bandwidth.shape
    node_total[:] = 0.0
    for m in range(modalities):
        for l in range(links):
            node_total[net.transmitter[l], m] += bandwidth[l, m]
            node_total[net.receiver[l], m] += bandwidth[l, m]
    for m in range(modalities):
        for l in range(links):
            busiest = max(node_total[net.transmitter[l], m], node_total[net.receiver[l], m])
            bandwidth[l, m] /= max(busiest, 1.0)


@kernel
def bits_per_hz(gain: FloatArray, power: FloatArray, share: FloatArray, result: FloatArray) -> None:
    """The capacity of each link and modality, over the width of the whole band."""
    for k in range(result.size):
        result.flat[k] = capacity(1.0, gain.flat[k], power.flat[k], share.flat[k])


@kernel
def fit_to_capacity(net: NetworkArrays, efficiency: FloatArray, route: FloatArray) -> None:
    """Scale the rates offered on each link and modality down to its capacity."""
    links, modalities, flows = route.shape
    for m in range(modalities):
        for l in range(links):
            offered = 0.0
            for f in range(flows):
                offered += route[l, m, f]
            limit = net.bandwidth_khz[m] * efficiency[l, m]
            scale = limit / offered if offered > limit else 1.0
            for f in range(flows):
                route[l, m, f] *= scale


@kernel
def gain_to_willie(net: NetworkArrays, gain: FloatArray, w: int, l: int, m: int) -> float:
    """A link's gain to a Willie, the paper's A, from the gains [willie, emitter, modality]."""
    return gain[w, net.emitter[l], m]


@kernel
def willie_snr(net: NetworkArrays, gain: FloatArray, power: FloatArray, w: int, m: int) -> float:
    """s = Σ_l A[w, l, m] p[l, m]."""
    snr = 0.0
    for l in range(len(power)):
        snr += gain_to_willie(net, gain, w, l, m) * power[l, m]
    return snr


@kernel
def fill_willie_snr(
    net: NetworkArrays, gain: FloatArray, power: FloatArray, snr: FloatArray
) -> None:
    """`willie_snr` of every Willie and modality."""
    for w in range(snr.shape[0]):
        for m in range(snr.shape[1]):
            snr[w, m] = willie_snr(net, gain, power, w, m)
