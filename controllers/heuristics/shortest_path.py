"""The baseline that sends each flow along one path of fewest hops."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from controllers.heuristics.fixed_paths import equal_shares, fewest_hops
from controllers.toolkit.buffers import Buffers
from controllers.toolkit.settings import with_settings
from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import Compiled, kernel
from covert_env._support.pickling import OwnsArrays
from covert_env._support.values import Positive
from covert_env.physics.capacity import capacity
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.queues import admit_data
from covert_env.physics.radio import willie_snr
from covert_env.wardens.budget import power_alone, scale_to_budget
from covert_env.world.network import Network, network_arrays
from covert_env.world.state import Action, Observation

_UNLIMITED = 1e30  # times a link's power limit
_TRACE = 1e-200  # of data, so that empty queues get equal parts of a link


class _Paths(NamedTuple):
    """The paths, and what they have been carrying."""

    uses: BoolArray  # [link, flow]
    active: BoolArray  # on some flow's path [link, modality]
    at_limit: BoolArray  # at its power limit in this slot [link, modality]
    capacity: FloatArray  # in this slot [link, modality]
    mean_capacity: FloatArray  # a flow's part of it, over about a window [link]
    flows_on_link: IntArray  # at least 1 [link]
    demand: FloatArray  # [flow]
    slots: IntArray  # played so far [1]
    window_ms: float


@with_settings
class ShortestPath(OwnsArrays):
    """Fewest hops, equal shares, and the covert budget split equally in each slot.

    It is registered as `shortest-path`. It is covert wherever the Willies are known exactly.

    Args:
        window_ms: A source holds back as its flow's data in the network nears this long a queue on
            each hop, in ms.
    """

    window_ms: Positive = 50.0

    def reset(self, network: Network, seed: int) -> None:
        """Fix the paths and the shares, which change only when something stops or starts.

        Args:
            network: All that is fixed and known to the nodes.
            seed: Not used, since nothing is drawn.
        """
        self._network, self._buffers = network, Buffers(network)
        buffers, radios = self._buffers, network.supported.shape
        self._paths = paths = _Paths(
            uses=np.zeros((network.num_links, network.num_flows), bool),
            active=np.zeros(radios, bool),
            at_limit=np.zeros(radios, bool),
            capacity=np.zeros(radios),
            mean_capacity=np.zeros(network.num_links),
            flows_on_link=np.ones(network.num_links, np.int64),
            demand=buffers.demand,
            slots=np.zeros(1, dtype=np.int64),
            window_ms=max(self.window_ms, network.slot_ms),
        )
        net, left = network_arrays(network), network_arrays(network)
        self._play = _play.bind(net, left, paths, buffers.seen, buffers.action)
        self._busy = np.ones(network.num_flows, bool)
        self._lay_paths(network.mean_link_gain, network.supported)

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Spend the whole budget, and admit what the paths have been carrying.

        Args:
            observation: An observation of `CovertNetPhysical-v0`.

        Returns:
            Its action, as `Controller.act` describes it.
        """
        self._buffers.load(observation)
        if self._network.links_can_fail or self._network.has_demand:
            self._follow_changes()
        self._play.run()
        return self._buffers.unload()

    def _follow_changes(self) -> None:
        """A flow keeps its path for as long as it has demand or data."""
        network, seen = self._network, self._buffers.seen
        busy = (self._buffers.demand > 0) | seen.backlog.any(axis=0)
        if self._buffers.new_topology() is not None or (busy != self._busy).any():
            up, self._busy = seen.link_gain > 0, busy
            self._lay_paths(
                seen.link_gain if network.nodes_move else network.mean_link_gain * up, up
            )

    def _lay_paths(self, gain: FloatArray, up: BoolArray) -> None:
        paths = self._paths
        paths.uses[:] = fewest_hops(self._network, gain) & self._busy
        paths.active[:] = up & paths.uses.any(axis=1, keepdims=True)
        paths.flows_on_link[:] = np.maximum(paths.uses.sum(axis=1), 1)
        self._buffers.action.bandwidth[:] = equal_shares(self._network, paths.active)


@Compiled
def _play(
    net: NetworkArrays, left: NetworkArrays, paths: _Paths, seen: Observation, action: Action
) -> None:
    """One slot."""
    _split_budget(net, left, seen.willie_gain, paths.active, paths.at_limit, action.power)
    _measure_capacities(net, paths, seen.link_gain, action)
    _admit(net, paths, seen.backlog, action.admit)
    _route(net, paths, seen.backlog, action)


@kernel
def _split_budget(
    net: NetworkArrays,
    left: NetworkArrays,
    gain: FloatArray,
    active: BoolArray,
    at_limit: BoolArray,
    power: FloatArray,
) -> None:
    """Raise each link's part of what it could use alone, until a Willie's budget is spent.

    A link that reaches its power limit stops there. The others share what it has `left`.
    """
    at_limit[:] = False
    for m in range(power.shape[1]):
        settled = False
        while not settled:
            for l in range(len(power)):
                power[l, m] = net.max_power[l, m] * at_limit[l, m]
            for w in range(len(gain)):
                left.max_snr[w, m] = net.max_snr[w, m] - willie_snr(net, gain, power, w, m)
            for l in range(len(power)):
                unlimited = _UNLIMITED * net.max_power[l, m] * (active[l, m] and not at_limit[l, m])
                power[l, m] = power_alone(net, gain, l, m, unlimited)
            scale_to_budget(left, gain, power, m, part=1.0, most=math.inf)
            settled = True
            for l in range(len(power)):
                if at_limit[l, m]:
                    power[l, m] = net.max_power[l, m]
                elif active[l, m] and power[l, m] == net.max_power[l, m]:
                    at_limit[l, m], settled = True, False


@kernel
def _measure_capacities(
    net: NetworkArrays, paths: _Paths, gain: FloatArray, action: Action
) -> None:
    """This slot's capacities, and their means: over all slots at first, and then over a window."""
    paths.slots[0] += 1
    newest = max(1 / paths.slots[0], net.slot_ms / paths.window_ms)
    for l in range(len(gain)):
        total = 0.0
        for m in range(gain.shape[1]):
            paths.capacity[l, m] = capacity(
                net.bandwidth_khz[m], gain[l, m], action.power[l, m], action.bandwidth[l, m]
            )
            total += paths.capacity[l, m]
        paths.mean_capacity[l] += newest * (total / paths.flows_on_link[l] - paths.mean_capacity[l])


@kernel
def _admit(net: NetworkArrays, paths: _Paths, backlog: FloatArray, admit: FloatArray) -> None:
    """A flow's part of its narrowest link: more while its queues are short, and less after."""
    for f in range(len(admit)):
        narrowest, hops, queued = math.inf, 0, 0.0
        for l in range(len(paths.uses)):
            if paths.uses[l, f]:
                narrowest, hops = min(narrowest, paths.mean_capacity[l]), hops + 1
                queued += backlog[net.transmitter[l], f]
        rate = 2 * narrowest - queued / hops / paths.window_ms if hops else 0.0
        admit[f] = min(max(rate, net.min_rate[f]), paths.demand[f])


@kernel
def _route(net: NetworkArrays, paths: _Paths, data: FloatArray, action: Action) -> None:
    """Divide each link among its flows as their data is. `data` starts as the backlog."""
    admit_data(net, action.admit, data)
    for l in range(len(paths.uses)):
        here, waiting = data[net.transmitter[l]], 1e-300
        for f in range(len(here)):
            waiting += (here[f] + _TRACE) * paths.uses[l, f]
        for f in range(len(here)):
            part = (here[f] + _TRACE) * paths.uses[l, f] / waiting
            for m in range(paths.capacity.shape[1]):
                action.route[l, m, f] = paths.capacity[l, m] * part
