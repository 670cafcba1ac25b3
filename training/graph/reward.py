"""What a slot's steering is worth, by guided backpressure's own prices."""

import numpy as np

from controllers.guided.stages import Guidance
from controllers.learned.graph.steering import Steering
from controllers.toolkit.allocation.allocator import Allocator, allocate
from controllers.toolkit.routing.bids import write_service
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Compiled
from covert_env.physics.queues import move_data
from covert_env.world.state import Action


class Appraiser:
    """Pays the worth of the data that a slot moves, beyond what guided's own rule would move.

    Most of a slot's worth is the luck of its channels, which both allocations share. Taking one
    from the other leaves the policy's part, and does not change which action is best. Nor does
    dividing by the slot's own scale, which keeps a rare, lucky slot from drowning the others.
    """

    def __init__(self, steering: Steering) -> None:
        seen, action = steering.buffers.seen, steering.buffers.action
        self._prices, self._slot_ms = steering.guidance.prices, steering.guidance.net.slot_ms
        self._allocate = allocate.bind(steering.allocator, seen.link_gain, seen.willie_gain)
        scratch = (np.zeros_like(seen.backlog), np.zeros_like(seen.backlog), action.power.copy())
        self._worth = _worth.bind(
            steering.guidance, steering.allocator, seen.backlog, action, *scratch
        )

    def prepare(self) -> None:
        """Allocate by guided's rule. Call it between `see` and `act`."""
        self._allocate.run()
        self._usual = self._worth.run()
        nominal = float(self._prices.value @ self._prices.rate) * self._slot_ms
        self._scale = max(self._usual, 0.0) + nominal

    def reward(self) -> float:
        """For the last `act`."""
        return (self._worth.run() - self._usual) / self._scale


@Compiled
def _worth(
    guidance: Guidance,
    allocator: Allocator,
    backlog: FloatArray,
    action: Action,
    after: FloatArray,
    served: FloatArray,
    carried: FloatArray,
) -> float:
    """How much the allocation lowers the price of all the data, less the tolls."""
    net, prices, bids = guidance.net, guidance.prices, guidance.bids
    write_service(bids, allocator, action)
    for k in range(backlog.size):
        after.flat[k] = backlog.flat[k]
    move_data(net, action.route, after, served, carried)
    worth = 0.0
    for f in range(len(prices.value)):
        for n in range(len(backlog)):
            growth = after[n, f] - backlog[n, f]
            if growth != 0:  # the price is infinite where no path leads on
                price = prices.price[f, n] + prices.stiffness[f, n] * growth / 2
                worth -= prices.value[f] * price * growth
    for l in range(len(carried)):
        f = bids.flow[l]
        for m in range(carried.shape[1]):
            worth -= prices.value[f] * bids.toll / prices.hops[f] * carried[l, m] * net.slot_ms
    return worth
