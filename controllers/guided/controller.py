"""Guided backpressure as a controller."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from controllers.buffers import Buffers
from controllers.durations import Duration
from controllers.guided.distances import blank_atlas
from controllers.guided.prices import open_market
from controllers.guided.service import empty_bids
from controllers.guided.stages import Guidance, bid, send
from controllers.maxweight.allocation import Allocator, build_allocator
from controllers.maxweight.spending import allocation_stages
from controllers.settings import ViolationTarget, with_settings
from controllers.topology import typical_hops, usable_links
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Bound
from covert_env._support.pickling import OwnsArrays
from covert_env._support.values import NonNegative
from covert_env.world.network import Network, network_arrays

_GAP = 0.01


@with_settings
class GuidedBackpressure(OwnsArrays):
    """Central backpressure along measured distances, which holds up on networks it has not seen.

    It is registered as `guided`. It is covert wherever the Willies are known exactly. Its defaults
    serve networks of any size and rate; the last six settings are there to take its parts out.

    Args:
        queue_ms: The scale of each relay's queue, in ms of its flow's data. More buys throughput
            with delay. "auto" is 160 ms or 160 slots, whichever is longer.
        violation_target: The share of slots that may violate where the Willies are known late or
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

    Example:
        >>> from covert_env import evaluate
        >>> evaluate(GuidedBackpressure(), "small@1000", slots=20).metrics["violation_rate"]
        0.0
    """

    queue_ms: Duration = "auto"
    violation_target: ViolationTarget = 0.01
    source_ms: Duration = "auto"
    memory_ms: Duration = "auto"
    by_capacity: bool = True
    congestion: NonNegative = 0.8
    toll: NonNegative = 0.025
    mind_the_data: bool = True
    price_evidence: bool = True

    def reset(self, network: Network, seed: int) -> None:
        """Forget the links' capacities, the flows' rates and the last allocation.

        Args:
            network: All that is fixed and known to the nodes.
            seed: Not used, since nothing is drawn.
        """
        self._buffers = buffers = Buffers(network, self.violation_target)
        seen, action = buffers.seen, buffers.action
        guidance, allocator = begin(self, network, buffers)
        self._network, self._guidance = network, guidance
        wanted = guidance.bids.wanted
        self._stages: tuple[Bound[Any], ...] = (
            bid.bind(guidance, seen, allocator, action.admit),
            *allocation_stages(network, buffers, allocator, wanted, self.price_evidence),
            send.bind(guidance, seen.backlog, allocator, action),
        )

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Price each queue's data, and maximise the capacity weighted by the fall in price.

        Args:
            observation: An observation of `CovertNetPhysical-v0`.

        Returns:
            Its action, as `Controller.act` describes it.
        """
        self._buffers.load(observation)
        follow_topology(self._guidance, self._network, self._buffers)
        for stage in self._stages:
            stage.run()
        return self._buffers.unload()


def begin(
    settings: GuidedBackpressure, network: Network, buffers: Buffers
) -> tuple[Guidance, Allocator]:
    """What a controller with these settings knows before its first slot."""
    guidance = Guidance(
        network_arrays(network),
        np.zeros(1, dtype=np.int64),
        blank_atlas(network, usable_links(network), settings.by_capacity, settings.congestion),
        open_market(
            network,
            typical_hops(network),
            buffers.demand,
            settings.queue_ms,
            settings.source_ms,
            settings.memory_ms,
        ),
        empty_bids(network, settings.mind_the_data, settings.toll),
    )
    return guidance, build_allocator(network, _GAP)


def follow_topology(guidance: Guidance, network: Network, buffers: Buffers) -> None:
    """Once a slot is loaded, leave out the links that have gone down, and take back the others."""
    if (up := buffers.new_topology()) is not None:
        guidance.atlas.usable[:] = usable_links(network, np.any(up, axis=1))
        guidance.atlas.stale[0] = True
