"""`guided`'s distances, prices and bids, worked out from what the neighbours say."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from controllers.budget_shares.letters import Mailbox, heard, told
from controllers.durations import Duration, in_ms
from controllers.guided import GuidedBackpressure
from controllers.guided.distances import Atlas, blank_atlas, measure_links
from controllers.guided.prices import (
    Market,
    follow_path,
    learn_rate,
    open_market,
    set_prices,
    top_up_sources,
)
from controllers.guided.service import Bids, empty_bids, offered_by, weigh_links
from controllers.neighbourhood import HERE, Neighbourhood
from controllers.topology import typical_hops, usable_links
from covert_env._support.arrays import BoolArray, FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.layout import NetworkArrays
from covert_env.world.network import Network
from covert_env.world.state import Observation

# In ms or in slots. They are less than `guided`'s, since with the same its flows would wait longer.
_QUEUE, _SOURCE = 130.0, 30.0


class LocalRoutes(NamedTuple):
    """A node's routing, over its neighbourhood."""

    atlas: Atlas
    market: Market
    bids: Bids
    weight: FloatArray  # what a bit over a link is worth [link]
    allowed: BoolArray  # whether a link can be of use to a flow, if it is up [link, flow]
    date: FloatArray  # of the newest news of a flow, from 1 [flow]
    value: FloatArray  # as that news has it [flow]


def blank_routes(network: Network, near: Neighbourhood, queue_ms: Duration) -> LocalRoutes:
    """Routes of a node that has measured and heard nothing, with `guided`'s other settings."""
    (allowed, hops), guided = _survey(network), GuidedBackpressure()
    queue_ms = in_ms(queue_ms, _QUEUE, network.slot_ms)
    source_ms = in_ms("auto", _SOURCE, network.slot_ms)
    return LocalRoutes(
        blank_atlas(near.network, allowed[near.links], guided.by_capacity, guided.congestion),
        open_market(near.network, hops, near.demand, queue_ms, source_ms, guided.memory_ms),
        empty_bids(near.network, guided.mind_the_data, guided.toll),
        weight=np.zeros(near.outgoing),
        allowed=allowed[near.links],
        date=np.zeros(network.num_flows),
        value=np.zeros(network.num_flows),
    )


@kernel
def update_routes(
    routes: LocalRoutes,
    net: NetworkArrays,
    seen: Observation,
    mailbox: Mailbox,
    slot: int,
    admit: FloatArray,
) -> None:
    """Admit data, price it here and at the neighbours, and give each link a flow and a weight."""
    atlas, market = routes.atlas, routes.market
    measure_links(atlas, market, net, seen)
    _read_letters(routes, net, mailbox, seen.backlog)
    _shorten_paths(routes, net, seen.link_gain)
    for f in range(len(admit)):
        if net.source[f] == HERE:
            follow_path(market, f, atlas.distance[f, HERE])
    top_up_sources(market, net, seen.backlog, admit)
    for f in range(len(admit)):
        if net.source[f] == HERE:
            routes.date[f], routes.value[f] = slot + 1, market.value[f]
        market.value[f] = routes.value[f] if market.length[f] > 0 else 0.0
    set_prices(market, net, atlas.distance, seen.backlog)
    weigh_links(routes.bids, market, atlas.usable, net, seen.backlog, routes.weight)


@kernel
def learn_rates(
    routes: LocalRoutes, net: NetworkArrays, backlog: FloatArray, route: FloatArray
) -> None:
    """Follow the mean rates of the flows that start at the node, by what leaves it."""
    for f in range(len(net.source)):
        if net.source[f] == HERE:
            sent = min(offered_by(net, route, HERE, f), backlog[HERE, f] / net.slot_ms)
            learn_rate(routes.market, f, sent, net.slot_ms)


@kernel
def write_routes(routes: LocalRoutes, backlog: FloatArray, mailbox: Mailbox) -> None:
    """Tell the neighbours this node's distances and queues, and pass the flows' news on."""
    for k in range(len(mailbox.told)):
        letter = told(mailbox, k)
        for f in range(len(routes.date)):
            letter.distance[f], letter.backlog[f] = routes.atlas.distance[f, HERE], backlog[HERE, f]
            letter.date[f], letter.rate[f] = routes.date[f], routes.market.rate[f]
            letter.length[f], letter.value[f] = routes.market.length[f], routes.value[f]


@kernel
def _read_letters(
    routes: LocalRoutes, net: NetworkArrays, mailbox: Mailbox, backlog: FloatArray
) -> None:
    for k in range(len(mailbox.heard)):
        letter = heard(mailbox, k)
        for f in range(len(routes.date)):
            arrived = net.destination[f] == 1 + k  # which needs no letter
            routes.atlas.distance[f, 1 + k] = 0.0 if arrived else letter.distance[f]
            backlog[1 + k, f] = letter.backlog[f]
            if letter.date[f] > routes.date[f]:
                routes.date[f], routes.market.rate[f] = letter.date[f], letter.rate[f]
                routes.market.length[f], routes.value[f] = letter.length[f], letter.value[f]


@kernel
def _shorten_paths(routes: LocalRoutes, net: NetworkArrays, link_gain: FloatArray) -> None:
    """One step of Bellman and Ford's method, over the links that are up."""
    atlas = routes.atlas
    for f in range(len(routes.date)):
        atlas.distance[f, HERE] = 0.0 if net.destination[f] == HERE else math.inf
    for l in range(len(link_gain)):
        up = False
        for m in range(link_gain.shape[1]):
            up |= link_gain[l, m] > 0
        for f in range(len(routes.date)):
            through = atlas.length[l] + atlas.distance[f, net.receiver[l]]
            atlas.usable[l, f] = up and routes.allowed[l, f] and through < math.inf
            if atlas.usable[l, f] and through < atlas.distance[f, HERE]:
                atlas.distance[f, HERE], atlas.next_link[f, HERE] = through, l


@lru_cache(maxsize=1)
def _survey(network: Network) -> tuple[BoolArray, FloatArray]:
    """Every node works out the same from the network, so it is done once."""
    may_fail = np.ones(network.num_links, bool) if network.links_can_fail else None
    return usable_links(network, may_fail), typical_hops(network)
