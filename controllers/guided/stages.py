"""What guided backpressure does before the powers and shares are allocated, and after."""

from typing import NamedTuple

from controllers.guided.distances import Atlas, find_paths, measure_links
from controllers.guided.prices import Market, follow_path, learn_rate, set_prices, top_up_sources
from controllers.guided.service import Bids, arriving, cap_powers, weigh_links, write_service
from controllers.maxweight.allocation import Allocator
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import Compiled
from covert_env.physics.layout import NetworkArrays
from covert_env.world.state import Action, Observation

# Lengths change slowly, so paths are found only in one slot in so many.
_PATH_SLOTS = 8


class Guidance(NamedTuple):
    """All that the controller remembers."""

    net: NetworkArrays
    slots: IntArray  # played so far [1]
    atlas: Atlas
    market: Market
    bids: Bids


@Compiled
def bid(guidance: Guidance, seen: Observation, allocator: Allocator, admit: FloatArray) -> None:
    """From the channels and the queues to the admitted rates, and the links' weights and caps."""
    net, slots, atlas, market, bids = guidance
    measure_links(atlas, market, net, seen)
    if slots[0] % _PATH_SLOTS == 0 or atlas.stale[0]:
        find_paths(atlas, net)
    for f in range(len(admit)):
        follow_path(market, f, atlas.distance[f, net.source[f]])
    top_up_sources(market, net, seen.backlog, admit)
    set_prices(market, net, atlas.distance, seen.backlog)
    weigh_links(bids, market, atlas.usable, allocator.net, seen.backlog, allocator.weight)
    if bids.mind_the_data:
        cap_powers(bids, net, seen.link_gain, allocator.net.max_power)


@Compiled
def send(guidance: Guidance, backlog: FloatArray, allocator: Allocator, action: Action) -> None:
    """From the allocation to the action, and to what the flows' rates have become."""
    net, slots, _, market, bids = guidance
    write_service(bids, allocator, action)
    slots[0] += 1
    for f in range(len(action.admit)):
        # Only deliveries count, or a weak flow would seem served once it had filled a relay.
        learn_rate(market, f, arriving(net, backlog, action.route, f), net.slot_ms)
