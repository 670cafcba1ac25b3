"""Guided backpressure as a controller."""

import numpy as np

from controllers.guided.stages import Guidance, bid, send
from controllers.toolkit.allocation.allocator import Allocator, build_allocator
from controllers.toolkit.allocation.spending import allocation_stages
from controllers.toolkit.buffers import Buffers
from controllers.toolkit.compiled import CompiledController, Stages
from controllers.toolkit.routing.bids import TOLL, empty_bids
from controllers.toolkit.routing.lengths import CONGESTION_WEIGHT, empty_means
from controllers.toolkit.routing.prices import initial_prices
from controllers.toolkit.settings import Duration, ViolationTarget, with_settings
from controllers.toolkit.topology import nominal_hops
from covert_env._support.arrays import BoolArray
from covert_env._support.values import NonNegative
from covert_env.world.network import Network, network_arrays
from covert_env.world.routing import empty_table, usable_links

_GAP = 0.01


@with_settings
class GuidedBackpressure(CompiledController):
    """Central backpressure along measured distances, which holds up on networks it has not seen.

    It is registered as `guided`. It is covert wherever the Willies are known exactly. Its defaults
    serve networks of any size and rate; the last six settings are there to take its parts out.

    Args:
        queue_ms: The scale of each relay's queue, in ms of its flow's data. More buys throughput
            with delay. "auto" is 160 ms or 160 slots, whichever is longer.
        violation_target: The fraction of slots that may violate where the Willies are known late or
            with errors. With None, it trusts the gains that it sees.
        source_ms: A source's queue, in ms of its flow's data. "auto" is 45 ms or slots.
        memory_ms: The time over which the flows are to be treated fairly, in ms. "auto" is
            10,000 ms or slots.
        by_capacity: Whether a link's length is 1 / its covert capacity. Otherwise it is 1.
        congestion: How much longer each full queue that waits for a link makes it.
        toll: What a hop costs, as a part of an average hop's price. It keeps data from wandering.
        mind_the_data: Whether a link's weight and power are held down when it has little to send.
        price_evidence: Whether it spends a team's evidence where and when that buys most. If not,
            it keeps to the steady ceilings.
    """

    queue_ms: Duration = "auto"
    violation_target: ViolationTarget = 0.01
    source_ms: Duration = "auto"
    memory_ms: Duration = "auto"
    by_capacity: bool = True
    congestion: NonNegative = CONGESTION_WEIGHT
    toll: NonNegative = TOLL
    mind_the_data: bool = True
    price_evidence: bool = True

    def _bind(self, network: Network, buffers: Buffers) -> Stages:
        seen, action = buffers.seen, buffers.action
        guidance, allocator = begin(self, network, buffers)
        self._guidance, wanted = guidance, guidance.bids.wanted
        return (
            bid.bind(guidance, seen, allocator, action.admit),
            *allocation_stages(network, buffers, allocator, wanted, self.price_evidence),
            send.bind(guidance, seen.backlog, allocator, action),
        )

    def _follow_topology(self, up: BoolArray) -> None:
        follow_topology(self._guidance, self._network, up)


def begin(
    settings: GuidedBackpressure, network: Network, buffers: Buffers
) -> tuple[Guidance, Allocator]:
    """What a controller with these settings knows before its first slot."""
    guidance = Guidance(
        network_arrays(network),
        np.zeros(1, dtype=np.int64),
        np.ones(1, bool),
        empty_means(network, settings.by_capacity, settings.congestion),
        empty_table(network, usable_links(network)),
        initial_prices(
            network,
            nominal_hops(network),
            buffers.demand,
            settings.queue_ms,
            settings.source_ms,
            settings.memory_ms,
        ),
        empty_bids(network, settings.mind_the_data, settings.toll),
    )
    return guidance, build_allocator(network, _GAP)


def follow_topology(guidance: Guidance, network: Network, up: BoolArray) -> None:
    """Route over just the links that have a radio up [link, modality]."""
    guidance.table.usable[:] = usable_links(network, np.any(up, axis=1))
    guidance.stale[0] = True
