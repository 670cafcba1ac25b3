"""What shares a node wants at the budgets' prices, and how shares and prices follow those wants.

A link's weighted capacity is w Ω log₂(1 + g p), and its power costs Σ price × A p / s_max. So it
would send at an SNR of r − 1, where r is what its first power is worth over what that costs. A late
answer that swings between all and nothing is of no use, so the corner at r = 1 is rounded off.
"""

import math
from typing import NamedTuple

import numpy as np

from controllers.budget_shares.ledger import WHOLE, ShareLedger, give, held_in_tree
from controllers.budget_shares.letters import Mailbox, heard, told
from controllers.budget_shares.routes import LocalRoutes
from controllers.budget_shares.tree import Tree
from controllers.neighbourhood import HERE
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.logarithm import log1p
from covert_env.world.network import Network
from covert_env.world.state import Observation

# The SNR is (1 + r^_SHARPNESS)^(1 / _SHARPNESS) − 1.
_SHARPNESS = 4.0
_MOST_RATIO, _MOST_NATS = 1e12, 30.0
# A link wants no more power than would carry its data on this share of one band.
_TYPICAL_SHARE = 0.5
# In whole budgets. The least keeps a few shares at every node.
_LEAST_WANTED, _MOST_WANTED = 1e-9, 2.0
# Shares come late, so this part of what a node asks for is the mean of its recent wants.
# That mean spans so much of `queue_ms`.
_USUAL_PART, _USUAL_SPAN = 0.2, 0.15
# In each letter, a price's logarithm moves by so much of its excess demand, and so much of the way
# to the neighbours'. Without the second the nodes' prices drift apart.
_PRICE_STEP, _CONSENSUS = 0.05, 0.2
# Of an equal part of the data's worth. A Willie that binds nobody now soon will, so it has a price.
_LEAST_PRICE, _MOST_PRICE = 0.25, 1e4


class Exchange(NamedTuple):
    """A node's view of the market for shares. A pair is a Willie and a modality."""

    log_price: FloatArray  # of a whole budget, over an equal part of the data's worth [pair]
    wanted: FloatArray  # by this node, in whole budgets [pair]
    usual: FloatArray  # the recent mean of that [pair]
    due: FloatArray  # room for each branch's part of one budget [neighbour]


def open_exchange(network: Network, neighbours: int) -> Exchange:
    """All the budgets are as dear, and together as dear as the flows' data is worth."""
    log_price, wanted, usual = (np.zeros(network.max_snr.size) for _ in range(3))
    return Exchange(log_price, wanted, usual, np.zeros(neighbours))


@kernel
def want_shares(
    exchange: Exchange, routes: LocalRoutes, net: NetworkArrays, seen: Observation
) -> None:
    """On each modality, the shares for the power that the node's best link would buy."""
    (willies, modalities), unit = net.max_snr.shape, 0.0
    for f in range(len(routes.value)):
        unit += routes.value[f] * routes.market.rate[f] / net.max_snr.size
    newest = min(net.slot_ms / (_USUAL_SPAN * routes.market.queue_ms), 1.0)
    for m in range(modalities):
        cost = 0.0
        for w in range(willies):
            price = unit * math.exp(exchange.log_price[w * modalities + m])
            cost += price * seen.willie_gain[w, HERE, m] / net.max_snr[w, m]
        power = _power_bought(routes, net, seen.link_gain, m, cost)
        for w in range(willies):
            p = w * modalities + m
            now = min(power * seen.willie_gain[w, HERE, m] / net.max_snr[w, m], _MOST_WANTED)
            exchange.usual[p] += newest * (now - exchange.usual[p])
            exchange.wanted[p] = _LEAST_WANTED + now + _USUAL_PART * (exchange.usual[p] - now)


@kernel
def trade(exchange: Exchange, ledger: ShareLedger, tree: Tree, mailbox: Mailbox, slot: int) -> None:
    """Divide each budget in proportion to what the node and each of its branches want."""
    for p in range(len(exchange.wanted)):
        wanted, held = exchange.wanted[p], held_in_tree(ledger, p)
        for k in range(len(tree.branch)):
            exchange.due[k] = heard(mailbox, k).wanted[p] if tree.branch[k] else 0.0
            wanted += exchange.due[k]
        for k in range(len(tree.branch)):
            # While the tree mends it may have a loop, round which a sum would grow without end.
            others = min(max(wanted - exchange.due[k], 0.0), _MOST_WANTED * tree.nodes)
            told(mailbox, k).wanted[p] = others
            exchange.due[k] *= held / wanted
        give(ledger, p, exchange.wanted[p] * held / wanted, exchange.due, slot)
        _move_price(exchange, tree, mailbox, p, math.log(wanted * WHOLE / (held + 1)))


@kernel
def _power_bought(
    routes: LocalRoutes, net: NetworkArrays, link_gain: FloatArray, m: int, cost: float
) -> float:
    """By the link whose first power is worth most."""
    width, power, best = net.bandwidth_khz[m] / math.log(2), 0.0, 0.0
    for l in range(len(link_gain)):
        worth = routes.weight[l] * width * link_gain[l, m]
        if worth > best:
            ratio = worth / max(cost, worth / _MOST_RATIO)
            snr = math.expm1(log1p(ratio**_SHARPNESS) / _SHARPNESS)
            nats = min(routes.bids.wanted[l] / (_TYPICAL_SHARE * width), _MOST_NATS)
            snr = min(snr, _TYPICAL_SHARE * math.expm1(nats))
            power, best = min(snr / link_gain[l, m], net.max_power[l, m]), worth
    return power


@kernel
def _move_price(exchange: Exchange, tree: Tree, mailbox: Mailbox, p: int, excess: float) -> None:
    """`excess` is the logarithm of what is wanted over what there is."""
    price, apart, live = exchange.log_price[p], 0.0, 0
    for k in range(len(tree.live)):
        if tree.live[k]:
            apart += heard(mailbox, k).log_price[p] - price
            live += 1
    price += _PRICE_STEP * min(max(excess, -1.0), 1.0) + _CONSENSUS * apart / max(live, 1)
    exchange.log_price[p] = min(max(price, math.log(_LEAST_PRICE)), math.log(_MOST_PRICE))
    for k in range(len(tree.live)):
        told(mailbox, k).log_price[p] = exchange.log_price[p]
