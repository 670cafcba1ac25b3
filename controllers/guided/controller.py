"""Guided backpressure as a controller."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from controllers.buffers import Buffers
from controllers.guided.distances import Atlas, blank_atlas, find_paths, measure_links
from controllers.guided.prices import (
    Market,
    guess_rate,
    learn_rate,
    open_market,
    set_prices,
    top_up_sources,
)
from controllers.guided.service import (
    Bids,
    cap_powers,
    empty_bids,
    leaving_source,
    weigh_links,
    write_service,
)
from controllers.maxweight.allocation import Allocator, allocate, build_allocator
from controllers.settings import ViolationTarget, with_settings
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import Compiled
from covert_env._support.pickling import OwnsArrays
from covert_env.physics.layout import NetworkArrays
from covert_env.scenario.values import NonNegative, Positive
from covert_env.world.network import Network, network_arrays
from covert_env.world.state import Action, Observation

_GAP = 0.01
# Lengths change slowly, so paths are found only in one slot in so many.
_PATH_SLOTS = 8


class Guidance(NamedTuple):
    """All that the controller remembers."""

    net: NetworkArrays
    slots: IntArray  # played so far [1]
    atlas: Atlas
    market: Market
    bids: Bids


@with_settings
class GuidedBackpressure(OwnsArrays):
    """Central backpressure along measured distances, which holds up on networks it has not seen.

    It is registered as `guided`. It is covert wherever the Willies are known exactly. Its defaults
    serve networks of any size and rate; the last five settings are there to take its parts out.

    Args:
        queue_ms: The scale of the relays' queues, in ms of their flow's data. On a path of h hops,
            each has this over √h. More buys throughput with delay.
        violation_target: The share of slots that may violate where the Willies are known late or
            with errors. With None, it trusts the gains that it sees.
        source_ms: The queue that a source keeps, in ms of its flow's data.
        memory_ms: The time over which the flows are to be treated fairly, in ms.
        by_capacity: Whether a link's length is 1 / its covert capacity. Otherwise it is 1.
        congestion: How much longer each full queue that waits for a link makes it.
        toll: What a hop costs, as a part of an average hop's price. It keeps data from wandering.
        mind_the_data: Whether a link's weight and power are held down when it has little to send.

    Example:
        >>> from covert_env import evaluate
        >>> evaluate(GuidedBackpressure(), "small@1000", slots=20).metrics["violation_rate"]
        0.0
    """

    queue_ms: Positive = 250.0
    violation_target: ViolationTarget = 0.01
    source_ms: Positive = 30.0
    memory_ms: Positive = 10_000.0
    by_capacity: bool = True
    congestion: NonNegative = 0.8
    toll: NonNegative = 0.03
    mind_the_data: bool = True

    def reset(self, network: Network, seed: int) -> None:
        """Forget the links' capacities, the flows' rates and the last allocation.

        Args:
            network: All that is fixed and known to the nodes.
            seed: Not used, since nothing is drawn.
        """
        self._buffers = buffers = Buffers(network, self.violation_target)
        seen, action, allocator = buffers.seen, buffers.action, build_allocator(network, _GAP)
        guidance = Guidance(
            network_arrays(network),
            np.zeros(1, dtype=np.int64),
            blank_atlas(network, self.by_capacity, self.congestion),
            open_market(network, self.queue_ms, self.source_ms, self.memory_ms),
            empty_bids(network, self.mind_the_data, self.toll),
        )
        self._stages = (
            _bid.bind(guidance, seen, allocator, action.admit),
            allocate.bind(allocator, seen.link_gain, seen.willie_gain),
            _send.bind(guidance, seen.backlog, allocator, action),
        )

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Price each queue's data, and maximise the capacity weighted by the fall in price.

        Args:
            observation: An observation of `CovertNetPhysical-v0`.

        Returns:
            Its action, as `Controller.act` describes it.
        """
        self._buffers.load(observation)
        for stage in self._stages:
            stage.run()
        return self._buffers.unload()


@Compiled
def _bid(guidance: Guidance, seen: Observation, allocator: Allocator, admit: FloatArray) -> None:
    """From the channels and the queues to the admitted rates, and the links' weights and caps."""
    net, slots, atlas, market, bids = guidance
    measure_links(atlas, net, seen, market.queue_unit, (slots[0] + 1) * net.slot_ms)
    if slots[0] % _PATH_SLOTS == 0:
        find_paths(atlas, net)
    if slots[0] == 0:
        for f in range(len(admit)):
            guess_rate(market, f, 1 / atlas.distance[f, net.source[f]])
    top_up_sources(market, net, seen.backlog, admit)
    set_prices(market, net, atlas.distance, seen.backlog)
    weigh_links(bids, market, atlas.usable, seen.backlog, allocator)
    if bids.mind_the_data:
        cap_powers(bids, net, seen.link_gain, allocator.net.max_power)


@Compiled
def _send(guidance: Guidance, backlog: FloatArray, allocator: Allocator, action: Action) -> None:
    """From the allocation to the action, and to what the flows' rates have become."""
    net, slots, _, market, bids = guidance
    write_service(bids, allocator, action)
    slots[0] += 1
    for f in range(len(action.admit)):
        sent = leaving_source(net, backlog, action.route, f)
        learn_rate(market, f, sent, net.slot_ms, slots[0] * net.slot_ms)
