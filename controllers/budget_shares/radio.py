"""A node's powers, which keep within its budget fractions, and its links' parts of the bands.

Links that meet at a node do best with parts of the band in proportion to g p √weight: exactly so
at a low SNR, and at any SNR if their weights are equal. That product is a link's claim.
"""

import math
from typing import NamedTuple

from controllers.budget_shares.budget_fractions import BudgetFractions, usable
from controllers.budget_shares.messages import Messages, heard, told
from controllers.budget_shares.routes import LocalRoutes
from controllers.toolkit.neighbourhood import HERE
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.capacity import capacity
from covert_env.physics.layout import NetworkArrays
from covert_env.world.state import Action, Observation

# Others' claims are late. A part that is too large is scaled to fit, and one too small is lost.
_RIVALRY = 0.6


class _Use(NamedTuple):
    """What one link would do with a modality."""

    power: float
    share: float
    rate: float
    claim: float


@kernel
def covert_power(
    fractions: BudgetFractions, net: NetworkArrays, willie_gain: FloatArray, m: int
) -> float:
    """The most that the node may send on a modality, within its fraction of each budget."""
    power = math.inf
    for w in range(len(willie_gain)):
        if willie_gain[w, HERE, m] > 0:
            fraction = usable(fractions, w * willie_gain.shape[2] + m)
            power = min(power, fraction * net.max_snr[w, m] / willie_gain[w, HERE, m])
    return power


@kernel
def transmit(
    fractions: BudgetFractions,
    routes: LocalRoutes,
    net: NetworkArrays,
    seen: Observation,
    messages: Messages,
    action: Action,
) -> None:
    """Give each modality's power to the links that make most of it. This uses up the bids."""
    action.power[:] = 0.0
    action.bandwidth[:] = 0.0
    action.route[:] = 0.0
    for m in range(len(net.bandwidth_khz)):
        arriving = leaving = 0.0
        for k in range(len(messages.heard)):
            arriving += heard(messages, k).claim[m]
            told(messages, k).claim[m] = 0.0
        left = covert_power(fractions, net, seen.willie_gain, m)
        # A link at its power limit leaves the rest of the budget to the next best.
        while left > 0:
            chosen, best, worth = -1, _Use(0.0, 0.0, 0.0, 0.0), 0.0
            for l in range(len(routes.weight)):
                rivals = max(arriving + leaving, heard(messages, net.receiver[l] - 1).claims[m])
                use = _use(routes, net, seen.link_gain, l, m, left, rivals)
                if action.power[l, m] == 0 and routes.weight[l] * use.rate > worth:
                    chosen, best, worth = l, use, routes.weight[l] * use.rate
            if chosen < 0 or best.power == 0:
                break
            action.power[chosen, m], action.bandwidth[chosen, m] = best.power, best.share
            action.route[chosen, m, routes.bids.flow[chosen]] = best.rate
            routes.bids.wanted[chosen] -= best.rate
            told(messages, net.receiver[chosen] - 1).claim[m] = best.claim
            left, leaving = left - net.max_power[chosen, m], leaving + best.claim
        for k in range(len(messages.told)):
            told(messages, k).claims[m] = leaving + max(arriving - heard(messages, k).claim[m], 0.0)


@kernel
def _use(
    routes: LocalRoutes,
    net: NetworkArrays,
    link_gain: FloatArray,
    l: int,
    m: int,
    most: float,
    rivals: float,
) -> _Use:
    """All the power that the link may use, or the part of it that its data needs."""
    power, wanted = min(most, net.max_power[l, m]), routes.bids.wanted[l]
    claim = link_gain[l, m] * power * math.sqrt(routes.weight[l])
    if not (claim > 0 and wanted > 0):
        return _Use(0.0, 0.0, 0.0, 0.0)
    share = claim / (claim + _RIVALRY * rivals)
    rate = capacity(net.bandwidth_khz[m], link_gain[l, m], power, share)
    part = wanted / rate if rate > wanted else 1.0
    return _Use(part * power, part * share, part * rate, part * claim)
