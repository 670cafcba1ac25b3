"""The most weighted capacity on one modality, by a primal-dual interior-point method.

    maximise   Σ_l weight_l × y_l ln(1 + gain_l × u_l / y_l)
    such that  0 ≤ u ≤ 1,  y ≥ 0,  Σ y ≤ 1 at each node,  Σ exposure × u ≤ 1 at each Willie.

Each link's 2 × 2 block is eliminated, which leaves one sparse equation for each node and Willie: a
"row". Every iterate is feasible, and the dual function certifies how near it is to the optimum.
"""

import math
from typing import NamedTuple

from controllers.maxweight.skyline import Skyline, add_entry, solve_in_place
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import kernel

_MOST_ITERATIONS = 100
_CENTRING = 0.2
_TO_BOUNDARY = 0.9
_OFF_CENTRE = 0.2
# How far a warm start is pulled back towards the centre, to give it room to move.
_RETREAT = 0.06


class Band(NamedTuple):
    """One modality's problem, scaled so that no link alone is worth more than 1."""

    ends: IntArray  # the rows of a link's two nodes [link, 2]; the Willies' rows come last
    weight: FloatArray  # [link]
    gain: FloatArray  # [link]
    exposure: FloatArray  # [link, willie]


class Point(NamedTuple):
    """Variables and their prices. A step holds changes in the variables, and new prices."""

    power: FloatArray  # u [link]
    share: FloatArray  # y [link]
    floor_price: FloatArray  # of u ≥ 0 [link]
    cap_price: FloatArray  # of u ≤ 1 [link]
    share_price: FloatArray  # of y ≥ 0 [link]
    slack: FloatArray  # [row]
    price: FloatArray  # [row]


class Work(NamedTuple):
    """Working space."""

    step: Point
    inverse: FloatArray  # the entries uu, uy and yy of each block's inverse [link, 3]
    matrix: Skyline


@kernel
def maximise(band: Band, point: Point, work: Work, tolerance: float) -> float:
    """Improve the point until it is within `tolerance` of the optimum. Returns a true upper bound.

    The point may be the last slot's answer, or all zeros.
    """
    _restart(band, point, work.step.slack)
    for _ in range(_MOST_ITERATIONS):
        value, bound = _value(band, point), _dual_value(band, point)
        if bound - value <= tolerance * value:
            break
        # The barrier must not fall far below the true gap, or the point sticks to the boundary.
        gap = max(_complementarity(point), 0.1 * (bound - value))
        barrier = _CENTRING * gap / (3 * len(point.power) + len(point.price))
        _eliminate_links(band, point, work, barrier)
        solve_in_place(work.matrix, work.step.price)
        _recover_step(band, point, work, barrier)
        _advance(point, work.step, barrier)
    else:
        bound = _dual_value(band, point)
    return bound


@kernel
def _restart(band: Band, point: Point, load: FloatArray) -> None:
    """Move a point into the interior of this slot's constraints."""
    links = len(point.power)
    retreat = _RETREAT if point.power[0] > 0 else 1.0
    for l in range(links):
        point.power[l] += retreat * (1 / (links + 1) - point.power[l])
        point.share[l] += retreat * (1 / (links + 1) - point.share[l])
        point.floor_price[l] += retreat * (1 - point.floor_price[l])
        point.cap_price[l] += retreat * (1 / links - point.cap_price[l])
        point.share_price[l] += retreat * (1 - point.share_price[l])
    _row_sums(band, point, load)
    first_willie, heaviest = len(load) - band.exposure.shape[1], 0.0
    for row in range(first_willie, len(load)):
        heaviest = max(heaviest, load[row])
    scale = min((1 - _RETREAT / 2) / heaviest, 1.0)
    for l in range(links):
        point.power[l] *= scale
    for row in range(len(load)):
        point.slack[row] = 1 - load[row] * (scale if row >= first_willie else 1.0)
        point.price[row] += retreat * (1 / len(load) - point.price[row])


@kernel
def _row_sums(band: Band, point: Point, sums: FloatArray) -> None:
    """Σ y at each node, and Σ exposure × u at each Willie."""
    sums.fill(0.0)
    for l in range(len(point.power)):
        _add_to_rows(band, l, point.power[l], point.share[l], sums)


@kernel
def _add_to_rows(band: Band, l: int, power: float, share: float, sums: FloatArray) -> None:
    first_willie = len(sums) - band.exposure.shape[1]
    sums[band.ends[l, 0]] += share
    sums[band.ends[l, 1]] += share
    for w in range(band.exposure.shape[1]):
        sums[first_willie + w] += band.exposure[l, w] * power


@kernel
def _link_prices(band: Band, l: int, price: FloatArray) -> tuple[float, float]:
    """What the rows charge a link for its power, and for its share."""
    first_willie, for_power = len(price) - band.exposure.shape[1], 0.0
    for w in range(band.exposure.shape[1]):
        for_power += band.exposure[l, w] * price[first_willie + w]
    return for_power, price[band.ends[l, 0]] + price[band.ends[l, 1]]


@kernel
def _value(band: Band, point: Point) -> float:
    total = 0.0
    for l in range(len(point.power)):
        if band.weight[l] > 0:
            snr = band.gain[l] * point.power[l] / point.share[l]
            total += band.weight[l] * point.share[l] * math.log1p(snr)
    return total


@kernel
def _dual_value(band: Band, point: Point) -> float:
    """The dual function: the rows' prices, plus the profit of each link on its best ray."""
    total = 0.0
    for price in point.price:
        total += price
    for l in range(len(point.power)):
        if band.weight[l] > 0:
            for_power, for_share = _link_prices(band, l, point.price)
            cost = min((for_power + point.cap_price[l]) / (band.weight[l] * band.gain[l]), 1.0)
            profit = band.weight[l] * (cost - 1 - math.log(cost)) - for_share
            total += point.cap_price[l] + max(profit, 0.0)
    return total


@kernel
def _complementarity(point: Point) -> float:
    total = 0.0
    for l in range(len(point.power)):
        total += point.power[l] * point.floor_price[l] + point.share[l] * point.share_price[l]
        total += (1 - point.power[l]) * point.cap_price[l]
    for row in range(len(point.price)):
        total += point.slack[row] * point.price[row]
    return total


@kernel
def _eliminate_links(band: Band, point: Point, work: Work, barrier: float) -> None:
    """Set up the Newton equations for the rows' new prices.

    It leaves in `work.step` the move that each link would make if those prices were 0.
    """
    step, matrix, willies = work.step, work.matrix, band.exposure.shape[1]
    first_willie = len(point.price) - willies
    matrix.values.fill(0.0)
    for row in range(len(point.price)):
        add_entry(matrix, row, row, point.slack[row] / point.price[row])
        step.price[row] = barrier / point.price[row]
    for l in range(len(point.power)):
        u, y, gain = point.power[l], point.share[l], band.gain[l]
        snr = gain * u / y
        fall = 1 / (1 + snr)
        rise_u = band.weight[l] * gain * fall + barrier * (1 / u - 1 / (1 - u))
        rise_y = band.weight[l] * (math.log1p(snr) - snr * fall) + barrier / y
        # The block is diag(barrier_u, barrier_y) + curvature × (gain, −snr)(gain, −snr)ᵀ.
        curvature = band.weight[l] * fall**2 / y
        barrier_u = point.floor_price[l] / u + point.cap_price[l] / (1 - u)
        barrier_y = point.share_price[l] / y
        scale = 1 / (barrier_u * barrier_y + curvature * (gain**2 * barrier_y + snr**2 * barrier_u))
        uu, yy = (barrier_y + curvature * snr**2) * scale, (barrier_u + curvature * gain**2) * scale
        uy = curvature * gain * snr * scale
        work.inverse[l, 0], work.inverse[l, 1], work.inverse[l, 2] = uu, uy, yy
        step.power[l], step.share[l] = uu * rise_u + uy * rise_y, uy * rise_u + yy * rise_y
        _add_to_rows(band, l, step.power[l], step.share[l], step.price)

        i, j = band.ends[l, 0], band.ends[l, 1]
        add_entry(matrix, i, i, yy)
        add_entry(matrix, j, j, yy)
        add_entry(matrix, i, j, yy)
        for w in range(willies):
            row, exposure = first_willie + w, band.exposure[l, w]
            add_entry(matrix, row, i, exposure * uy)
            add_entry(matrix, row, j, exposure * uy)
            for other in range(w + 1):
                add_entry(
                    matrix, row, first_willie + other, exposure * band.exposure[l, other] * uu
                )


@kernel
def _recover_step(band: Band, point: Point, work: Work, barrier: float) -> None:
    """From the rows' new prices, in `work.step.price`, to a step in everything."""
    step, inverse = work.step, work.inverse
    for l in range(len(point.power)):
        for_power, for_share = _link_prices(band, l, step.price)
        step.power[l] -= inverse[l, 0] * for_power + inverse[l, 1] * for_share
        step.share[l] -= inverse[l, 1] * for_power + inverse[l, 2] * for_share
        u, du, y, dy = point.power[l], step.power[l], point.share[l], step.share[l]
        step.floor_price[l] = (barrier - point.floor_price[l] * du) / u
        step.cap_price[l] = (barrier + point.cap_price[l] * du) / (1 - u)
        step.share_price[l] = (barrier - point.share_price[l] * dy) / y
    _row_sums(band, step, step.slack)
    for row in range(len(point.price)):
        step.slack[row] = -step.slack[row]


@kernel
def _advance(point: Point, step: Point, barrier: float) -> None:
    """Move the variables as far as stays feasible, and each price the whole way.

    A price that would fall far off the central path stops short, and holds up no other.
    """
    reach = _TO_BOUNDARY
    for l in range(len(point.power)):
        u, du = point.power[l], step.power[l]
        reach = max(reach, -du / u, du / (1 - u), -step.share[l] / point.share[l])
    for row in range(len(point.price)):
        reach = max(reach, -step.slack[row] / point.slack[row])
    length, least = _TO_BOUNDARY / reach, _OFF_CENTRE * barrier
    for l in range(len(point.power)):
        u = point.power[l] = point.power[l] + length * step.power[l]
        y = point.share[l] = point.share[l] + length * step.share[l]
        point.floor_price[l] = max(step.floor_price[l], least / u)
        point.cap_price[l] = max(step.cap_price[l], least / (1 - u))
        point.share_price[l] = max(step.share_price[l], least / y)
    for row in range(len(point.price)):
        point.slack[row] += length * step.slack[row]
        point.price[row] = max(step.price[row], least / point.slack[row])
