"""The weighted projection of one link's (p, y, q) onto 0 ≤ p ≤ p_max, y ≥ 0, 0 ≤ q ≤ C(p, y).

With q at its best, min(q₀, C), what is left to minimise is convex:

    f(p, y) = w_p/2 (p − p₀)² + w_y/2 (y − y₀)² + w_q/2 (q₀ − C(p, y))₊².

C is linear along each ray of constant SNR z = g p / y, so the best point of a ray is in closed
form. As f is convex, its gradient there tells on which side the best ray lies. That leaves one
bracketed root, which is sought in the spectral efficiency v = ln(1 + z).
"""

import math
from typing import NamedTuple

from controllers.ppadmm.newton import safeguard
from covert_env._support.jit import kernel

# Beyond this efficiency the share is below 1e-30 g p, and is taken to be 0.
_MAX_EFFICIENCY = 69.0
# The last Newton step is applied too, which leaves an error of about the square of this.
_TOLERANCE = 1e-6


class Triple(NamedTuple):
    """One number for each of a link's variables: a point, or the weights of a norm."""

    power: float  # p
    share: float  # y
    rate: float  # q


class Channel(NamedTuple):
    """C(p, y) = scale × y ln(1 + gain × p / y), for p up to max_power."""

    scale: float
    gain: float
    max_power: float


class Give(NamedTuple):
    """How fast p and y fall as prices are put on them: the inverse of f's Hessian."""

    power: float
    cross: float
    share: float


@kernel
def project(
    channel: Channel, weight: Triple, target: Triple, efficiency: float
) -> tuple[Triple, Give, float]:
    """The projection, its give, and its efficiency, from which the next search can start."""
    power = min(max(target.power, 0.0), channel.max_power)
    share, rate = max(target.share, 0.0), max(target.rate, 0.0)
    if _is_idle(channel, weight, target):
        rate = 0.0
    elif not _fits(channel, power, share, rate):
        return _search(channel, weight, target, efficiency)
    give = Give((0 < power < channel.max_power) / weight.power, 0.0, (share > 0) / weight.share)
    return Triple(power, share, rate), give, efficiency


@kernel
def _is_idle(channel: Channel, weight: Triple, target: Triple) -> bool:
    """Whether q = 0 is best. This settles p = y = 0, where C has no gradient."""
    worth = weight.rate * target.rate * channel.scale
    power_cost, share_cost = -weight.power * target.power, -weight.share * target.share
    if worth * channel.gain <= max(power_cost, 0.0):
        return True
    if share_cost <= 0:
        return False
    # On the ray where power just pays for itself, the share must do so too.
    if power_cost <= worth * channel.gain * math.exp(-_MAX_EFFICIENCY):
        return worth * (_MAX_EFFICIENCY - 1) <= share_cost
    ratio = power_cost / (worth * channel.gain)
    return worth * (ratio - 1 - math.log(ratio)) <= share_cost


@kernel
def _fits(channel: Channel, power: float, share: float, rate: float) -> bool:
    if rate >= channel.scale * channel.gain * power or share < 1e-150:
        return False
    return rate <= channel.scale * share * math.log1p(channel.gain * power / share)


@kernel
def _search(
    channel: Channel, weight: Triple, target: Triple, efficiency: float
) -> tuple[Triple, Give, float]:
    low, high = 0.0, _MAX_EFFICIENCY
    for attempt in range(200):
        point, give, step = _newton_step(channel, weight, target, efficiency)
        if abs(step) <= _TOLERANCE * min(efficiency, 1.0):
            return point, give, efficiency + step
        low, high = (efficiency, high) if step > 0 else (low, efficiency)
        if high - low < 1e-15 * max(high, 1e-3):
            break
        efficiency = safeguard(efficiency + step, low, high, attempt)
    return point, give, efficiency


@kernel
def _best_share_on_ray(
    weight: Triple, target: Triple, power_per_share: float, rate_per_share: float
) -> float:
    pull = weight.share * target.share + weight.power * target.power * power_per_share
    stiffness = weight.share + weight.power * power_per_share**2
    if pull * rate_per_share < target.rate * stiffness:  # q₀ does not fit without a push
        pull += weight.rate * target.rate * rate_per_share
        stiffness += weight.rate * rate_per_share**2
    return max(pull / stiffness, 0.0)


@kernel
def _newton_step(
    channel: Channel, weight: Triple, target: Triple, efficiency: float
) -> tuple[Triple, Give, float]:
    """From the best point of a ray: where Newton's method goes, and its change of efficiency."""
    scale, gain, max_power = channel
    snr = math.expm1(efficiency)
    fall = 1 / (1 + snr)
    share = _best_share_on_ray(weight, target, snr / gain, scale * efficiency)
    power = share * (snr / gain)
    capped = power >= max_power
    if capped:
        power, share = max_power, max_power * gain / snr
    capacity = share * scale * efficiency

    # The gradients of C and f.
    c_p, c_y = scale * gain * fall, scale * (efficiency - snr * fall)
    w_q = weight.rate if capacity < target.rate else 0.0
    worth = w_q * (target.rate - capacity)
    f_p = weight.power * (power - target.power) - worth * c_p
    f_y = weight.share * (share - target.share) - worth * c_y

    # f's Hessian is [[a, b], [b, d]] + bend / y × (g, −z)(g, −z)ᵀ. Its inverse is finite at y = 0.
    a, b, d = weight.power + w_q * c_p**2, w_q * c_p * c_y, weight.share + w_q * c_y**2
    bend = worth * scale * fall**2
    if capped:
        inverse = 1 / (share * d + bend * snr**2)
        give = Give(0.0, 0.0, share * inverse)
        snr_step = snr * f_y * inverse
        if f_p > (share * b - bend * gain * snr) * f_y * inverse:
            # The step frees p from its cap. However short it is, the search must not end there.
            snr_step += math.copysign(2 * _TOLERANCE * min(efficiency, 1.0) / fall, snr_step)
    else:
        along_p, along_y = gain * d + snr * b, gain * b + snr * a
        minor = weight.power * d + weight.share * w_q * c_p**2
        inverse = 1 / (share * minor + bend * (gain * along_p + snr * along_y))
        give = Give(
            (share * d + bend * snr**2) * inverse,
            (bend * gain * snr - share * b) * inverse,
            (share * a + bend * gain**2) * inverse,
        )
        snr_step = (along_y * f_y - along_p * f_p) * inverse

    step = snr_step * fall
    if abs(step) <= _TOLERANCE * min(efficiency, 1.0):
        power_step = -(give.power * f_p + give.cross * f_y)
        share_step = -(give.cross * f_p + give.share * f_y)
        power, share = min(max(power + power_step, 0.0), max_power), max(share + share_step, 0.0)
        capacity = c_p * power + c_y * share
    return Triple(power, share, min(target.rate, capacity)), give, step
