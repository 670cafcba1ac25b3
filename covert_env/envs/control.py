"""The stages that carry an environment's observations and actions as messages, under `control`."""

from collections.abc import Iterable

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env.errors import InputError
from covert_env.messages.forwarding import Forwarder
from covert_env.messages.hops import distances
from covert_env.spaces.fields import action_layout, observation_layout
from covert_env.spaces.flat_observation import ObservationEncoder
from covert_env.spaces.observer import Observer
from covert_env.world.network import Network, message_graph, message_kbps
from covert_env.world.stage import InfoField, Saved, Stage
from covert_env.world.worlds import Worlds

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


def add_neighbour_observations(worlds: Worlds) -> None:
    """Put an agent on each node, which sees other nodes' entries only by their messages."""
    if worlds.network.hub is not None:
        worlds.add(NeighbourObservations(worlds))


class _Messages(Stage):
    """Sends each of some entries from one node to another, in every slot."""

    def __init__(self, worlds: Worlds, sender: IntArray, recipient: IntArray) -> None:
        self._network, self._playing = worlds.network, worlds.playing
        routes_change = worlds.network.links_can_fail or worlds.scenario.channels is not None
        graph = None if routes_change else message_graph(worlds.network)
        self.forwarder = Forwarder(worlds.transport(), sender, recipient, worlds.slots, graph)
        self.state = self.forwarder.state


class _Reports(_Messages):
    """Each node reports its part of the observation to the hub."""

    sees_next_slot = True

    def __init__(self, worlds: Worlds, hub: int) -> None:
        layout = observation_layout(worlds.network)
        super().__init__(worlds, layout.senders(hub), np.full(layout.size, hub))
        self._truth = Observer(worlds, truth=True)
        self.reported = {name: np.zeros((worlds.count, *s)) for name, s in layout.shapes.items()}

    def begin(self, b: int) -> None:
        """Until a message arrives, the hub has what is known in advance."""
        first = self._truth.observe(b)
        known = [
            first[field.name] if field.expected is None else field.expected(self._network, first)
            for field in observation_layout(self._network).fields
        ]
        self.forwarder.begin(b, np.concatenate(known, axis=None))
        self._report(b)

    def run(self) -> None:
        self._report(self._playing)

    def restore(self, b: int, saved: Saved) -> None:
        super().restore(b, saved)
        _split(self.forwarder.held, self.reported.values())

    def _report(self, worlds: int | BoolArray) -> None:
        _join(self._truth.observe(slice(None)).values(), self.forwarder.values)
        self.forwarder.carry(worlds)
        _split(self.forwarder.held, self.reported.values())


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
        _split(self.forwarder.held, self._actions)
        numbers = self._reported_numbers + self.forwarder.numbers
        self.info[CONTROL_KBPS][:] = message_kbps(self._network, numbers)


class NeighbourObservations(_Messages):
    """In a lone world, each node has its own flat entries at once, and others as they arrive."""

    sees_next_slot = True

    def __init__(self, worlds: Worlds) -> None:
        network, layout = worlds.network, observation_layout(worlds.network)
        sees = layout.entries_by_node()
        senders = [layout.senders(node)[entries] for node, entries in enumerate(sees)]
        counts = [len(entries) for entries in sees]
        super().__init__(worlds, np.concatenate(senders), np.repeat(range(len(sees)), counts))
        self._entries, self._ends = np.concatenate(sees), np.cumsum(counts)[:-1]
        self._encoder = ObservationEncoder(network, Observer(worlds).arrays, worlds.slot)
        self.info = {CONTROL_KBPS: np.zeros(1)}

    def by_node(self) -> list[FloatArray]:
        """The entries that each node has now."""
        return np.split(self.forwarder.held[0], self._ends)

    def begin(self, b: int) -> None:
        """What a node sees of others starts the same in every episode, so it knows that at once."""
        self.forwarder.begin(b, self._encoder.encode(b)[self._entries].astype(float))
        self.run()

    def run(self) -> None:
        """See `Stage`."""
        self.forwarder.values[0] = self._encoder.encode(0)[self._entries]
        self.forwarder.carry(0)
        self.info[CONTROL_KBPS][:] = message_kbps(self._network, self.forwarder.numbers)


def _join(arrays: Iterable[FloatArray], vectors: FloatArray) -> None:
    """Copy arrays [world, ...] end to end into vectors [world, entry]."""
    np.concatenate([array.reshape(len(vectors), -1) for array in arrays], axis=1, out=vectors)


def _split(vectors: FloatArray, arrays: Iterable[FloatArray]) -> None:
    """The inverse of `_join`."""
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
