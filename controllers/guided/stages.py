"""What guided backpressure does before the powers and shares are allocated, and after."""

from typing import NamedTuple

from controllers.toolkit.allocation.allocator import Allocator
from controllers.toolkit.routing.bids import Bids, arriving, cap_powers, weigh_links, write_service
from controllers.toolkit.routing.lengths import LinkMeans, measure_links
from controllers.toolkit.routing.prices import (
    QueuePrices,
    follow_path,
    learn_rate,
    set_prices,
    top_up_sources,
)
from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import Compiled
from covert_env.physics.layout import NetworkArrays
from covert_env.world.routing import RoutingTable, find_paths
from covert_env.world.state import Action, Observation

# Lengths change slowly, so paths are found only in one slot in so many.
_PATH_SLOTS = 8


class Guidance(NamedTuple):
    """All that the controller remembers."""

    net: NetworkArrays
    slots: IntArray  # played so far [1]
    stale: BoolArray  # whether the usable links have changed since the paths were found [1]
    means: LinkMeans
    table: RoutingTable
    prices: QueuePrices
    bids: Bids


@Compiled
def bid(guidance: Guidance, seen: Observation, allocator: Allocator, admit: FloatArray) -> None:
    """From the channels and the queues to the admitted rates, and the links' weights and caps."""
    net, slots, stale, means, table, prices, bids = guidance
    measure_links(means, table, prices, net, seen)
    if slots[0] % _PATH_SLOTS == 0 or stale[0]:
        find_paths(table, net)
        stale[0] = False
    for f in range(len(admit)):
        follow_path(prices, f, table.distance[f, net.source[f]])
    top_up_sources(prices, net, seen.backlog, admit)
    set_prices(prices, net, table.distance, seen.backlog)
    weigh_links(bids, prices, table.usable, allocator.net, seen.backlog, allocator.weight)
    if bids.mind_the_data:
        cap_powers(bids, net, seen.link_gain, allocator.net.max_power)


@Compiled
def send(guidance: Guidance, backlog: FloatArray, allocator: Allocator, action: Action) -> None:
    """From the allocation to the action, and to what the flows' rates have become."""
    net, slots, prices, bids = guidance.net, guidance.slots, guidance.prices, guidance.bids
    write_service(bids, allocator, action)
    slots[0] += 1
    for f in range(len(action.admit)):
        # Only deliveries count, or a weak flow would seem served once it had filled a relay.
        learn_rate(prices, f, arriving(net, backlog, action.route, f), net.slot_ms)
