"""`guided`'s distances, prices and bids, worked out from what the neighbours say."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from controllers.budget_shares.messages import Messages, heard, told
from controllers.toolkit.neighbourhood import HERE, Neighbourhood
from controllers.toolkit.routing.bids import Bids, empty_bids, offered_by, weigh_links
from controllers.toolkit.routing.lengths import LinkMeans, empty_means, measure_links
from controllers.toolkit.routing.prices import (
    QueuePrices,
    follow_path,
    initial_prices,
    learn_rate,
    set_prices,
    top_up_sources,
)
from controllers.toolkit.settings import Duration, in_ms
from controllers.toolkit.topology import nominal_hops
from covert_env._support.arrays import BoolArray, FloatArray
from covert_env._support.jit import glue, kernel
from covert_env.physics.layout import NetworkArrays
from covert_env.world.network import Network
from covert_env.world.routing import RoutingTable, empty_table, usable_links
from covert_env.world.state import Observation

# In ms or in slots. They are less than `guided`'s, since with the same its flows would wait longer.
_QUEUE, _SOURCE = 130.0, 30.0


class LocalRoutes(NamedTuple):
    """A node's routing, over its neighbourhood."""

    means: LinkMeans
    table: RoutingTable
    prices: QueuePrices
    bids: Bids
    weight: FloatArray  # what a bit over a link is worth [link]
    allowed: BoolArray  # whether a link can be of use to a flow, if it is up [link, flow]
    date: FloatArray  # of the newest news of a flow, from 1 [flow]
    value: FloatArray  # as that news has it [flow]


def blank_routes(network: Network, near: Neighbourhood, queue_ms: Duration) -> LocalRoutes:
    """Routes of a node that has measured and heard nothing, with `guided`'s other settings."""
    allowed, hops = _survey(network)
    queue_ms = in_ms(queue_ms, _QUEUE, network.slot_ms)
    source_ms = in_ms("auto", _SOURCE, network.slot_ms)
    return LocalRoutes(
        empty_means(near.network),
        empty_table(near.network, allowed[near.links]),
        initial_prices(near.network, hops, near.demand, queue_ms, source_ms),
        empty_bids(near.network),
        weight=np.zeros(near.outgoing),
        allowed=allowed[near.links],
        date=np.zeros(network.num_flows),
        value=np.zeros(network.num_flows),
    )


@glue
def update_routes(
    routes: LocalRoutes,
    net: NetworkArrays,
    seen: Observation,
    messages: Messages,
    slot: int,
    admit: FloatArray,
) -> None:
    """Admit data, price it here and at the neighbours, and give each link a flow and a weight."""
    table, prices = routes.table, routes.prices
    measure_links(routes.means, table, prices, net, seen)
    _read_messages(routes, net, messages, seen.backlog)
    _shorten_paths(routes, net, seen.link_gain)
    for f in range(len(admit)):
        if net.source[f] == HERE:
            follow_path(prices, f, table.distance[f, HERE])
    top_up_sources(prices, net, seen.backlog, admit)
    for f in range(len(admit)):
        if net.source[f] == HERE:
            routes.date[f], routes.value[f] = slot + 1, prices.value[f]
        prices.value[f] = routes.value[f] if prices.length[f] > 0 else 0.0
    set_prices(prices, net, table.distance, seen.backlog)
    weigh_links(routes.bids, prices, table.usable, net, seen.backlog, routes.weight)


@kernel
def learn_rates(
    routes: LocalRoutes, net: NetworkArrays, backlog: FloatArray, route: FloatArray
) -> None:
    """Follow the mean rates of the flows that start at the node, by what leaves it."""
    for f in range(len(net.source)):
        if net.source[f] == HERE:
            sent = min(offered_by(net, route, HERE, f), backlog[HERE, f] / net.slot_ms)
            learn_rate(routes.prices, f, sent, net.slot_ms)


@kernel
def write_routes(routes: LocalRoutes, backlog: FloatArray, messages: Messages) -> None:
    """Tell the neighbours this node's distances and queues, and pass the flows' news on."""
    for k in range(len(messages.told)):
        message = told(messages, k)
        for f in range(len(routes.date)):
            message.distance[f] = routes.table.distance[f, HERE]
            message.backlog[f] = backlog[HERE, f]
            message.date[f], message.rate[f] = routes.date[f], routes.prices.rate[f]
            message.length[f], message.value[f] = routes.prices.length[f], routes.value[f]


@kernel
def _read_messages(
    routes: LocalRoutes, net: NetworkArrays, messages: Messages, backlog: FloatArray
) -> None:
    for k in range(len(messages.heard)):
        message = heard(messages, k)
        for f in range(len(routes.date)):
            arrived = net.destination[f] == 1 + k  # which needs no message
            routes.table.distance[f, 1 + k] = 0.0 if arrived else message.distance[f]
            backlog[1 + k, f] = message.backlog[f]
            if message.date[f] > routes.date[f]:
                routes.date[f], routes.prices.rate[f] = message.date[f], message.rate[f]
                routes.prices.length[f], routes.value[f] = message.length[f], message.value[f]


@kernel
def _shorten_paths(routes: LocalRoutes, net: NetworkArrays, link_gain: FloatArray) -> None:
    """One step of Bellman and Ford's method, over the links that are up."""
    table = routes.table
    for f in range(len(routes.date)):
        table.distance[f, HERE] = 0.0 if net.destination[f] == HERE else math.inf
    for l in range(len(link_gain)):
        up = False
        for m in range(link_gain.shape[1]):
            up |= link_gain[l, m] > 0
        for f in range(len(routes.date)):
            through = table.length[l] + table.distance[f, net.receiver[l]]
            table.usable[l, f] = up and routes.allowed[l, f] and through < math.inf
            if table.usable[l, f] and through < table.distance[f, HERE]:
                table.distance[f, HERE], table.next_link[f, HERE] = through, l


@lru_cache(maxsize=1)
def _survey(network: Network) -> tuple[BoolArray, FloatArray]:
    """Every node works out the same from the network, so it is done once."""
    may_fail = np.ones(network.num_links, bool) if network.links_can_fail else None
    return usable_links(network, may_fail), nominal_hops(network)
