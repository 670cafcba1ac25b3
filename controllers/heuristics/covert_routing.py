"""The baseline of the covert-routing literature: the path that is cheapest in covert budget.

A link of gain a, and of gain b to a Willie, carries R = Ω a p / ln 2 at a low SNR. If every hop
carries the same rate, p ∝ 1 / a, and the Willie hears R ln 2 / Ω × Σ b / a. So the best path is the
shortest by b / a, and its rate is Ω s / (ln 2 × Σ b / a) for a ceiling s.
"""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from controllers.toolkit.buffers import Buffers
from controllers.toolkit.compiled import CompiledController, Stages
from controllers.toolkit.requirements import Requirement
from controllers.toolkit.settings import Duration, ViolationTarget, in_ms, with_settings
from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import Compiled, kernel
from covert_env.physics.capacity import power_for_rate
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.radio import gain_to_willie
from covert_env.wardens.budget import scale_to_budget
from covert_env.world.network import Network, network_arrays
from covert_env.world.routing import RoutingTable, empty_table, find_paths
from covert_env.world.state import Action, Observation

_PERIOD = 5.0  # what "auto" stands for, in ms or in slots
_BISECTIONS, _TOLERANCE = 30, 1e-3
_NO_BAND = _ALL = -1


class _Plan(NamedTuple):
    net: NetworkArrays
    period: int  # in slots
    due: IntArray  # the slots until the next plan [1]
    demand: FloatArray  # [flow]
    table: RoutingTable
    band: IntArray  # of each hop of a flow's path, and otherwise _NO_BAND [flow, link]
    share: FloatArray  # of that band, for each flow on it [link, modality]
    rate: FloatArray  # [flow]
    users: FloatArray  # working space [node, modality]
    load: FloatArray  # the same [willie, modality]


@with_settings
class CovertRouting(CompiledController):
    """One path for each flow, the cheapest in covert budget, with the same rate on every hop.

    It is registered as `covert-routing`, and is covert wherever the Willies are known exactly. The
    paths follow Sheikholeslami et al. (2018), and a band for each hop Gillani et al. (2024).
    Several Willies and flows, and fading, are our extension: the flows get equal parts of the
    budget, and the powers follow the gains in every slot.

    Args:
        period_ms: The time from one choice of paths and bands to the next, in ms. "auto" is 5 ms
            or 5 slots, whichever is longer.
        violation_target: The fraction of slots that may violate where the Willies are known late or
            with errors. With None, it trusts the gains that it sees.
    """

    _requires: ClassVar[tuple[Requirement, ...]] = ()

    period_ms: Duration = "auto"
    violation_target: ViolationTarget = 0.01

    def _bind(self, network: Network, buffers: Buffers) -> Stages:
        links, flows, slot_ms = network.num_links, network.num_flows, network.slot_ms
        self._plan = _Plan(
            network_arrays(network),
            period=round(min(max(in_ms(self.period_ms, _PERIOD, slot_ms) / slot_ms, 1), 2**62)),
            due=np.zeros(1, np.int64),
            demand=buffers.demand,
            table=empty_table(network, np.ones((links, flows), bool)),
            band=np.full((flows, links), _NO_BAND),
            share=np.zeros(network.supported.shape),
            rate=np.zeros(flows),
            users=np.zeros((network.num_nodes, network.num_modalities)),
            load=np.zeros(network.max_snr.shape),
        )
        return (_play.bind(self._plan, buffers.seen, buffers.action),)

    def _follow_topology(self, up: BoolArray) -> None:
        self._plan.due[0] = 0


@Compiled
def _play(plan: _Plan, seen: Observation, action: Action) -> None:
    if plan.due[0] == 0:
        _choose_paths(plan, seen)
        _share_bands(plan)
        plan.due[0] = plan.period
    plan.due[0] -= 1
    for f in range(len(plan.rate)):
        has_path = plan.table.distance[f, plan.net.source[f]] < math.inf
        start = min(1 / plan.table.distance[f, plan.net.source[f]], plan.net.bandwidth_khz[0])
        plan.rate[f] = _highest(plan, seen, f, start, plan.demand[f]) if has_path else 0.0
    # The flows seldom all meet one Willie on one band, so together they can send more.
    factor = _highest(plan, seen, _ALL, 1.0, len(plan.rate))
    for f in range(len(plan.rate)):
        plan.rate[f] = min(factor * plan.rate[f], plan.demand[f])
    _write_action(plan, seen, action)


@kernel
def _cost(net: NetworkArrays, seen: Observation, w: int, l: int, m: int) -> float:
    """The part of a Willie's budget that 1 kbit/s takes at a low SNR: ln 2 × b / (Ω a s)."""
    exposure = gain_to_willie(net, seen.willie_gain, w, l, m) / net.max_snr[w, m]
    # A link that nobody hears is still held back by its power limit.
    exposure = max(exposure, 1 / (net.max_power[l, m] * len(net.source)))
    return math.log(2) * exposure / (net.bandwidth_khz[m] * seen.link_gain[l, m])


@kernel
def _choose_paths(plan: _Plan, seen: Observation) -> None:
    net, table = plan.net, plan.table
    for l in range(len(table.length)):
        plan.load[:] = 0.0
        table.length[l] = _best_band(plan, seen, l)[1]
    find_paths(table, net)
    plan.band[:] = _NO_BAND
    for f, source in enumerate(net.source):
        node, plan.load[:] = source, 0.0
        while node != net.destination[f] and table.distance[f, node] < math.inf:
            l = table.next_link[f, node]
            m = plan.band[f, l] = _best_band(plan, seen, l)[0]
            for w in range(len(plan.load)):
                plan.load[w, m] += _cost(net, seen, w, l, m)
            node = net.receiver[l]


@kernel
def _best_band(plan: _Plan, seen: Observation, l: int) -> tuple[int, float]:
    """The one on which a link leaves the highest of the Willies' loads lowest, and that load."""
    best, lowest = _NO_BAND, math.inf
    for m in range(plan.load.shape[1]):
        highest = 0.0 if seen.link_gain[l, m] > 0 else math.inf
        for w in range(len(plan.load) * (highest == 0)):
            highest = max(highest, plan.load[w, m] + _cost(plan.net, seen, w, l, m))
        if highest < lowest:
            best, lowest = m, highest
    return best, lowest


@kernel
def _share_bands(plan: _Plan) -> None:
    """The hops that meet at a node share each band equally."""
    net, users = plan.net, plan.users
    users[:] = 0.0
    for bands in plan.band:
        for l, m in enumerate(bands):
            if m != _NO_BAND:
                users[net.transmitter[l], m] += 1
                users[net.receiver[l], m] += 1
    for l in range(len(plan.share)):
        for m in range(users.shape[1]):
            plan.share[l, m] = 1 / max(users[net.transmitter[l], m], users[net.receiver[l], m], 1.0)


@kernel
def _add_load(plan: _Plan, seen: Observation, f: int, rate: float) -> float:
    """Add what the Willies hear of a flow. Returns the most that a hop needs of its power limit."""
    net, strain = plan.net, 0.0
    for l, m in enumerate(plan.band[f]):
        if m != _NO_BAND:
            width, gain = net.bandwidth_khz[m], seen.link_gain[l, m]
            power = power_for_rate(width, gain, rate, plan.share[l, m])
            strain = max(strain, power / net.max_power[l, m])
            for w in range(len(plan.load)):
                heard = gain_to_willie(net, seen.willie_gain, w, l, m) * power
                plan.load[w, m] += heard / net.max_snr[w, m]
    return strain


@kernel
def _excess(plan: _Plan, seen: Observation, only: int, factor: float) -> float:
    """What one flow uses of its equal part of the tightest limit, or all flows of the whole."""
    plan.load[:], strain = 0.0, 0.0
    for f in range(len(plan.rate)):
        if only in (f, _ALL):
            rate = factor if only == f else min(factor * plan.rate[f], plan.demand[f])
            strain = max(strain, _add_load(plan, seen, f, rate))
    for k in range(plan.load.size):
        strain = max(strain, plan.load.flat[k] * (1 if only == _ALL else len(plan.rate)))
    return strain


@kernel
def _highest(plan: _Plan, seen: Observation, only: int, start: float, most: float) -> float:
    """Where `_excess` is 1, up to `most`. It is convex and 0 at 0, which brackets that at once."""
    excess = max(_excess(plan, seen, only, start), 1e-300)
    low, high = min(start, start / excess, most), min(max(start, start / excess), most)
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low) * math.sqrt(high)
        excess = max(_excess(plan, seen, only, middle), 1e-300)
        low = max(low, min(middle, middle / excess))
        high = min(high, max(middle, middle / excess))
        if high <= low * (1 + _TOLERANCE):
            break
    return low


@kernel
def _write_action(plan: _Plan, seen: Observation, action: Action) -> None:
    net = plan.net
    action.power[:], action.bandwidth[:], action.route[:] = 0.0, 0.0, 0.0
    for f, rate in enumerate(plan.rate):
        action.admit[f] = min(max(rate, net.min_rate[f]), plan.demand[f])
        for l, m in enumerate(plan.band[f]):
            if m != _NO_BAND:
                width, share = net.bandwidth_khz[m], plan.share[l, m]
                action.power[l, m] += power_for_rate(width, seen.link_gain[l, m], rate, share)
                action.bandwidth[l, m] += share
                action.route[l, m, f] = rate
    for m in range(len(net.bandwidth_khz)):  # against rounding, and flows that share a link's limit
        scale_to_budget(net, seen.willie_gain, action.power, m, part=1.0, most=1.0)
