"""The best rates on a mixture of the passes so far, and the prices at which to make the next.

Capacity is concave, so mixing the passes' powers and shares gives at least the mixed capacity.
"""

from typing import NamedTuple

import numpy as np

from controllers.hindsight.centre import weighted_centre
from controllers.hindsight.dense import product
from controllers.hindsight.paths import Paths
from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env.world.network import Network

_TOLERANCE = 1e-4  # of the mean log rate
# No flow gets this many times the rate that the prices suggest, and a looser limit spoils scaling.
_MOST_RATE = 100.0
_MOST_IDLE_PASSES = 8
_LARGEST_CHANGE = 1e6  # of a price, as a factor


class Offers:
    """Capacities that the parts of the slots can reach. Each part mixes its own."""

    def __init__(self, links: int, teams: int) -> None:
        self._teams = teams
        self.part: IntArray = np.zeros(0, dtype=np.int64)  # [offer]
        self.capacity: FloatArray = np.zeros((0, links + teams))  # [offer, link or team]
        self.idle: FloatArray = np.zeros(0)  # the passes since a mixture used it [offer]

    def add(self, capacity: FloatArray) -> None:
        """Take in a pass [part, link], and forget the offers that have long been of no use."""
        if self._teams and not len(self.part):
            # Silence stays on offer for good, so that some mixture is always within the allowances.
            self.part, self.idle = np.arange(len(capacity)), np.full(len(capacity), -np.inf)
            self.capacity = np.zeros_like(capacity)
            self.capacity[:, -self._teams :] = 1 / len(capacity)
        kept = self.idle < _MOST_IDLE_PASSES
        self.part = np.append(self.part[kept], np.arange(len(capacity)))
        self.capacity = np.vstack([self.capacity[kept], capacity])
        self.idle = np.append(self.idle[kept] + 1, np.zeros(len(capacity)))

    def revenue(self, prices: FloatArray) -> float:
        """What the parts earn at these prices, each with its best offer."""
        best = np.zeros(self.part.max() + 1)
        np.maximum.at(best, self.part, product(self.capacity, prices))
        return float(best.sum())


class Mixture(NamedTuple):
    """The answer of `mix`."""

    rates: FloatArray  # which the mixed capacity truly carries [flow]
    prices: FloatArray  # [link]


def mix(
    network: Network,
    offers: Offers,
    paths: Paths,
    prices: FloatArray,
    stiffness: FloatArray,
    margin: float,
) -> Mixture:
    """Maximise Σ ln rate, where capacity can also be bought and sold at about these prices.

    A link is lent capacity worth its `stiffness`, and is paid stiffness × ln of what it leaves
    unused. That holds its new price near the old one. With no stiffness, there is no trade.
    A `margin` pays every link a little more for what it leaves, at that cost to the mean log rate.
    The offers and paths that it uses stop being idle.
    """
    links, flows, parts = len(prices), network.num_flows, offers.part.max() + 1
    cost = paths.known_cost(prices)
    unit = np.minimum(1 / cost, network.max_rate)
    most = np.minimum(network.max_rate / unit, _MOST_RATE)
    # Each link's capacity is measured by its worth, and each flow's rate in its own unit.
    worth, of_part = offers.capacity * prices, np.eye(parts)[:, offers.part]
    load, of_flow = paths.uses * prices * unit[paths.flow, None], np.eye(flows)[:, paths.flow]

    # In a large network, all the links that no path uses share one row, and one change of price.
    # Each then gets the price at which it would leave unused just what the mixture gives it.
    alone = paths.uses.any(axis=0) | (np.arange(links) >= paths.links) | (not paths.is_large)
    lent, paid = stiffness, stiffness + margin * flows / links
    by_link = (worth, load, lent, paid, lent + 0.1 * flows / links)
    worth, load, stiffness, paid_rows, start = (_pooled(each, alone) for each in by_link)
    links = len(stiffness)

    # The rows, and then the columns.
    link, part, flow, limit = _slices(links, parts, flows, flows)
    offer, path, rate, spare, unused = _slices(len(worth), len(load), flows, flows, links)
    matrix = np.zeros((limit.stop, unused.stop))
    matrix[link, offer], matrix[link, path], matrix[link, unused] = -worth.T, load.T, np.eye(links)
    matrix[part, offer], matrix[flow, path] = of_part, -of_flow
    matrix[flow, rate] = matrix[limit, rate] = matrix[limit, spare] = np.eye(flows)
    limits = np.concatenate([stiffness, np.ones(parts), np.zeros(flows), most])
    weight = np.zeros(unused.stop)
    weight[rate], weight[unused] = 1.0, paid_rows

    # A start at the old prices, at which no offer, path or rate quite pays.
    values, duals = np.ones(unused.stop), np.ones(limit.stop)
    values[offer], values[path] = 1 / of_part.sum(1)[offers.part], 1 / of_flow.sum(1)[paths.flow]
    values[spare], values[unused] = most, start
    duals[part] = (of_part * worth.sum(axis=1)).max(axis=1) + 0.2 * flows / parts
    duals[flow], duals[limit] = 0.8 * cost * unit, 1 - cost * unit + 0.1 / most
    values, duals = weighted_centre(matrix, limits, weight, (values, duals), _TOLERANCE * flows)

    portion = values[offer] / product(of_part, values[offer])[offers.part]
    offers.idle[(portion > 0.01) & (offers.idle > 0)] = 0
    carrying = values[path] > 1e-3 * product(of_flow, values[path])[paths.flow]
    paths.idle = np.where(carrying, 0, paths.idle + 1)
    capacity = product(offers.capacity.T, portion)
    # Powers that are divided by some factor keep 1 / factor of the capacity, and no more evidence.
    overspent = 1 - capacity[paths.links :].min(initial=0.0)
    rates = _carried(paths, values[path] * unit[paths.flow], capacity / overspent)
    # Any prices give a true bound, so long as they are positive.
    change = paid / (lent + capacity.clip(0) * prices)
    change[alone] = duals[: alone.sum()]
    change = np.clip(change, 1 / _LARGEST_CHANGE, _LARGEST_CHANGE)
    return Mixture(np.minimum(rates, network.max_rate), change * prices)


def _pooled(values: FloatArray, alone: BoolArray) -> FloatArray:
    """[..., link], with the links that are not `alone` added up in one last place."""
    if alone.all():
        return values
    return np.concatenate([values[..., alone], values[..., ~alone].sum(-1, keepdims=True)], -1)


def _carried(paths: Paths, sent: FloatArray, capacity: FloatArray) -> FloatArray:
    """Each flow's rate, once each path is slowed to fit its most overloaded link."""
    fits = np.minimum(capacity / np.maximum(product(paths.uses.T, sent), 1e-300), 1.0)
    slowed = sent * np.where(paths.uses, fits, 1.0).min(axis=1)
    return np.bincount(paths.flow, slowed).astype(np.float64)


def _slices(*sizes: int) -> list[slice]:
    return [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
