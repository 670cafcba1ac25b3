"""The most weighted capacity on one modality, by a primal-dual interior-point method.

    maximise   Σ_l weight_l × y_l ln(1 + gain_l × u_l / y_l)
    such that  0 ≤ u ≤ 1,  y ≥ 0,  Σ y ≤ 1 at each node,  Σ exposure × u ≤ 1 at each Willie.

Each link's 2 × 2 block is eliminated, which leaves one sparse equation for each node and Willie: a
"row". Every iterate is feasible, and the dual function certifies how near it is to the optimum.
Only the links and rows of a working set take part. A Willie's row may also carry a convex charge,
which is taken from the objective.
"""

from typing import NamedTuple

from controllers.toolkit.allocation.banded import Banded, Indices, solve
from controllers.toolkit.allocation.charges import Charges, charge, row_profit
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.logarithm import log1p

_MOST_ITERATIONS = 100
_BOLD_ITERATIONS = 20
_CENTRING = 0.1
_CAUTIOUS_CENTRING = 0.5
_TO_BOUNDARY = 0.95
_OFF_CENTRE = 0.1


class Band(NamedTuple):
    """One modality's problem, scaled so that no link alone is worth more than 1."""

    ends: Indices  # the rows of a link's two nodes, lower first [link, 2]; the Willies' come last
    weight: FloatArray  # [link]
    gain: FloatArray  # [link]
    exposure: FloatArray  # [link, willie]
    charges: Charges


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
    nats: FloatArray  # ln(1 + gain × u / y) [link]
    inverse: FloatArray  # the entries uu, uy and yy of each block's inverse [link, 3]
    matrix: Banded


class WorkingSet(NamedTuple):
    """What takes part, in rising order."""

    links: Indices
    rows: Indices  # those links' nodes, and every Willie


@kernel
def maximise(
    band: Band, point: Point, work: Work, used: WorkingSet, tolerance: float
) -> tuple[float, float]:
    """Bring an interior point within `tolerance` of the optimum. Returns its value, and a bound."""
    nodes = used.rows[: len(used.rows) - band.exposure.shape[1]]
    for iteration in range(_MOST_ITERATIONS + 1):
        value, bound, complementarity = _measure(band, point, work, used)
        if bound - value <= tolerance * value or iteration == _MOST_ITERATIONS:
            break
        # The barrier must not fall far below the true gap, or the point sticks to the boundary.
        gap = max(complementarity, 0.3 * (bound - value))
        # Bold steps can go round in circles, so a search that drags on turns cautious.
        centring = _CENTRING if iteration < _BOLD_ITERATIONS else _CAUTIOUS_CENTRING
        barrier = centring * gap / (3 * len(used.links) + len(used.rows))
        _eliminate_links(band, point, work, used, barrier)
        solve(work.matrix, nodes, work.step.price)
        _recover_step(band, point, work, used, barrier)
        _advance(point, work.step, used, barrier)
    return value, bound


@kernel
def take_slack(band: Band, l: int, point: Point) -> None:
    """Take a link's share from the slack of its nodes, and its power from that of the Willies."""
    first_willie, power = len(point.slack) - band.exposure.shape[1], point.power[l]
    point.slack[band.ends[l, 0]] -= point.share[l]
    point.slack[band.ends[l, 1]] -= point.share[l]
    for w in range(band.exposure.shape[1]):
        point.slack[first_willie + w] -= band.exposure[l, w] * power


@kernel
def link_prices(band: Band, l: int, price: FloatArray) -> tuple[float, float]:
    """What the rows charge a link for its power, and for its share."""
    first_willie, for_power = len(price) - band.exposure.shape[1], 0.0
    for w in range(band.exposure.shape[1]):
        for_power += band.exposure[l, w] * price[first_willie + w]
    return for_power, price[band.ends[l, 0]] + price[band.ends[l, 1]]


@kernel
def profit(weight: float, gain: float, for_power: float, for_share: float) -> float:
    """The most that a link can earn at these prices, with a share of at most 1."""
    snr = weight * gain / max(for_power, 1e-100) - 1
    return max(weight * (log1p(snr) - snr / (1 + snr)) - for_share, 0.0) if snr > 0 else 0.0


@kernel
def _measure(band: Band, point: Point, work: Work, used: WorkingSet) -> tuple[float, float, float]:
    """The objective, the dual function, and the sum of each slack times its price."""
    value = bound = complementarity = 0.0
    for row in used.rows:
        bound += point.price[row]
        complementarity += point.slack[row] * point.price[row]
    for l in used.links:
        u, y, cap_price = point.power[l], point.share[l], point.cap_price[l]
        work.nats[l] = log1p(band.gain[l] * u / y)
        value += band.weight[l] * y * work.nats[l]
        for_power, for_share = link_prices(band, l, point.price)
        weight, gain = band.weight[l], band.gain[l]
        # At a tiny SNR the first bound leaps with the price, and ln(1 + z) ≤ z gives a better.
        bound += min(
            cap_price + profit(weight, gain, for_power + cap_price, for_share),
            max(weight * gain - for_power, 0.0),
        )
        complementarity += u * point.floor_price[l] + y * point.share_price[l] + (1 - u) * cap_price
    for w in range(band.exposure.shape[1]):
        if band.charges.price[w] > 0:
            row = len(point.price) - band.exposure.shape[1] + w
            cost, slope, _ = charge(band.charges, w, 1 - point.slack[row])
            value -= cost
            bound += row_profit(band.charges, w, point.price[row]) - point.price[row]
            complementarity -= point.slack[row] * min(slope, point.price[row])
    return value, bound, complementarity


@kernel
def _eliminate_links(
    band: Band, point: Point, work: Work, used: WorkingSet, barrier: float
) -> None:
    """Set up the Newton equations for the rows' new prices.

    It leaves in `work.step` the move that each link would make if those prices were 0.
    """
    step, (inner, border), willies = work.step, work.matrix, band.exposure.shape[1]
    for row in used.rows:
        border[row].fill(0.0)
        border[row, willies] = barrier / point.price[row]
        if row < len(inner):
            inner[row].fill(0.0)
            inner[row, 0] = point.slack[row] / point.price[row]
        elif band.charges.price[row - len(inner)] > 0:
            # The row's price is the charge's slope, plus what its ceiling adds.
            slack = point.slack[row]
            _, slope, curvature = charge(band.charges, row - len(inner), 1 - slack)
            added = max(point.price[row] - slope, _OFF_CENTRE * barrier / slack)
            give = border[row, row - len(inner)] = 1 / (added / slack + curvature)
            border[row, willies] = give * (barrier / slack + slope)
        else:
            border[row, row - len(inner)] = point.slack[row] / point.price[row]
    for l in used.links:
        gain, weight = band.gain[l], band.weight[l]
        over_u, over_y, over_rest = 1 / point.power[l], 1 / point.share[l], 1 / (1 - point.power[l])
        snr = gain * point.power[l] * over_y
        fall = 1 / (1 + snr)
        rise_u = weight * gain * fall + barrier * (over_u - over_rest)
        rise_y = weight * (work.nats[l] - snr * fall) + barrier * over_y
        # The block is diag(barrier_u, barrier_y) + curvature × (gain, −snr)(gain, −snr)ᵀ.
        curvature = weight * fall**2 * over_y
        barrier_u = point.floor_price[l] * over_u + point.cap_price[l] * over_rest
        barrier_y = point.share_price[l] * over_y
        scale = 1 / (barrier_u * barrier_y + curvature * (gain**2 * barrier_y + snr**2 * barrier_u))
        uu, yy = (barrier_y + curvature * snr**2) * scale, (barrier_u + curvature * gain**2) * scale
        uy = curvature * gain * snr * scale
        work.inverse[l, 0], work.inverse[l, 1], work.inverse[l, 2] = uu, uy, yy
        du = step.power[l] = uu * rise_u + uy * rise_y
        dy = step.share[l] = uy * rise_u + yy * rise_y

        i, j = band.ends[l, 0], band.ends[l, 1]
        inner[i, j - i] += yy
        for node in (i, j):
            inner[node, 0] += yy
            border[node, willies] += dy
        for w in range(willies):
            row, exposure = len(inner) + w, band.exposure[l, w]
            border[i, w] += exposure * uy
            border[j, w] += exposure * uy
            border[row, willies] += exposure * du
            for other in range(willies):
                border[row, other] += exposure * uu * band.exposure[l, other]


@kernel
def _recover_step(band: Band, point: Point, work: Work, used: WorkingSet, barrier: float) -> None:
    """From the rows' new prices, in `work.step.price`, to a step in everything."""
    step, inverse = work.step, work.inverse
    step.slack.fill(0.0)
    for l in used.links:
        for_power, for_share = link_prices(band, l, step.price)
        step.power[l] -= inverse[l, 0] * for_power + inverse[l, 1] * for_share
        step.share[l] -= inverse[l, 1] * for_power + inverse[l, 2] * for_share
        u, du, y, dy = point.power[l], step.power[l], point.share[l], step.share[l]
        step.floor_price[l] = (barrier - point.floor_price[l] * du) / u
        step.cap_price[l] = (barrier + point.cap_price[l] * du) / (1 - u)
        step.share_price[l] = (barrier - point.share_price[l] * dy) / y
        take_slack(band, l, step)


@kernel
def _advance(point: Point, step: Point, used: WorkingSet, barrier: float) -> None:
    """Move the variables as far as stays feasible, and each price the whole way.

    A price that would fall far off the central path stops short, and holds up no other.
    """
    reach = _TO_BOUNDARY
    for l in used.links:
        u, du = point.power[l], step.power[l]
        reach = max(reach, -du / u, du / (1 - u), -step.share[l] / point.share[l])
    for row in used.rows:
        reach = max(reach, -step.slack[row] / point.slack[row])
    length, least = _TO_BOUNDARY / reach, _OFF_CENTRE * barrier
    for l in used.links:
        u = point.power[l] = point.power[l] + length * step.power[l]
        y = point.share[l] = point.share[l] + length * step.share[l]
        point.floor_price[l] = max(step.floor_price[l], least / u)
        point.cap_price[l] = max(step.cap_price[l], least / (1 - u))
        point.share_price[l] = max(step.share_price[l], least / y)
    for row in used.rows:
        point.slack[row] += length * step.slack[row]
        point.price[row] = max(step.price[row], least / point.slack[row])
