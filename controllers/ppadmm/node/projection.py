"""The weighted projection of one link's (p, y, q) onto 0 ≤ p ≤ p_max, y ≥ 0, 0 ≤ q ≤ C(p, y).

Write (p₀, y₀, q₀) for the target. With q at its best, min(q₀, C), what is left is convex:

    f(p, y) = w_p/2 (p − p₀)² + w_y/2 (y − y₀)² + w_q/2 (q₀ − C(p, y))₊².

C is linear along each ray of constant SNR z = g p / y, so the best point of a ray is in closed
form. As f is convex, its gradient there tells on which side the best ray lies. That leaves one
bracketed root, which is sought in the spectral efficiency v = ln(1 + z).
"""

import math

from controllers.ppadmm.newton import Bracket, narrow, safeguard
from controllers.ppadmm.node.ray import newton_step, tolerance
from controllers.ppadmm.node.subproblem import LinkProblem, LinkVector, Sensitivity
from covert_env._support.jit import kernel

# Beyond this efficiency the share is below 1e-30 g p, and is taken to be 0.
_MAX_EFFICIENCY = 69.0
_MOST_ATTEMPTS = 200


@kernel
def project(link: LinkProblem, efficiency: float) -> tuple[LinkVector, Sensitivity, float]:
    """The projection, its sensitivity, and its efficiency, from which the next search can start."""
    weight, target = link.weight, link.target
    power = min(max(target.power, 0.0), link.max_power)
    share, rate = max(target.share, 0.0), max(target.rate, 0.0)
    if _is_idle(link):
        rate = 0.0
    elif not _is_within_capacity(link, power, share, rate):
        return _search_rays(link, efficiency)
    # Capacity does not bind, so each variable is clipped to its own bounds.
    power_is_free, share_is_free = 0 < power < link.max_power, share > 0
    sensitivity = Sensitivity(power_is_free / weight.power, 0.0, share_is_free / weight.share)
    return LinkVector(power, share, rate), sensitivity, efficiency


@kernel
def _is_idle(link: LinkProblem) -> bool:
    """Whether q = 0 is best. This settles p = y = 0, where C has no gradient.

    The link is idle if, on every ray, the marginal value of rate is below its marginal cost.
    """
    weight, target = link.weight, link.target
    marginal_value = weight.rate * target.rate * link.scale
    power_cost, share_cost = -weight.power * target.power, -weight.share * target.share
    if marginal_value * link.gain <= max(power_cost, 0.0):
        return True
    if share_cost <= 0:
        return False
    # On the ray where power just pays for itself, the share must do so too.
    if power_cost <= marginal_value * link.gain * math.exp(-_MAX_EFFICIENCY):
        return marginal_value * (_MAX_EFFICIENCY - 1) <= share_cost
    ratio = power_cost / (marginal_value * link.gain)
    return marginal_value * (ratio - 1 - math.log(ratio)) <= share_cost


@kernel
def _is_within_capacity(link: LinkProblem, power: float, share: float, rate: float) -> bool:
    """q ≤ C(p, y). The bound C < scale × g p often saves the logarithm."""
    if rate >= link.scale * link.gain * power or share < 1e-150:
        return False
    return rate <= link.scale * share * math.log1p(link.gain * power / share)


@kernel
def _search_rays(link: LinkProblem, efficiency: float) -> tuple[LinkVector, Sensitivity, float]:
    """Find the best ray, by Newton's method with a safeguard."""
    bracket = Bracket(0.0, _MAX_EFFICIENCY)
    for attempt in range(_MOST_ATTEMPTS):
        point, sensitivity, step = newton_step(link, efficiency)
        if abs(step) <= tolerance(efficiency):
            return point, sensitivity, efficiency + step
        bracket = narrow(bracket, efficiency, step > 0)
        if bracket.high - bracket.low < 1e-15 * max(bracket.high, 1e-3):
            break
        efficiency = safeguard(efficiency + step, bracket, attempt)
    return point, sensitivity, efficiency
