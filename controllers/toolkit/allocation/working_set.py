"""Which links take part in a slot's search, and where the search starts.

Few links send at the optimum, and the last slot's prices tell which. The rest stay silent. What
they could earn at the final prices is added to the bound, which therefore holds for all links.
"""

from typing import NamedTuple

from controllers.toolkit.allocation.banded import Indices
from controllers.toolkit.allocation.interior import (
    Band,
    Point,
    WorkingSet,
    link_prices,
    profit,
    take_slack,
)
from covert_env._support.arrays import BoolArray, FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.logarithm import log1p

# A link takes part if it would pay with this many times its weight.
_MARGIN = 1.2
_LEAST_RETREAT = 0.01


class Roster(NamedTuple):
    """The arrays from which a working set is made."""

    chosen: BoolArray  # [link]
    degree: FloatArray  # how many chosen links meet at a node [row]
    links: Indices  # [link]
    rows: Indices  # [row]


@kernel
def recruit(band: Band, price: FloatArray, roster: Roster) -> float:
    """Choose each link that would nearly pay at these prices. Returns what those would earn."""
    missed = 0.0
    for l in range(len(band.weight)):
        if band.weight[l] > 0 and not roster.chosen[l]:
            for_power, for_share = link_prices(band, l, price)
            if profit(_MARGIN * band.weight[l], band.gain[l], for_power, for_share) > 0:
                roster.chosen[l] = True
                missed += profit(band.weight[l], band.gain[l], for_power, for_share)
    return missed


@kernel
def enrol(band: Band, point: Point, roster: Roster) -> WorkingSet:
    """List the chosen links and their rows. Other links fall silent, and other rows are free."""
    links = rows = 0
    roster.degree.fill(0.0)
    for l in range(len(band.weight)):
        if roster.chosen[l]:
            roster.links[links] = l
            links += 1
            roster.degree[band.ends[l, 0]] += 1
            roster.degree[band.ends[l, 1]] += 1
        else:
            point.power[l] = point.share[l] = point.cap_price[l] = 0.0
    for row in range(len(point.price)):
        if roster.degree[row] > 0 or row >= len(point.price) - band.exposure.shape[1]:
            roster.rows[rows] = row
            rows += 1
        else:
            point.price[row] = 0.0
    return WorkingSet(roster.links[:links], roster.rows[:rows])


@kernel
def restart(band: Band, point: Point, roster: Roster, used: WorkingSet, missed: float) -> None:
    """Move the last answer, or all zeros, into the interior of this slot's constraints.

    The worse it fits, the further it retreats towards the centre, to have room to move.
    """
    value = worth = 0.0
    for l in used.links:
        snr = band.gain[l] * point.power[l] / (point.share[l] + 1e-100)
        value += band.weight[l] * point.share[l] * log1p(snr)
        worth += point.cap_price[l]
    for row in used.rows:
        worth += point.price[row]
    worth = max(worth, value, 1.0)
    retreat = _LEAST_RETREAT + 0.3 * (1 - value / worth) + 0.1 * min(missed / worth, 1.0)
    _retreat(band, point, roster, used, retreat)

    barrier = 0.3 * retreat * worth / (3 * len(used.links) + len(used.rows))
    for l in used.links:
        point.floor_price[l] = barrier / point.power[l]
        point.share_price[l] = barrier / point.share[l]
        point.cap_price[l] = max(point.cap_price[l], barrier / (1 - point.power[l]))
    for row in used.rows:
        point.price[row] = max(point.price[row], barrier / point.slack[row])


@kernel
def _retreat(band: Band, point: Point, roster: Roster, used: WorkingSet, part: float) -> None:
    """Move part of the way to even powers and shares, and leave every Willie some slack."""
    point.slack.fill(1.0)
    for l in used.links:
        degree = max(roster.degree[band.ends[l, 0]], roster.degree[band.ends[l, 1]])
        point.power[l] += part * (1 / (len(used.links) + 1) - point.power[l])
        point.share[l] += part * (1 / (degree + 1) - point.share[l])
        take_slack(band, l, point)
    slack, scale = point.slack[len(point.slack) - band.exposure.shape[1] :], 1.0
    for w in range(len(slack)):
        scale = min(scale, (1 - 0.2 * part) / max(1 - slack[w], 1e-100))
    for w in range(len(slack)):
        slack[w] = 1 - scale * (1 - slack[w])
    for l in used.links:
        point.power[l] *= scale
