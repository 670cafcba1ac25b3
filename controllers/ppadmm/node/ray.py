"""One Newton step on a link's objective f, from the best point of a ray of constant SNR.

`projection` defines f, the gain g, the SNR z and the efficiency v.
"""

import math
from typing import NamedTuple

from controllers.ppadmm.node.subproblem import LinkProblem, LinkVector, Sensitivity
from covert_env._support.jit import kernel

# The last Newton step is applied too, which leaves an error of about the square of this.
_TOLERANCE = 1e-6


class _Ray(NamedTuple):
    efficiency: float  # v = ln(1 + z)
    snr: float  # z
    dv_dz: float  # 1 / (1 + z)


class _Gradient(NamedTuple):
    power: float  # ∂/∂p
    share: float  # ∂/∂y


class _Hessian(NamedTuple):
    """f's Hessian, [[pp, py], [py, yy]] + curvature / y × (g, −z)(g, −z)ᵀ.

    The second term comes from C. It is kept apart, as it is infinite at y = 0, where the inverse
    is still finite.
    """

    pp: float
    py: float
    yy: float
    determinant: float  # pp × yy − py², formed without cancellation
    curvature: float


@kernel
def tolerance(efficiency: float) -> float:
    """A step in v that is short enough to end the search."""
    return _TOLERANCE * min(efficiency, 1.0)


@kernel
def newton_step(link: LinkProblem, efficiency: float) -> tuple[LinkVector, Sensitivity, float]:
    """The best point of a ray, f's inverse Hessian there, and Newton's step in v."""
    snr = math.expm1(efficiency)
    ray = _Ray(efficiency, snr, 1 / (1 + snr))
    point = _best_on_ray(link, ray)
    capacity_gradient = _capacity_gradient(link, ray)
    gradient, hessian = _derivatives(link, ray, point, capacity_gradient)
    if point.power >= link.max_power:
        inverse, snr_step = _step_at_max_power(link.gain, ray, point.share, gradient, hessian)
    else:
        inverse, snr_step = _free_step(link.gain, ray, point.share, gradient, hessian)

    step = snr_step * ray.dv_dz
    if abs(step) <= tolerance(efficiency):
        point = _take_step(point, link.max_power, inverse, gradient, capacity_gradient)
    return LinkVector(point.power, point.share, min(link.target.rate, point.rate)), inverse, step


@kernel
def _best_on_ray(link: LinkProblem, ray: _Ray) -> LinkVector:
    """The (p, y, C) that minimises f. All three are multiples of y, so this is least squares."""
    weight, target = link.weight, link.target
    power_per_share, rate_per_share = ray.snr / link.gain, link.scale * ray.efficiency
    numerator = weight.share * target.share + weight.power * target.power * power_per_share
    denominator = weight.share + weight.power * power_per_share**2
    if numerator * rate_per_share < target.rate * denominator:  # C < q₀, so f's last term counts
        numerator += weight.rate * target.rate * rate_per_share
        denominator += weight.rate * rate_per_share**2
    share = max(numerator / denominator, 0.0)
    power = share * power_per_share
    if power >= link.max_power:
        power, share = link.max_power, link.max_power * link.gain / ray.snr
    return LinkVector(power, share, share * rate_per_share)


@kernel
def _capacity_gradient(link: LinkProblem, ray: _Ray) -> _Gradient:
    """∇C = scale × (g / (1 + z), v − z / (1 + z)), which is the same all along a ray."""
    return _Gradient(
        link.scale * link.gain * ray.dv_dz, link.scale * (ray.efficiency - ray.snr * ray.dv_dz)
    )


@kernel
def _derivatives(
    link: LinkProblem, ray: _Ray, point: LinkVector, capacity_gradient: _Gradient
) -> tuple[_Gradient, _Hessian]:
    """f's gradient and Hessian at a point (p, y, C) of the ray."""
    weight, target = link.weight, link.target
    dc_dp, dc_dy = capacity_gradient
    rate_weight = weight.rate if point.rate < target.rate else 0.0
    marginal_value = rate_weight * (target.rate - point.rate)  # of capacity: −∂f/∂C
    gradient = _Gradient(
        weight.power * (point.power - target.power) - marginal_value * dc_dp,
        weight.share * (point.share - target.share) - marginal_value * dc_dy,
    )
    yy = weight.share + rate_weight * dc_dy**2
    return gradient, _Hessian(
        pp=weight.power + rate_weight * dc_dp**2,
        py=rate_weight * dc_dp * dc_dy,
        yy=yy,
        determinant=weight.power * yy + weight.share * rate_weight * dc_dp**2,
        curvature=marginal_value * link.scale * ray.dv_dz**2,
    )


@kernel
def _free_step(
    gain: float, ray: _Ray, share: float, gradient: _Gradient, hessian: _Hessian
) -> tuple[Sensitivity, float]:
    """The inverse Hessian, and Newton's step in z, where both p and y can move."""
    pp, py, yy, determinant, curvature = hessian
    snr = ray.snr
    # The first term's adjugate, times (g, −z), is (across_p, −across_y).
    across_p, across_y = gain * yy + snr * py, gain * py + snr * pp
    reciprocal = 1 / (share * determinant + curvature * (gain * across_p + snr * across_y))
    inverse = Sensitivity(
        (share * yy + curvature * snr**2) * reciprocal,
        (curvature * gain * snr - share * py) * reciprocal,
        (share * pp + curvature * gain**2) * reciprocal,
    )
    return inverse, (across_y * gradient.share - across_p * gradient.power) * reciprocal


@kernel
def _step_at_max_power(
    gain: float, ray: _Ray, share: float, gradient: _Gradient, hessian: _Hessian
) -> tuple[Sensitivity, float]:
    """The inverse Hessian, and Newton's step in z, where only y can move."""
    reciprocal = 1 / (share * hessian.yy + hessian.curvature * ray.snr**2)
    snr_step = ray.snr * gradient.share * reciprocal
    cross = share * hessian.py - hessian.curvature * gain * ray.snr
    if gradient.power > cross * gradient.share * reciprocal:
        # The step frees p from its limit. However short it is, the search must not end there.
        snr_step += math.copysign(2 * tolerance(ray.efficiency) / ray.dv_dz, snr_step)
    return Sensitivity(0.0, 0.0, share * reciprocal), snr_step


@kernel
def _take_step(
    point: LinkVector,
    max_power: float,
    inverse: Sensitivity,
    gradient: _Gradient,
    capacity_gradient: _Gradient,
) -> LinkVector:
    """(p, y) − H⁻¹∇f, within bounds. C is homogeneous, so to first order it is ∇C · (p, y)."""
    power = point.power - (inverse.power * gradient.power + inverse.cross * gradient.share)
    share = point.share - (inverse.cross * gradient.power + inverse.share * gradient.share)
    power, share = min(max(power, 0.0), max_power), max(share, 0.0)
    capacity = capacity_gradient.power * power + capacity_gradient.share * share
    return LinkVector(power, share, capacity)
