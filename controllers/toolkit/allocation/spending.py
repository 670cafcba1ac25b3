"""Spending the teams' evidence where and when it buys most.

The steady ceilings give every Willie, band and slot an equal part of a team's limit. Here each may
take up to its own ceiling, but pays a price for the evidence. The price is the recent mean of what
was paid, over what a slot should spend. That needs no unit and no tuning to the network: a price
that is too low buys much, and so rises.
"""

from typing import NamedTuple

import numpy as np

from controllers.toolkit.allocation.allocator import Allocator, allocate, charge_evidence
from controllers.toolkit.allocation.backoff import backoff_stage
from controllers.toolkit.buffers import Buffers
from controllers.toolkit.compiled import Stages
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import Compiled, kernel
from covert_env.physics.capacity import capacity
from covert_env.physics.radio import fill_willie_snr
from covert_env.wardens.teams import (
    EvidenceWindow,
    Teams,
    cut_to_headroom,
    empty_window,
    headroom,
    remember,
    slot_evidence,
)
from covert_env.world.network import Network
from covert_env.world.state import Observation

# The part of a limit that is kept in hand, for slots whose channels are worth a burst. With a short
# memory that part is less than one slot's part and the price would swing, so it has a floor.
_RESERVE, _LEAST_RESERVE_SLOTS = 0.04, 5.0
# With nothing in hand a slot should spend this part of its steady part, and never more than that.
_LEAST_PACE, _MOST_PACE = 0.7, 4.0
# The mean of what was paid spans this many of the team's memories.
_MEAN_OVER = 2.0
# Of a slot's worth. A team that is not the limit must still keep a price from which it can rise.
_LEAST_PAID = 1e-3


class _EvidenceBudget(NamedTuple):
    """The controller's own count of the evidence, since its gains may have a margin."""

    teams: Teams
    window: EvidenceWindow
    observed_headroom: FloatArray  # the observation's [team]
    steady_snr: FloatArray  # [willie, modality]
    own_snr: FloatArray  # [willie, modality]
    slots: IntArray  # played so far [1]
    paid: FloatArray  # the recent mean of price × evidence, and 0 before anything is sent [team]
    price: FloatArray  # [team]
    snr: FloatArray  # working space [willie, modality]


def allocation_stages(
    network: Network, buffers: Buffers, allocator: Allocator, wanted: FloatArray, priced: bool
) -> Stages:
    """What to run between setting the allocator's weights and reading its answer.

    `wanted` is the rate that each link has data for. Evidence is not spent on more.
    """
    seen = buffers.seen
    allocation = allocate.bind(allocator, seen.link_gain, seen.willie_gain)
    last = [backoff_stage(network, buffers, allocator, wanted)] if network.has_interference else []
    if not (priced and network.num_teams):
        return allocation, *last
    teams = network.wardens.teams
    budget = _EvidenceBudget(
        teams,
        empty_window(teams),
        buffers.arrays["headroom"],
        network.max_snr.copy(),
        network.own_max_snr.copy(),
        slots=np.zeros(1, np.int64),
        paid=np.zeros(network.num_teams),
        price=np.zeros(network.num_teams),
        snr=np.zeros(network.max_snr.shape),
    )
    charge_evidence(allocator, network.own_max_snr)
    settling = _settle.bind(budget, allocator, seen, wanted)
    return _set_prices.bind(budget, allocator), allocation, settling, *last


@Compiled
def _set_prices(budget: _EvidenceBudget, allocator: Allocator) -> None:
    """Until something has been sent there is no price, and the steady ceilings hold."""
    teams, priced = budget.teams, budget.paid[0] > 0
    for t in range(len(budget.price)):
        steady = teams.limit[t] / teams.memory[t]
        # In the first memory's length, the slots that are still to come have their part set aside.
        in_hand = _room(budget, t) - steady * max(teams.memory[t] - budget.slots[0] - 1, 0)
        reserve = min(max(_RESERVE * teams.limit[t], _LEAST_RESERVE_SLOTS * steady), teams.limit[t])
        pace = _LEAST_PACE + (1 - _LEAST_PACE) * in_hand / reserve
        budget.price[t] = budget.paid[t] / (steady * min(max(pace, _LEAST_PACE), _MOST_PACE))
    for w in range(budget.snr.shape[0]):
        for m in range(budget.snr.shape[1]):
            allocator.net.max_snr[w, m] = (
                budget.own_snr[w, m] if priced else budget.steady_snr[w, m]
            )
            allocator.evidence_price[w, m] = 0.0
            for t in range(len(budget.price)):
                allocator.evidence_price[w, m] += budget.price[t] * teams.samples[t, w, m]


@Compiled
def _settle(
    budget: _EvidenceBudget, allocator: Allocator, seen: Observation, wanted: FloatArray
) -> None:
    """Cut the allocation to the data and the headroom, and count its evidence."""
    teams, net, count = budget.teams, allocator.net, len(budget.price)
    for l in range(len(wanted)):
        offered = 0.0
        for m in range(len(net.bandwidth_khz)):
            offered += allocator.capacity[l, m]
        if offered > wanted[l]:  # capacity is concave in the power, so this still carries it
            for m in range(len(net.bandwidth_khz)):
                allocator.power[l, m] *= wanted[l] / offered
    fill_willie_snr(net, seen.willie_gain, allocator.power, budget.snr)
    for t in range(count):
        cut_to_headroom(teams, t, _room(budget, t), budget.snr, allocator.power)
    worth = 0.0
    for l in range(len(allocator.weight)):
        for m in range(len(net.bandwidth_khz)):
            radio = (seen.link_gain[l, m], allocator.power[l, m], allocator.share[l, m])
            allocator.capacity[l, m] = capacity(net.bandwidth_khz[m], *radio)
            worth += allocator.weight[l] * allocator.capacity[l, m]
    for t in range(count):
        spent = slot_evidence(teams, t, budget.snr)
        remember(teams, budget.window, t, budget.slots[0], spent)
        if budget.price[t] == 0:
            # Where capacity grows as the SNR and evidence as its square, the best is to pay half.
            budget.paid[t] = worth / 2 / count
        elif worth > 0:
            newest = 1 / max(min((budget.slots[0] + 2) / 2, _MEAN_OVER * teams.memory[t]), 2.0)
            paid = max(budget.price[t] * spent, _LEAST_PAID * worth)
            budget.paid[t] += newest * (paid - budget.paid[t])
    budget.slots[0] += 1


@kernel
def _room(budget: _EvidenceBudget, t: int) -> float:
    return min(headroom(budget.teams, budget.window, t), budget.observed_headroom[t])
