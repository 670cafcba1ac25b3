"""Baselines that optimise nothing."""

import math
from collections.abc import Mapping

import numpy as np

from controllers.settings import with_settings
from covert_env._support.arrays import BoolArray, FloatArray, copy_checked
from covert_env._support.jit import Compiled
from covert_env._support.pickling import OwnsArrays
from covert_env.physics.capacity import capacities
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.radio import willie_snr
from covert_env.scenario.values import Positive
from covert_env.wardens.budget import power_alone, scale_to_budget
from covert_env.world.network import Network, network_arrays

_UNLIMITED = 1e30  # times a link's power limit


@with_settings
class Random:
    """Every variable drawn uniformly within its limits, in every slot.

    It is registered as `random`. It ignores the Willies, so only the shield keeps it covert.

    Example:
        >>> from covert_env import evaluate
        >>> evaluate(Random(), "diamond", slots=20).metrics["violation_rate"] > 0.5
        True
    """

    def reset(self, network: Network, seed: int) -> None:
        """Start the random numbers afresh.

        Args:
            network: All that is fixed and known to the nodes.
            seed: The seed of its draws.
        """
        self._network, self._rng = network, np.random.default_rng(seed)

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Draw an action. Its routes offer all of each link's capacity, in random parts.

        Args:
            observation: An observation of `CovertNetPhysical-v0`.

        Returns:
            Its action, as `Controller.act` describes it.
        """
        network, rng = self._network, self._rng
        power = network.max_power * rng.random(network.supported.shape)
        share = network.supported * rng.random(network.supported.shape)
        capacity = capacities(network.bandwidth_khz, observation["link_gain"], power, share)
        parts = rng.random((*share.shape, network.num_flows))
        return {
            "admit": network.min_rate
            + (network.max_rate - network.min_rate) * rng.random(len(network.source)),
            "power": power,
            "bandwidth": share,
            "route": parts * (capacity / parts.sum(axis=2))[:, :, None],
        }


@with_settings
class ShortestPath(OwnsArrays):
    """Fewest hops, equal shares, and the covert budget split equally in each slot.

    It is registered as `shortest-path`. It is covert wherever the Willies are known exactly.

    Args:
        window_ms: A source holds back as its flow's data in the network nears this long a queue on
            each hop, in ms.

    Example:
        >>> from covert_env import evaluate
        >>> evaluate(ShortestPath(), "paper-mobile", slots=20).metrics["violation_rate"]
        0.0
    """

    window_ms: Positive = 50.0

    def reset(self, network: Network, seed: int) -> None:
        """Fix the paths and the shares.

        Args:
            network: All that is fixed and known to the nodes.
            seed: Not used, since nothing is drawn.
        """
        self._network = network
        self._uses = _paths(network)
        self._active = network.supported & self._uses.any(axis=1, keepdims=True)
        self._share = _equal_shares(network, self._active)
        self._flows_on_link = np.maximum(self._uses.sum(axis=1), 1)
        self._mean_capacity, self._slots = np.zeros(network.num_links), 0
        self._willie_gain = np.zeros(
            (network.num_willies, network.num_nodes, network.num_modalities)
        )
        self._power = np.zeros(network.supported.shape)
        net, left = network_arrays(network), network_arrays(network)
        self._split_budget = _split_budget.bind(
            net, left, self._willie_gain, self._active, np.zeros_like(self._active), self._power
        )

    def act(self, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Spend the whole budget, and admit what the paths have been carrying.

        Args:
            observation: An observation of `CovertNetPhysical-v0`.

        Returns:
            Its action, as `Controller.act` describes it.
        """
        network = self._network
        copy_checked(self._willie_gain, observation["willie_gain"], "willie_gain")
        self._split_budget.run()
        power = self._power.copy()
        capacity = capacities(network.bandwidth_khz, observation["link_gain"], power, self._share)
        admit = self._admit(capacity.sum(axis=1), observation["backlog"])
        data = observation["backlog"] + 1e-200
        data[network.source, np.arange(network.num_flows)] += admit * network.slot_ms
        waiting = data[network.transmitter] * self._uses
        parts = waiting / (waiting.sum(axis=1, keepdims=True) + 1e-300)
        route = capacity[:, :, None] * parts[:, None, :]
        return {"admit": admit, "power": power, "bandwidth": self._share.copy(), "route": route}

    def _admit(self, capacity: FloatArray, backlog: FloatArray) -> FloatArray:
        """A flow's part of its narrowest link: more while its queues are short, and less after."""
        network = self._network
        self._slots += 1
        newest = min(max(1 / self._slots, network.slot_ms / self.window_ms), 1)
        self._mean_capacity += newest * (capacity - self._mean_capacity)
        each = (self._mean_capacity / self._flows_on_link)[:, None]
        narrowest = np.where(self._uses, each, np.inf).min(axis=0)
        queue = backlog.sum(axis=0) / self._uses.sum(axis=0)
        rate = 2 * narrowest - queue / max(self.window_ms, network.slot_ms)
        return np.clip(rate, network.min_rate, network.max_rate)


@Compiled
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
    at_limit.fill(False)
    for m in range(power.shape[1]):
        settled = False
        while not settled:
            for l in range(len(power)):
                power[l, m] = net.max_power[l, m] * at_limit[l, m]
            for w in range(len(gain)):
                left.max_snr[w, m] = net.max_snr[w, m] - willie_snr(net, gain, power, w, m)
            for l in range(len(power)):
                unlimited = _UNLIMITED * net.max_power[l, m] * (active[l, m] and not at_limit[l, m])
                power[l, m] = power_alone(net, gain, net.transmitter[l], m, unlimited)
            scale_to_budget(left, gain, power, m, part=1.0, most=math.inf)
            settled = True
            for l in range(len(power)):
                if at_limit[l, m]:
                    power[l, m] = net.max_power[l, m]
                elif active[l, m] and power[l, m] == net.max_power[l, m]:
                    at_limit[l, m], settled = True, False


def _paths(network: Network) -> BoolArray:
    """Which links each flow uses [L, F]. Among paths of fewest hops, the strongest in the mean."""
    hops = network.hops()
    best = capacities(network.bandwidth_khz, network.mean_link_gain, network.max_power, np.ones(1))
    airtime = 1 / np.maximum(best.sum(axis=1), 1e-300)
    uses = np.zeros((network.num_links, network.num_flows), dtype=bool)
    for f, source in enumerate(network.source):
        here, there = hops[network.transmitter, f], hops[network.receiver, f]
        closer = np.flatnonzero((there < here) & (here <= hops[source, f]))
        cost, next_link = {int(network.destination[f]): 0.0}, {}
        for l in closer[np.argsort(here[closer], kind="stable")]:
            node, total = network.transmitter[l], airtime[l] + cost[network.receiver[l]]
            if node not in cost or total < cost[node]:
                cost[node], next_link[node] = total, l
        node = source
        while node in next_link:
            uses[next_link[node], f] = True
            node = network.receiver[next_link[node]]
    return uses


def _equal_shares(network: Network, active: BoolArray) -> FloatArray:
    """Raise the shares of the active links together, until each has a full node at one end."""
    share, growing = np.zeros(active.shape), active.copy()
    while growing.any():
        used, count = np.zeros((2, network.num_nodes, network.num_modalities))
        for end in (network.transmitter, network.receiver):
            np.add.at(used, end, share)
            np.add.at(count, end, growing)
        room = np.where(count > 0, (1 - used) / np.maximum(count, 1), np.inf)
        share += growing * room.min()
        full = room <= room.min() + 1e-12
        growing &= ~(full[network.transmitter] | full[network.receiver])
    return share
