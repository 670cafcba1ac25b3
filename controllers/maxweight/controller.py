"""Max-weight as a controller."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from controllers.buffers import Buffers
from controllers.durations import Duration, in_ms
from controllers.maxweight.allocation import Allocator, build_allocator
from controllers.maxweight.spending import allocation_stages
from controllers.nominal_rates import NominalRates, measure_rates, unmeasured_rates
from controllers.settings import ViolationTarget, with_settings
from controllers.topology import connected_flows, detours, reverse_links, typical_hops
from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import Bound, Compiled, kernel
from covert_env._support.pickling import OwnsArrays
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
_MOST_NATS = 100.0  # a second and hertz: beyond any link, and short of an overflow


class Queueing(NamedTuple):
    """How backlogs become admitted rates and link weights."""

    utility: UtilityArrays
    demand: FloatArray  # [flow]
    connected: BoolArray  # whether links that are up lead to its destination [flow]
    detour: FloatArray  # in hops, and inf for a useless link [link, flow]
    reverse: IntArray  # the link the other way, or −1 [link]
    toll_ms: float  # of a flow's data, for each hop of detour
    queue_ms: float  # the wait at a typical source
    slots: IntArray  # in which it could be served so far [flow]
    service: FloatArray  # the rate offered to each source's queue in the last slot [flow]
    mean_rate: FloatArray  # its recent mean [flow]
    nominal: NominalRates
    chosen: IntArray  # the flow that each link serves [link]
    wanted: FloatArray  # the rate that would empty its queue [link]


@with_settings
class MaxWeight(OwnsArrays):
    """Central drift-plus-penalty control, which waits for the Willies' channels to fade.

    It is registered as `max-weight`. In each slot it gives the covert budget to the links on which
    queue difference times capacity is greatest.

    Args:
        hop_ms: How long data waits at its source for each hop ahead, in ms. More buys throughput
            with delay. "auto" is 20 ms or 20 slots, whichever is longer.
        violation_target: The share of slots that may violate where the Willies are known late or
            with errors. With None, it trusts the gains that it sees.
        price_evidence: Whether it spends a team's evidence where and when that buys most. If not,
            it keeps to the steady ceilings.
        cap_power: Whether a link's power is limited to what its queue can use. That binds only
            where the queue is short beside what the link could carry in one slot.

    Example:
        >>> from covert_env import evaluate
        >>> evaluate(MaxWeight(hop_ms=5), "paper-mobile", slots=20).metrics["violation_rate"]
        0.0
    """

    hop_ms: Duration = "auto"
    violation_target: ViolationTarget = 0.01
    price_evidence: bool = True
    cap_power: bool = True

    def reset(self, network: Network, seed: int) -> None:
        """Forget the last allocation, and the rate that the network has been carrying.

        Args:
            network: All that is fixed and known to the nodes.
            seed: Not used, since nothing is drawn.
        """
        self._buffers = buffers = Buffers(network, self.violation_target)
        allocator = build_allocator(network, _GAP)
        hops = float(typical_hops(network).mean())
        self._network = network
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
        self._stages: tuple[Bound[Any], ...] = (
            _admit_and_weigh.bind(queueing, allocator, seen, buffers.action),
            *([cap] if self.cap_power else []),
            *allocation_stages(network, buffers, allocator, queueing.wanted, self.price_evidence),
            _serve.bind(queueing, allocator, buffers.action),
        )

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Admit by the sources' backlogs, and maximise backlog-weighted capacity.

        Args:
            observation: An observation of `CovertNetPhysical-v0`.

        Returns:
            Its action, as `Controller.act` describes it.
        """
        self._buffers.load(observation)
        if (radios := self._buffers.new_topology()) is not None:
            network, up = self._network, np.any(radios, axis=1)
            self._queueing.detour[:] = detours(network, up)
            self._queueing.connected[:] = connected_flows(network, up)
        for stage in self._stages:
            stage.run()
        return self._buffers.unload()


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
        backlog[net.source[f], f] += action.admit[f] * net.slot_ms
    toll = queueing.toll_ms * min(queueing.mean_rate.mean(), net.max_rate.mean()) + 1e-100
    for l in range(len(allocator.weight)):
        allocator.weight[l] = 0.0
        for f in range(len(action.admit)):
            fall = backlog[net.transmitter[l], f] - backlog[net.receiver[l], f]
            fall -= toll * queueing.detour[l, f]
            if fall > allocator.weight[l]:
                allocator.weight[l], queueing.chosen[l] = fall, f
        queueing.wanted[l] = backlog[net.transmitter[l], queueing.chosen[l]] / net.slot_ms


@kernel
def _tradeoff(queueing: Queueing, slot_ms: float) -> float:
    """Drift-plus-penalty's V, set so that data waits `queue_ms` at a typical source.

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
            for m in range(len(net.bandwidth_khz)):
                snr = math.expm1(min(rate * math.log(2) / net.bandwidth_khz[m], _MOST_NATS))
                net.max_power[l, m] = min(snr / max(link_gain[l, m], 1e-200), limit[l, m])


@Compiled
def _serve(queueing: Queueing, allocator: Allocator, action: Action) -> None:
    action.route.fill(0.0)
    queueing.service.fill(0.0)
    for l, f in enumerate(queueing.chosen):
        for m in range(action.power.shape[1]):
            action.power[l, m], action.bandwidth[l, m] = (
                allocator.power[l, m],
                allocator.share[l, m],
            )
            action.route[l, m, f] = allocator.capacity[l, m]
            if allocator.net.transmitter[l] == allocator.net.source[f]:
                queueing.service[f] += allocator.capacity[l, m]
