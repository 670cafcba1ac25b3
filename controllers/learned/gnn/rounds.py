"""From weights to powers and bandwidths. `training/gnn/rounds.py` is its twin, and explains it."""

import math
from typing import NamedTuple

import numpy as np

from controllers.learned.gnn.design import (
    EDGE,
    LEAST_LOG,
    MOST_LOG_POWER,
    NODE,
    PRICE_STEPS,
    REPEATS,
    TINY,
)
from controllers.learned.gnn.graph import Seen, clamp, sigmoid, softplus
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import kernel


class Radios(NamedTuple):
    """The logarithms of what the edges that bid have on each band [band, edge]."""

    weight: FloatArray  # given
    power: FloatArray  # found
    fraction: FloatArray  # found
    snr: FloatArray
    width: FloatArray
    most: FloatArray
    nats: FloatArray  # no logarithm
    worth: FloatArray
    wanted: FloatArray
    step: FloatArray  # no logarithm
    new: FloatArray


class Rounds(NamedTuple):
    """The step sizes, which are no logarithms here, and the working space."""

    start: FloatArray
    steps: FloatArray
    team: FloatArray
    radios: Radios
    cap: FloatArray  # given [edge]
    price: FloatArray  # [band, willie]
    team_price: FloatArray  # [band]
    sums: FloatArray  # [3, willie]
    claims: FloatArray  # [node]


def empty_rounds(start: FloatArray, steps: FloatArray, team: FloatArray, seen: Seen) -> Rounds:
    """From the logarithms of the step sizes."""
    edges, bands, willies = seen.exposure.shape
    radios = Radios(*(np.zeros((bands, edges)) for _ in Radios._fields))
    shapes = (edges, (bands, willies), bands, (3, willies), len(seen.nodes))
    steps = steps.repeat(REPEATS, axis=0)
    return Rounds(np.exp(start[0]), np.exp(steps), np.exp(team[0]), radios, *map(np.zeros, shapes))


@kernel
def run_rounds(rounds: Rounds, seen: Seen, places: IntArray) -> None:
    """From `radios.weight` and `cap` to `radios.power` and `fraction`, for the edges there."""
    radios, team = rounds.radios, _price_evidence(rounds, seen, places)
    for m in range(len(radios.power)):
        _start(rounds, seen, places, m, team)
    for r, steps in enumerate(rounds.steps):
        _measure(rounds, seen, places, steps)
        for m in range(len(radios.power)):
            power, fraction, new = radios.power[m], radios.fraction[m], radios.new[m]
            if r == 0:
                _first_prices(rounds, seen, places, m)
            for k in range(PRICE_STEPS + 1):
                _respond(rounds, seen, places, m, steps)
                if k < PRICE_STEPS:
                    _newton_step(rounds, m, steps[3], team)
            _within_budget(new, radios.most[m], places, 0.0 if team else _log_load(rounds.sums[1]))
            for e in range(len(places)):
                nats = radios.nats[m, e]
                value = radios.worth[m, e] + math.log(nats * nats / (2 + nats) + TINY)
                fraction[e] += steps[6] * value + steps[7] * (new[e] - power[e])
                power[e] = new[e]
            _share(rounds, seen, places, m)


@kernel
def _price_evidence(rounds: Rounds, seen: Seen, places: IntArray) -> bool:
    """Return whether there are teams."""
    flows, teams, reserve, willies = 0.0, False, 0.0, 0
    for v, features in enumerate(seen.nodes):
        if seen.node_mask[v]:
            flows += features[NODE.source] * features[NODE.demand]
            teams, reserve = features[NODE.teams] > 0.5, np.float64(features[NODE.reserve])
    if teams:
        for w in range(seen.exposure.shape[2]):
            hears = False
            for e in range(len(places)):
                for m in range(seen.exposure.shape[1]):
                    hears |= seen.exposure[places[e], m, w] > 0
            willies += hears
        level, slope, rise, span = rounds.team[0], rounds.team[1], rounds.team[2], rounds.team[3]
        price = math.log(level * max(flows, 1.0) / max(willies, 1)) - slope * reserve
        rounds.team_price[:] = price + rise * math.exp(-max(reserve, 0.0) / span)
    return teams


@kernel
def _start(rounds: Rounds, seen: Seen, places: IntArray, m: int, team: bool) -> None:
    radios, start, largest, width = rounds.radios, rounds.start, -1e3, -20.0
    power = radios.power[m]
    for e in range(len(places)):
        features = seen.edges[places[e], m]
        rate, snr = np.float64(features[EDGE.rate]), np.float64(features[EDGE.snr])
        radios.snr[m, e], radios.width[m, e] = snr, rate - math.log(softplus(snr))
        radios.most[m, e] = min(features[EDGE.burst if team else EDGE.spare_power], MOST_LOG_POWER)
        power[e] = start[0] * (
            radios.weight[m, e] + rate - start[1] * softplus(rate - rounds.cap[e])
        )
        if features[EDGE.up] > 0:
            largest, width = max(largest, power[e]), max(width, features[EDGE.width])
    rounds.team_price[m] += width
    for e in range(len(places)):
        power[e] = clamp(power[e] - largest, LEAST_LOG, 0.0)
    _add_loads(rounds, seen, places, m)
    _within_budget(power, radios.most[m], places, _log_load(rounds.sums[1]))
    for e in range(len(places)):
        radios.fraction[m, e] = start[2] * power[e]
    _share(rounds, seen, places, m)


@kernel
def _measure(rounds: Rounds, seen: Seen, places: IntArray, steps: FloatArray) -> None:
    """What more power is worth to each edge, and how far it should go after it."""
    radios = rounds.radios
    for e in range(len(places)):
        capacity = TINY
        for m in range(len(radios.power)):
            snr = radios.snr[m, e] + radios.power[m, e] - radios.fraction[m, e]
            radios.nats[m, e], radios.step[m, e] = softplus(max(snr, 2 * LEAST_LOG)), sigmoid(snr)
            width = math.exp(radios.width[m, e] + radios.fraction[m, e])
            capacity += width * radios.nats[m, e] * seen.edges[places[e], m, EDGE.up]
        excess = capacity * math.exp(-rounds.cap[e])
        discount, full = 2 * math.log1p(excess), excess / (1 + excess)
        for m in range(len(radios.power)):
            radios.worth[m, e] = radios.weight[m, e] - discount + radios.width[m, e]
            radios.step[m, e] = 1 / (steps[0] + steps[1] * full + steps[2] * radios.step[m, e])
            marginal = radios.worth[m, e] + radios.snr[m, e] - radios.nats[m, e]
            radios.wanted[m, e] = radios.power[m, e] + radios.step[m, e] * marginal


@kernel
def _first_prices(rounds: Rounds, seen: Seen, places: IntArray, m: int) -> None:
    radios, value = rounds.radios, TINY
    _add_loads(rounds, seen, places, m)
    for e in range(len(places)):
        marginal = min(radios.worth[m, e] + radios.snr[m, e] - radios.nats[m, e], 30.0)
        value += math.exp(radios.power[m, e] + marginal) * seen.edges[places[e], m, EDGE.up]
    for w, load in enumerate(rounds.sums[1]):
        rounds.price[m, w] = math.log(value * rounds.start[4]) + rounds.start[3] * math.log(load)


@kernel
def _respond(rounds: Rounds, seen: Seen, places: IntArray, m: int, steps: FloatArray) -> None:
    """The powers at these prices, the Willies' loads, and how fast they fall with the prices."""
    radios, price, load, fall = rounds.radios, rounds.sums[0], rounds.sums[1], rounds.sums[2]
    for w in range(len(price)):
        price[w], load[w], fall[w] = math.exp(clamp(rounds.price[m, w], -30.0, 30.0)), TINY, 0.0
    for e in range(len(places)):
        exposure, step, cost = seen.exposure[places[e], m], radios.step[m, e], TINY
        for w in range(len(price)):
            cost += price[w] * exposure[w]
        new = clamp(radios.wanted[m, e] - step * math.log(cost), LEAST_LOG, radios.most[m, e])
        radios.new[m, e], power = new, math.exp(new)
        for w in range(len(price)):
            heard = exposure[w] * power
            load[w] += heard
            fall[w] += heard * step * (steps[4] * price[w] * exposure[w] / cost + steps[5])


@kernel
def _newton_step(rounds: Rounds, m: int, damping: float, team: bool) -> None:
    for w, load in enumerate(rounds.sums[1]):
        excess = math.log(load) + (rounds.team_price[m] - rounds.price[m, w] if team else 0.0)
        rounds.price[m, w] += excess / (damping + rounds.sums[2, w] / load + team)


@kernel
def _add_loads(rounds: Rounds, seen: Seen, places: IntArray, m: int) -> None:
    load = rounds.sums[1]
    load[:] = TINY
    for e in range(len(places)):
        power = math.exp(rounds.radios.power[m, e])
        for w in range(len(load)):
            load[w] += seen.exposure[places[e], m, w] * power


@kernel
def _log_load(loads: FloatArray) -> float:
    largest = TINY
    for load in loads:
        largest = max(largest, load)
    return math.log(largest)


@kernel
def _within_budget(power: FloatArray, most: FloatArray, places: IntArray, log_load: float) -> None:
    for e in range(len(places)):
        power[e] = clamp(power[e] - log_load, LEAST_LOG, most[e])


@kernel
def _share(rounds: Rounds, seen: Seen, places: IntArray, m: int) -> None:
    claim, claims, ends = rounds.radios.fraction[m], rounds.claims, seen.edge_radios
    claims[:] = 0.0
    for e, place in enumerate(places):
        claim[e] = clamp(claim[e], -30.0, 30.0)
        size = math.exp(claim[e]) * seen.edges[place, m, EDGE.up]
        claims[ends[0, place]] += size
        claims[ends[1, place]] += size
    for e, place in enumerate(places):
        busiest = max(claims[ends[0, place]], claims[ends[1, place]])
        claim[e] = clamp(claim[e] - math.log(busiest + TINY**2), LEAST_LOG, 0.0)
