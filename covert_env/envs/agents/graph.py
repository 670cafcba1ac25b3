"""Each node's agent has the edges that leave it, with the graph id's features and entries.

A node keeps a copy of the whole physical observation, in which the others' parts are as they last
arrived. It works out its features from that copy, as a central controller would from its own.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium import Space

from covert_env._support.arrays import FloatArray
from covert_env.envs.agents.base import Agents, ByAgent
from covert_env.envs.control import Forwarding, known_in_advance, split_into
from covert_env.errors import InputError
from covert_env.scenario import Scenario
from covert_env.scenario.draws import Draws, example_of
from covert_env.spaces.fields import observation_layout
from covert_env.spaces.graph.interface import GraphInterface, graph_spaces
from covert_env.spaces.observer import Observer
from covert_env.spaces.padding import MaxSizes, corner, padded
from covert_env.spaces.ports import Ports, empty_ports
from covert_env.world.network import Network
from covert_env.world.routing import usable_links
from covert_env.world.stage import Saved
from covert_env.world.state import Action


class Neighbourhood(NamedTuple):
    """What an agent's spaces have room for."""

    sizes: MaxSizes
    links: int  # that leave one node

    @classmethod
    def of_source(cls, source: Scenario | Draws) -> Self:
        """Enough for a scenario, or for every network of a family."""
        sizes = MaxSizes.of_source(source)
        if isinstance(source, Draws):
            return cls(sizes, sizes.nodes - 1)
        return cls(
            sizes, int(np.bincount(Network.from_scenario(example_of(source)).transmitter).max())
        )


class GraphAgents(Agents):
    """Edge k × F + f is flow f on a node's k-th link, and vertex (k + 1) × F + f is where it leads.

    With `fit_budget`, each node that has an edge keeps to an equal part of every steady ceiling.
    That needs only its own gains, so it stays covert however late the messages are.
    """

    def __init__(
        self, fit_budget: bool, room: Neighbourhood, ports: Ports, forwarding: Forwarding | None
    ) -> None:
        network, nodes = ports.network, ports.network.num_nodes
        super().__init__(ports, list(network.node_names))
        self._room, self._truth = room, Observer(ports)
        self.possible_agents = [*self.names, *(f"n{n}" for n in range(nodes, room.sizes.nodes))]
        self._links = _links_by_node(network, room)
        self._usable = usable_links(network)[self._links] & (self._links >= 0)[..., None]
        senders = max(int(self._usable.any(axis=(1, 2)).sum()), 1)
        self._copies = GraphInterface(fit_budget, empty_ports(network, nodes), part=1 / senders)
        self._wiring = self._wire()
        if forwarding is not None:
            layout = observation_layout(network)
            self._connect(forwarding, [layout.senders(node) for node in range(nodes)])

    def spaces(self) -> tuple[dict[str, Space[Any]], dict[str, Space[Any]]]:
        """See `Agents`."""
        (sizes, links), agents = self._room, self.possible_agents
        local = sizes.model_copy(update={"nodes": links + 1, "links": links})
        seen, set_ = zip(*(graph_spaces(local) for _ in agents), strict=True)
        return dict(zip(agents, seen, strict=True)), dict(zip(agents, set_, strict=True))

    def attributes(self) -> dict[str, Any]:
        """See `Agents`."""
        return self._copies.attributes(self._room.sizes)

    def begin(self, b: int) -> None:
        """See `Stage`."""
        if self.forwarder is not None:
            known = known_in_advance(self.ports.network, self._truth.observe(0))
            self.forwarder.begin(0, np.tile(known, len(self.names)))
        self._update_copies()
        for node in range(len(self.names)):
            self._copies.memory.begin(node)

    def run(self) -> None:
        """See `Stage`."""
        self._update_copies()
        self._copies.memory.run()

    def save(self, b: int) -> Saved:
        """The messages, and then each node's memory."""
        memories = np.empty(len(self.names), object)
        memories[:] = [self._copies.memory.save(node) for node in range(len(self.names))]
        return *super().save(b), memories

    def fits(self, saved: Saved) -> bool:
        """Without messages, it starts afresh from a snapshot of another kind of environment."""
        return super().fits(saved[:-1])

    def restore(self, b: int, saved: Saved) -> None:
        """See `Stage`."""
        super().restore(b, saved[:-1])
        self._update_copies(carry=False)
        for node in range(len(self.names)):
            self._copies.memory.restore(node, saved[-1][node] if saved else ())

    def observe(self) -> ByAgent:
        """See `Agents`."""
        (nodes, edges, exposure), sizes = self._copies.memory.features, self._room.sizes
        node, links = np.arange(len(self.names))[:, None], self._links
        ends = np.hstack([node, self.ports.network.receiver[links]])
        seen = {}
        for name, own, axes, mask in (
            ("nodes", nodes[node, ends], "..F.", "node_mask"),
            ("edges", edges[node, links], "..FM.", "edge_mask"),
            ("exposure", exposure[node, links], "..FMW", "edge_mask"),
        ):
            wide = np.zeros(sizes.shape(axes, own.shape), np.float32)
            wide[corner(own.shape)] = own
            seen[name] = wide = wide.reshape(len(wide), -1, *wide.shape[3:])
            wide[~self._wiring[mask]] = 0.0
        seen |= {name: array.copy() for name, array in self._wiring.items()}
        return {agent: {k: v[n] for k, v in seen.items()} for n, agent in enumerate(self.names)}

    def express(self, action: Action) -> ByAgent:
        """See `Agents`."""
        shape, actions = self._copies.entries.shape[1:], {}
        for n, agent in enumerate(self.names):
            own = self._copies.express(action, n).reshape(shape)[self._links[n]]
            wide = padded(own, self._room.sizes.shape(".FM.", own.shape), -1.0)
            actions[agent] = wide.reshape(self._action_shape(n)).astype(np.float32)
        return actions

    def _action_shape(self, node: int) -> tuple[int, ...]:
        sizes, links = self._room
        return links * sizes.flows, sizes.modalities, self._copies.entries.shape[-1]

    def _load(self, actions: list[FloatArray]) -> None:
        network, entries = self.ports.network, self._copies.entries
        given = np.reshape(actions, (*self._links.shape, -1, *actions[0].shape[1:]))
        node, k = np.nonzero(self._links >= 0)
        entries[...] = -1.0
        entries[node, self._links[node, k]] = given[node, k][corner((len(k), *entries.shape[2:]))]
        self._copies.decode()
        owners = network.source, *[network.transmitter] * 3
        for whole, each, owner in zip(
            self.ports.actions, self._copies.ports.actions, owners, strict=True
        ):
            whole[0] = each[owner, np.arange(len(owner))]

    def _update_copies(self, carry: bool = True) -> None:
        copies, measured = self._copies.ports, self._truth.observe(0).values()
        held = np.tile(np.concatenate([*measured], axis=None), len(self.names))
        if self.forwarder is not None:
            held = self._carry(held) if carry else self.forwarder.held[0]
        split_into(held.reshape(len(self.names), -1), copies.shown.values())
        copies.slot[:] = self.ports.slot

    def _wire(self) -> dict[str, Any]:
        """Each agent's indices and masks, with a leading axis of agents."""
        (sizes, links), count = self._room, len(self.names)
        mask = padded(self._usable, (count, links, sizes.flows)).astype(bool)
        k, flow = np.indices((links, sizes.flows)).reshape(2, -1)
        queues = np.concatenate([mask.any(axis=1, keepdims=True), mask], axis=1)
        mask = mask.reshape(count, -1)
        return {
            "edge_index": np.array([flow, (k + 1) * sizes.flows + flow]) * mask[:, None],
            "edge_radios": np.array([0 * k, k + 1]) * mask[:, None],
            "node_flow": (queues * np.arange(sizes.flows)).reshape(count, -1),
            "node_mask": queues.reshape(count, -1),
            "edge_mask": mask,
        }


def _links_by_node(network: Network, room: Neighbourhood) -> Any:
    """The links that leave each node, padded with −1 [node, k]."""
    room.sizes.require(network)
    links = np.full((network.num_nodes, room.links), -1)
    for n, name in enumerate(network.node_names):
        if len(own := np.flatnonzero(network.transmitter == n)) > room.links:
            raise InputError(
                f'An agent has room for at most {room.links} links, but "{name}" has {len(own)}.'
            )
        links[n, : len(own)] = own
    return links
