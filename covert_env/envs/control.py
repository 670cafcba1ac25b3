"""The stages that carry an environment's observations and actions as messages, under `control`."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env.errors import InputError
from covert_env.messages.forwarding import Forwarder
from covert_env.messages.hops import distances
from covert_env.spaces.fields import action_layout, observation_layout
from covert_env.spaces.observer import Observer
from covert_env.spaces.ports import ports_of
from covert_env.world.network import Network, message_graph, message_kbps
from covert_env.world.stage import InfoField, Saved, Stage
from covert_env.world.worlds import Worlds

Forwarding = Callable[[IntArray, IntArray], Forwarder]
"""From the sender and the recipient of each entry to what carries them."""

CONTROL_KBPS = InfoField(
    "control_kbps", "", "Only under `control`: the rate of the slot's messages.", for_agents=True
)


def add_hub(worlds: Worlds) -> None:
    """Put a central controller at the hub. The worlds then show only what has reached it."""
    if (hub := worlds.network.hub) is not None:
        _require_paths(worlds.network, hub)
        reports = _Reports(worlds, hub)
        worlds.add(_Commands(worlds, hub, reports), first=True)
        worlds.add(reports)
        worlds.reported = reports.reported


def forwarding_of(worlds: Worlds) -> Forwarding | None:
    """How these worlds carry values from node to node, if they have `control`."""
    network = worlds.network
    if network.hub is None:
        return None
    routes_change = network.links_can_fail or worlds.scenario.channels is not None
    graph = None if routes_change else message_graph(network)
    return partial(Forwarder, worlds.transport(), slots=worlds.slots, graph=graph)


def known_in_advance(network: Network, first: Mapping[str, FloatArray]) -> FloatArray:
    """What a node assumes of each entry of the observation until it is told, given the first."""
    known = [
        first[field.name] if field.expected is None else field.expected(network, first)
        for field in observation_layout(network).fields
    ]
    return np.concatenate(known, axis=None)


class _Messages(Stage):
    """Sends each of some entries from one node to another, in every slot."""

    def __init__(self, worlds: Worlds, sender: IntArray, recipient: IntArray) -> None:
        self._network, self._playing = worlds.network, worlds.playing
        forwarding = forwarding_of(worlds)
        assert forwarding is not None
        self.forwarder = forwarding(sender, recipient)
        self.state = self.forwarder.state


class _Reports(_Messages):
    """Each node reports its part of the observation to the hub."""

    sees_next_slot = True

    def __init__(self, worlds: Worlds, hub: int) -> None:
        layout = observation_layout(worlds.network)
        super().__init__(worlds, layout.senders(hub), np.full(layout.size, hub))
        self._truth = Observer(ports_of(worlds, truth=True))
        self.reported = {name: np.zeros((worlds.count, *s)) for name, s in layout.shapes.items()}

    def begin(self, b: int) -> None:
        """Until a message arrives, the hub has what is known in advance."""
        self.forwarder.begin(b, known_in_advance(self._network, self._truth.observe(b)))
        self._report(b)

    def run(self) -> None:
        self._report(self._playing)

    def restore(self, b: int, saved: Saved) -> None:
        super().restore(b, saved)
        split_into(self.forwarder.held, self.reported.values())

    def _report(self, worlds: int | BoolArray) -> None:
        _join(self._truth.observe(slice(None)).values(), self.forwarder.values)
        self.forwarder.carry(worlds)
        split_into(self.forwarder.held, self.reported.values())


class _Commands(_Messages):
    """The hub sends each node its part of the action. A node plays the last that has arrived."""

    def __init__(self, worlds: Worlds, hub: int, reports: _Reports) -> None:
        layout = action_layout(worlds.network)
        super().__init__(worlds, np.full(layout.size, hub), layout.senders(hub))
        self._actions, self._reported_numbers = worlds.actions, reports.forwarder.numbers
        self.info = {CONTROL_KBPS: np.zeros(worlds.count)}

    def begin(self, b: int) -> None:
        """Until a message arrives, a node is silent."""
        super().begin(b)
        self.forwarder.begin(b, 0.0)

    def run(self) -> None:
        _join(self._actions, self.forwarder.values)
        self.forwarder.carry(self._playing)
        split_into(self.forwarder.held, self._actions)
        numbers = self._reported_numbers + self.forwarder.numbers
        self.info[CONTROL_KBPS][:] = message_kbps(self._network, numbers)


def _join(arrays: Iterable[FloatArray], vectors: FloatArray) -> None:
    """Copy arrays [world, ...] end to end into vectors [world, entry]."""
    np.concatenate([array.reshape(len(vectors), -1) for array in arrays], axis=1, out=vectors)


def split_into(vectors: FloatArray, arrays: Iterable[FloatArray]) -> None:
    """Copy vectors [world, entry] into arrays [world, ...] that lie end to end in them."""
    start = 0
    for array in arrays:
        end = start + array.size // len(array)
        array[...], start = vectors[:, start:end].reshape(array.shape), end


def _require_paths(network: Network, hub: int) -> None:
    cut_off = distances(message_graph(network), hub) < 0
    for n in network.transmitter[cut_off[network.transmitter]][:1].tolist():
        names = network.node_names
        raise InputError(
            f'control.hub: no links join "{names[n]}" to the hub "{names[hub]}", so a central '
            "controller could never reach it. Add a link, or choose another hub."
        )
