"""The search for the links' prices: Dantzig-Wolfe decomposition, with proximal steps.

Each pass over the slots gives an upper bound, and capacities that can be reached. A small program
mixes those into a feasible solution, and its duals are the next prices.
"""

import math
import sys
from time import monotonic
from typing import NamedTuple

import numpy as np

from controllers.hindsight.mixture import Offers, mix
from controllers.hindsight.passes import Slots
from controllers.hindsight.paths import Paths
from covert_env._support.arrays import FloatArray
from covert_env.scoring.formulas import geometric_mean
from covert_env.world.network import Network

_TARGET_GAP = 0.005
_PATIENT_PASSES, _MOST_PASSES = 15, 120
_MOST_PATH_ROUNDS = 4
_FIRST_ROUNDS = 4
_LARGEST_EXPONENT = 700.0
# The price of a link that is needed, and has no capacity, would rise for ever.
_HIGHEST_PRICE = 1e50
_STIFFNESS, _LEAST_STIFFNESS, _MOST_STIFFNESS = 0.7, 0.05, 10.0
# A cheap link that falls short holds up a whole flow, so this part of the bound buys it a surplus.
_MARGIN = 0.003
_LEAST_PROMISE = 0.35
_REPORT_S = 10.0


class Found(NamedTuple):
    """The two sides of the optimum, as fair throughput."""

    bound: float
    prices: FloatArray  # which prove the bound [link]
    rates: FloatArray  # which can be carried [flow]


class _Progress:
    """Says how far a long search has come, now and then."""

    def __init__(self) -> None:
        self._due = monotonic() + _REPORT_S

    def __call__(self, passes: int, gap: float) -> None:
        if monotonic() > self._due:
            self._due = monotonic() + _REPORT_S
            text = f"after {passes} passes, the bound's gap is {gap:.1%}"
            print(f"covert-env: {text}. It stops at {_TARGET_GAP:.1%}.", file=sys.stderr)


def search(network: Network, slots: Slots, paths: Paths, prices: FloatArray | None) -> Found:
    """Close the gap on these slots, from these prices if any. Values are mean log rates."""
    if prices is None:
        prices = _first_prices(network, slots, paths.links)
    offers, flows = Offers(paths.links, network.num_teams), network.num_flows
    lowest, rates = math.inf, np.zeros(flows)
    stiffness, margin, halfway = _STIFFNESS, _MARGIN, -math.inf
    report = _Progress()
    for turn in range(_MOST_PASSES):
        latest = slots.answer(prices)
        offers.add(latest.capacity)
        value = (paths.surplus(paths.explore(prices)) + latest.revenue) / flows
        if value < halfway:
            stiffness = max(stiffness / 1.5, _LEAST_STIFFNESS)
        if value < lowest:
            lowest, centre, worth = value, prices, prices * latest.capacity.sum(axis=0)
            worth[paths.links :] = prices[paths.links :]  # a whole allowance
        else:
            stiffness, margin = min(stiffness * 1.5, _MOST_STIFFNESS), margin * 0.8

        # A price's effect on the bound grows with its link's worth, and so does the hold on it.
        hold = stiffness * (worth + 0.03 * worth.mean() + 1e-9)
        for _ in range(_MOST_PATH_ROUNDS):
            carried, prices = mix(network, offers, paths, centre, hold, margin)
            known = paths.surplus(paths.known_cost(prices))
            surplus = paths.surplus(paths.explore(prices))
            expected = (surplus + offers.revenue(prices)) / flows
            if (surplus - known) / flows < 0.3 * (lowest - expected) + 1e-4:
                break
        halfway = (lowest + expected) / 2

        # With no trade the mixture carries more, but never more than `expected`.
        if lowest - expected < 2 * _TARGET_GAP:
            carried, free = mix(network, offers, paths, centre, np.full(len(centre), 1e-9), 0.0)
            paths.explore(free)
            if turn >= _PATIENT_PASSES and turn % 2:
                # The bound is found, but some link is so cheap that no pass gives it anything.
                prices = np.maximum(prices, np.sqrt(centre * free))
        rates = max(rates, carried, key=geometric_mean)
        bound = math.exp(min(lowest, _LARGEST_EXPONENT))
        gap = 1 - geometric_mean(rates) / max(bound, 1e-300)
        # Near the end, steps that promise only a small part of the gap would never close it.
        if paths.is_large and lowest - expected < _LEAST_PROMISE * gap < 2 * _TARGET_GAP:
            stiffness = max(stiffness / 2, _LEAST_STIFFNESS)
        report(turn + 1, gap)
        if gap <= _TARGET_GAP or centre.max() > _HIGHEST_PRICE:
            break
    return Found(bound, centre, rates)


def _first_prices(network: Network, slots: Slots, links: int) -> FloatArray:
    """Equal prices, at which the network's capacity is worth what its flows would pay."""
    teams, flows = network.num_teams, network.num_flows
    # Capacity grows at most as the root of the evidence, so the teams get up to half of the worth.
    prices = np.append(np.ones(links), np.full(teams, flows / 2 / max(teams, 1)))
    for _ in range(_FIRST_ROUNDS if teams else 1):
        capacity = slots.answer(prices).capacity[:, :links].sum()
        fitting = flows / max(capacity, 1 / _HIGHEST_PRICE)
        # Where evidence has a price, the capacity that is bought rises with the links' own.
        prices[:links] = np.sqrt(prices[:links] * fitting) if teams else fitting
    return prices
