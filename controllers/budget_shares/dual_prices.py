"""What a node wants of the budgets at their prices, and how fractions and prices follow that.

A link's weighted capacity is w Ω log₂(1 + g p), and its power costs Σ price × A p / s_max. So it
would send at an SNR of r − 1, where r is what its first power is worth over what that costs. A late
answer that swings between all and nothing is of no use, so the corner at r = 1 is rounded off.
"""

import math
from typing import NamedTuple

import numpy as np

from controllers.budget_shares.budget_fractions import WHOLE, BudgetFractions, give, held_in_tree
from controllers.budget_shares.messages import Messages, heard, told
from controllers.budget_shares.routes import LocalRoutes
from controllers.budget_shares.tree import Tree
from controllers.toolkit.neighbourhood import HERE
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.capacity import power_for_rate
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.logarithm import log1p
from covert_env.world.network import Network
from covert_env.world.state import Observation

# The SNR is (1 + r^_SHARPNESS)^(1 / _SHARPNESS) − 1.
_SHARPNESS = 4.0
_MOST_RATIO = 1e12
# A link wants no more power than would carry its data on this share of one band.
_NOMINAL_SHARE = 0.5
# In whole budgets. The least keeps a little at every node.
_LEAST_WANTED, _MOST_WANTED = 1e-9, 2.0
# Fractions come late, so this part of what a node asks for is the mean of its recent wants.
# That mean spans so much of `queue_ms`.
_USUAL_PART, _USUAL_SPAN = 0.2, 0.15
# In each message, a price's logarithm moves by so much of its excess demand, and so much of the way
# to the neighbours'. Without the second the nodes' prices drift apart.
_PRICE_STEP, _CONSENSUS = 0.05, 0.2
# Of an equal part of the data's worth. A Willie that binds nobody now soon will, so it has a price.
_LEAST_PRICE, _MOST_PRICE = 0.25, 1e4


class DualPrices(NamedTuple):
    """A node's prices of the budgets, and what it wants. A pair is a Willie and a modality."""

    log_price: FloatArray  # of a whole budget, over an equal part of the data's worth [pair]
    wanted: FloatArray  # by this node, in whole budgets [pair]
    usual: FloatArray  # the recent mean of that [pair]
    due: FloatArray  # room for each branch's part of one budget [neighbour]


def initial_duals(network: Network, neighbours: int) -> DualPrices:
    """All the budgets are as dear, and together as dear as the flows' data is worth."""
    log_price, wanted, usual = (np.zeros(network.max_snr.size) for _ in range(3))
    return DualPrices(log_price, wanted, usual, np.zeros(neighbours))


@kernel
def want_fractions(
    duals: DualPrices, routes: LocalRoutes, net: NetworkArrays, seen: Observation
) -> None:
    """On each modality, the fractions for the power that the node's best link would buy."""
    (willies, modalities), unit = net.max_snr.shape, 0.0
    for f in range(len(routes.value)):
        unit += routes.value[f] * routes.prices.rate[f] / net.max_snr.size
    newest = min(net.slot_ms / (_USUAL_SPAN * routes.prices.queue_ms), 1.0)
    for m in range(modalities):
        cost = 0.0
        for w in range(willies):
            price = unit * math.exp(duals.log_price[w * modalities + m])
            cost += price * seen.willie_gain[w, HERE, m] / net.max_snr[w, m]
        power = _power_bought(routes, net, seen.link_gain, m, cost)
        for w in range(willies):
            p = w * modalities + m
            now = min(power * seen.willie_gain[w, HERE, m] / net.max_snr[w, m], _MOST_WANTED)
            duals.usual[p] += newest * (now - duals.usual[p])
            duals.wanted[p] = _LEAST_WANTED + now + _USUAL_PART * (duals.usual[p] - now)


@kernel
def trade(
    duals: DualPrices, fractions: BudgetFractions, tree: Tree, messages: Messages, slot: int
) -> None:
    """Divide each budget in proportion to what the node and each of its branches want."""
    for p in range(len(duals.wanted)):
        wanted, held = duals.wanted[p], held_in_tree(fractions, p)
        for k in range(len(tree.branch)):
            duals.due[k] = heard(messages, k).wanted[p] if tree.branch[k] else 0.0
            wanted += duals.due[k]
        for k in range(len(tree.branch)):
            # While the tree mends it may have a loop, round which a sum would grow without end.
            others = min(max(wanted - duals.due[k], 0.0), _MOST_WANTED * tree.nodes)
            told(messages, k).wanted[p] = others
            duals.due[k] *= held / wanted
        give(fractions, p, duals.wanted[p] * held / wanted, duals.due, slot)
        _move_price(duals, tree, messages, p, math.log(wanted * WHOLE / (held + 1)))


@kernel
def _power_bought(
    routes: LocalRoutes, net: NetworkArrays, link_gain: FloatArray, m: int, cost: float
) -> float:
    """By the link whose first power is worth most."""
    width, power, best = net.bandwidth_khz[m], 0.0, 0.0
    for l in range(len(link_gain)):
        worth = routes.weight[l] * (width / math.log(2)) * link_gain[l, m]
        if worth > best:
            ratio = worth / max(cost, worth / _MOST_RATIO)
            snr = math.expm1(log1p(ratio**_SHARPNESS) / _SHARPNESS)
            needed = power_for_rate(width, link_gain[l, m], routes.bids.wanted[l], _NOMINAL_SHARE)
            power, best = min(snr / link_gain[l, m], needed, net.max_power[l, m]), worth
    return power


@kernel
def _move_price(duals: DualPrices, tree: Tree, messages: Messages, p: int, excess: float) -> None:
    """`excess` is the logarithm of what is wanted over what there is."""
    price, apart, live = duals.log_price[p], 0.0, 0
    for k in range(len(tree.live)):
        if tree.live[k]:
            apart += heard(messages, k).log_price[p] - price
            live += 1
    price += _PRICE_STEP * min(max(excess, -1.0), 1.0) + _CONSENSUS * apart / max(live, 1)
    duals.log_price[p] = min(max(price, math.log(_LEAST_PRICE)), math.log(_MOST_PRICE))
    for k in range(len(tree.live)):
        told(messages, k).log_price[p] = duals.log_price[p]
