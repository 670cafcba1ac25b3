"""Max-weight as a controller."""

import math
from typing import NamedTuple

import numpy as np

from controllers.toolkit.allocation.allocator import Allocator, build_allocator
from controllers.toolkit.allocation.spending import allocation_stages
from controllers.toolkit.buffers import Buffers
from controllers.toolkit.compiled import CompiledController, Stages
from controllers.toolkit.nominal_rates import NominalRates, measure_rates, unmeasured_rates
from controllers.toolkit.settings import Duration, ViolationTarget, in_ms, with_settings
from controllers.toolkit.topology import connected_flows, detours, nominal_hops, reverse_links
from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import Compiled, kernel
from covert_env.physics.capacity import power_for_rate
from covert_env.physics.queues import admit_data, backpressure
from covert_env.world.network import Network
from covert_env.world.state import Action, Observation
from covert_env.world.utility import UtilityArrays, best_rate, marginal_utility

_GAP = 0.005
_HOP = 20.0  # what "auto" stands for, in ms or in slots
# V must change much more slowly than the queues, so its memory is this many times their delay.
_MEMORY = 40.0
# The highest rate that V allows for, in what a flow's best path carries alone.
_MOST_PATHS = 2.0
# Half of the fall in backlog levels two queues. A queue has several links and bands to fill it.
_MOVED_PART = 0.25


class Queueing(NamedTuple):
    """How backlogs become admitted rates and link weights."""

    utility: UtilityArrays
    demand: FloatArray  # [flow]
    connected: BoolArray  # whether links that are up lead to its destination [flow]
    detour: FloatArray  # in hops, and inf for a useless link [link, flow]
    reverse: IntArray  # the link the other way, or −1 [link]
    toll_ms: float  # of a flow's data, for each hop of detour
    queue_ms: float  # the wait at an average source
    slots: IntArray  # in which it could be served so far [flow]
    service: FloatArray  # the rate offered to each source's queue in the last slot [flow]
    mean_rate: FloatArray  # its recent mean [flow]
    nominal: NominalRates
    chosen: IntArray  # the flow that each link serves [link]
    wanted: FloatArray  # the rate that would empty its queue [link]


@with_settings
class MaxWeight(CompiledController):
    """Central drift-plus-penalty control, which waits for the Willies' channels to fade.

    It is registered as `max-weight`. In each slot it gives the covert budget to the links on which
    queue difference times capacity is greatest.

    Args:
        hop_ms: How long data waits at its source for each hop ahead, in ms. More buys throughput
            with delay. "auto" is 20 ms or 20 slots, whichever is longer.
        violation_target: The fraction of slots that may violate where the Willies are known late or
            with errors. With None, it trusts the gains that it sees.
        price_evidence: Whether it spends a team's evidence where and when that buys most. If not,
            it keeps to the steady ceilings.
        cap_power: Whether a link's power is limited to what its queue can use. That binds only
            where the queue is short beside what the link could carry in one slot.
    """

    hop_ms: Duration = "auto"
    violation_target: ViolationTarget = 0.01
    price_evidence: bool = True
    cap_power: bool = True

    def _bind(self, network: Network, buffers: Buffers) -> Stages:
        allocator = build_allocator(network, _GAP)
        hops = float(nominal_hops(network).mean())
        self._queueing = queueing = Queueing(
            network.utility.arrays(),
            buffers.demand,
            np.ones(network.num_flows, bool),
            detours(network),
            reverse_links(network),
            # A toll on detours keeps a flow from wandering through every queue of a large mesh.
            toll_ms=network.slot_ms * hops**2,
            queue_ms=in_ms(self.hop_ms, _HOP, network.slot_ms) * hops,
            slots=np.zeros(network.num_flows, dtype=np.int64),
            service=np.zeros(network.num_flows),
            mean_rate=np.zeros(network.num_flows),
            nominal=unmeasured_rates(network),
            chosen=np.zeros(network.num_links, dtype=np.int64),
            wanted=np.zeros(network.num_links),
        )
        seen = buffers.seen
        cap = _cap_powers.bind(queueing, allocator, network.max_power.copy(), seen.link_gain)
        return (
            _admit_and_weigh.bind(queueing, allocator, seen, buffers.action),
            *([cap] if self.cap_power else []),
            *allocation_stages(network, buffers, allocator, queueing.wanted, self.price_evidence),
            _serve.bind(queueing, allocator, buffers.action),
        )

    def _follow_topology(self, up: BoolArray) -> None:
        self._queueing.detour[:] = detours(self._network, np.any(up, axis=1))
        self._queueing.connected[:] = connected_flows(self._network, np.any(up, axis=1))


@Compiled
def _admit_and_weigh(
    queueing: Queueing, allocator: Allocator, seen: Observation, action: Action
) -> None:
    net, backlog = allocator.net, seen.backlog
    measure_rates(queueing.nominal, seen)
    bits_per_price = _tradeoff(queueing, net.slot_ms)
    for f in range(len(action.admit)):
        # Counting the data being admitted keeps an empty queue from letting in a burst.
        price, weight = backlog[net.source[f], f] / bits_per_price, net.slot_ms / bits_per_price
        rate = net.min_rate[f]  # without a path, more would only pile up
        if queueing.connected[f]:
            rate = best_rate(queueing.utility, f, price, weight, 0.0)
        action.admit[f] = min(rate, queueing.demand[f])
    admit_data(net, action.admit, backlog)
    toll = queueing.toll_ms * min(queueing.mean_rate.mean(), net.max_rate.mean()) + 1e-100
    for l in range(len(allocator.weight)):
        allocator.weight[l] = 0.0
        for f in range(len(action.admit)):
            fall = backpressure(net, backlog, l, f, 0.0) - toll * queueing.detour[l, f]
            if fall > allocator.weight[l]:
                allocator.weight[l], queueing.chosen[l] = fall, f
        queueing.wanted[l] = backlog[net.transmitter[l], queueing.chosen[l]] / net.slot_ms


@kernel
def _tradeoff(queueing: Queueing, slot_ms: float) -> float:
    """Drift-plus-penalty's V, set so that data waits `queue_ms` at an average source.

    A source holds V U′(x) bits, so with a fixed V no one value would suit two networks. The rate
    is read from the service, not the admission, which would rise with V and so run away.
    Short queues are served less, which would lower V in turn, so the nominal rate is a floor.
    A strong first hop serves far more than the path can carry, so there is a ceiling too.
    """
    utility, flows = queueing.utility, len(queueing.service)
    log_wait, live = 0.0, 0
    for f in range(flows):
        if not (queueing.demand[f] > 0 and queueing.connected[f]):
            continue
        live += 1
        queueing.slots[f] += 1
        newest = min(max(1 / queueing.slots[f], slot_ms / (_MEMORY * queueing.queue_ms)), 1.0)
        queueing.mean_rate[f] += newest * (queueing.service[f] - queueing.mean_rate[f])
        nominal = queueing.nominal.rate[f]
        rate = min(max(queueing.mean_rate[f], nominal), _MOST_PATHS * flows * nominal)
        rate = min(max(rate, utility.min_rate[f]), utility.max_rate[f])
        log_wait += math.log(max(marginal_utility(utility, f, rate)[0], 1e-100) / rate)
    return queueing.queue_ms / math.exp(log_wait / max(live, 1))


@Compiled
def _cap_powers(
    queueing: Queueing, allocator: Allocator, limit: FloatArray, link_gain: FloatArray
) -> None:
    """Give no link more power than its data needs, or than would make that data come back.

    Weight × capacity is only the first-order term of the drift. By that alone, a few bits would go
    to and fro between two close nodes, and take the whole covert budget in every slot.
    """
    net = allocator.net
    for l, f in enumerate(queueing.chosen):
        if allocator.weight[l] > 0:
            rate, back = queueing.wanted[l], queueing.reverse[l]
            if back >= 0 and queueing.detour[back, f] < math.inf:
                rate = _MOVED_PART * allocator.weight[l] / net.slot_ms
            for m, width in enumerate(net.bandwidth_khz):
                needed = power_for_rate(width, link_gain[l, m], rate, 1.0)
                net.max_power[l, m] = min(needed, limit[l, m])


@Compiled
def _serve(queueing: Queueing, allocator: Allocator, action: Action) -> None:
    action.route.fill(0.0)
    queueing.service.fill(0.0)
    for l, f in enumerate(queueing.chosen):
        for m in range(action.power.shape[1]):
            action.power[l, m] = allocator.power[l, m]
            action.bandwidth[l, m] = allocator.share[l, m]
            action.route[l, m, f] = allocator.capacity[l, m]
            if allocator.net.transmitter[l] == allocator.net.source[f]:
                queueing.service[f] += allocator.capacity[l, m]
