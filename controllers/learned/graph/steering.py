"""Guided backpressure, with a pause in each slot for a policy to change the bids."""

import math
from collections.abc import Mapping

import numpy as np

from controllers.guided.controller import GuidedBackpressure, begin, follow_topology
from controllers.guided.stages import Guidance, bid, send
from controllers.learned.graph.bids import BidBook, BidGraph, collect, empty_book
from controllers.toolkit.allocation.allocator import Allocator
from controllers.toolkit.allocation.spending import allocation_stages
from controllers.toolkit.buffers import Buffers
from controllers.toolkit.compiled import Stages
from controllers.toolkit.requirements import CONCAVE_UTILITY, require
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import Compiled
from covert_env._support.pickling import Part
from covert_env.physics.capacity import power_for_rate
from covert_env.world.network import Network

# An output of −1 divides a weight, or a link's capacity, by this.
_SPAN = 50.0


class Steering(Part):
    """Call `see` for a slot's bids, and then `act` with what the policy makes of them."""

    def __init__(self, network: Network, settings: GuidedBackpressure) -> None:
        require("A graph policy", network, CONCAVE_UTILITY)
        self.buffers = buffers = Buffers(network, settings.violation_target)
        self.guidance, self.allocator = guidance, allocator = begin(settings, network, buffers)
        self._network = network
        seen, action = buffers.seen, buffers.action
        book, self._graph = empty_book(network)
        self._count = np.zeros(1, np.int64)
        self._outputs = np.zeros((len(book.link), 1 + network.num_modalities))
        self._price = bid.bind(guidance, seen, allocator, action.admit)
        self._collect = collect.bind(guidance, seen, book, self._graph)
        wanted, priced = guidance.bids.wanted, settings.price_evidence
        self._stages: Stages = (
            _steer.bind(guidance, book, self._count, self._outputs, seen.link_gain, allocator),
            *allocation_stages(network, buffers, allocator, wanted, priced),
            send.bind(guidance, seen.backlog, allocator, action),
        )

    def see(self, observation: Mapping[str, FloatArray]) -> BidGraph:
        """The bids of this slot. The next call overwrites them."""
        self.buffers.load(observation)
        if (up := self.buffers.new_topology()) is not None:
            follow_topology(self.guidance, self._network, up)
        self._price.run()
        count = self._count[0] = self._collect.run()
        ends, features, exposure = self._graph
        return BidGraph(ends[:count], features[:count], exposure[:count])

    def act(self, outputs: FloatArray) -> dict[str, FloatArray]:
        """The physical action. With outputs of 0, it is plain backpressure on guided's prices.

        Args:
            outputs: From −1 to 1 [bid, 1 + modality]. The first multiplies the bid's weight by 50
                to that power, and each link goes to its heaviest bid. Each other one, if below 0,
                caps the power on a band at what carries 50 to that power of its capacity alone.
        """
        self._outputs[: self._count[0]] = outputs
        for stage in self._stages:
            stage.run()
        return self.buffers.unload()


@Compiled
def _steer(
    guidance: Guidance,
    book: BidBook,
    count: IntArray,
    outputs: FloatArray,
    link_gain: FloatArray,
    allocator: Allocator,
) -> None:
    """Replace the flows, weights and caps of guided's own rule."""
    net, bids = guidance.net, guidance.bids
    allocator.weight[:] = 0.0
    bids.wanted[:] = 0.0
    for b in range(count[0]):
        l, weight = book.link[b], book.worth[b] * math.exp(outputs[b, 0] * math.log(_SPAN))
        if weight > allocator.weight[l]:
            allocator.weight[l] = weight
            bids.flow[l], bids.wanted[l] = book.flow[b], book.wanted[b]
            for m, width in enumerate(net.bandwidth_khz):
                part = math.exp(min(outputs[b, 1 + m], 0.0) * math.log(_SPAN))
                needed = power_for_rate(width, link_gain[l, m], part * book.capacity[b, m], 1.0)
                allocator.net.max_power[l, m] = min(needed, net.max_power[l, m])
