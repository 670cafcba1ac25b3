"""The covert budget: how much power the Willies' ceilings leave.

`gain` is A [willie, emitter, modality], and `power` is p [link, modality]. A Willie's budget on a
modality is spent when it hears s = Σ A p = s_max.
"""

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Compiled, kernel
from covert_env.physics.capacity import capacity
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.radio import gain_to_willie, willie_snr


@kernel
def power_alone(net: NetworkArrays, gain: FloatArray, l: int, m: int, limit: float) -> float:
    """The most power, up to `limit`, that a link could use covertly if no other sent."""
    exposure = 0.0
    for w in range(len(gain)):
        exposure = max(exposure, gain_to_willie(net, gain, w, l, m) / net.max_snr[w, m])
    return limit / max(exposure * limit, 1.0)


@kernel
def link_budget(net: NetworkArrays, gain: FloatArray, l: int, m: int) -> float:
    """`power_alone`, within a link's own limit."""
    return power_alone(net, gain, l, m, net.max_power[l, m])


@kernel
def rate_alone(net: NetworkArrays, link_gain: FloatArray, gain: FloatArray, l: int) -> float:
    """What a link could carry covertly if no other sent, over all the bands, in kbit/s."""
    rate = 0.0
    for m, width in enumerate(net.bandwidth_khz):
        rate += capacity(width, link_gain[l, m], link_budget(net, gain, l, m), 1.0)
    return rate


@kernel
def scale_to_budget(
    net: NetworkArrays, gain: FloatArray, power: FloatArray, m: int, part: float, most: float
) -> None:
    """Scale a modality's powers until the most exposed Willie hears `part` of its ceiling.

    The factor is at most `most`, and each power stops at its link's limit. So `part = most = 1`
    is the shield, and `most = inf` fills the budget. Powers that nobody hears are not raised.
    """
    used = 0.0
    for w in range(len(gain)):
        used = max(used, willie_snr(net, gain, power, w, m) / net.max_snr[w, m])
    factor = min(part / used, most) if used > 1e-300 else 1.0
    for l in range(len(power)):
        power[l, m] = min(factor * power[l, m], net.max_power[l, m])


@Compiled
def fill_link_budgets(net: NetworkArrays, gain: FloatArray, budget: FloatArray) -> None:
    """`link_budget` of every link and modality, for callers in Python."""
    for l in range(budget.shape[0]):
        for m in range(budget.shape[1]):
            budget[l, m] = link_budget(net, gain, l, m)
