"""Which entries of `CovertNet-v0`'s vectors each node sees, and which it sets."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from covert_env._support.arrays import IntArray
from covert_env.envs.flat_action import action_names
from covert_env.envs.flat_observation import observation_names
from covert_env.world.network import Network


def observed_entries(network: Network) -> list[IntArray]:
    """For each node: its own gains, its and its next hops' queues, and its flows' rates."""
    upstream: list[list[int]] = [[] for _ in network.node_names]
    for a, b in zip(network.transmitter.tolist(), network.receiver.tolist(), strict=True):
        upstream[b].append(a)

    def observers(part: str, index: list[int]) -> list[int]:
        match part:
            case "link_gain":
                return [index[0]]
            case "willie_gain":
                return [index[1]]
            case "backlog":
                return [index[0], *upstream[index[0]]]
            case "delivered_average":
                return [network.source[index[0]], network.destination[index[0]]]
        return []

    entries = _parsed(observation_names(_numbered(network)))
    return _by_node(network, (observers(*entry) for entry in entries))


def controlled_entries(network: Network, level: str) -> list[IntArray]:
    """For each node: the admission of the flows that start there, and its outgoing links."""
    entries = _parsed(action_names(_numbered(network), level))
    owners = ([network.source[i[0]] if part == "admit" else i[0]] for part, i in entries)
    return _by_node(network, owners)


def _numbered(network: Network) -> Network:
    """The network with numbers for names. The user's names may hold commas and brackets."""
    kinds = ("node_names", "modality_names", "willie_names")
    numbers = {kind: tuple(map(str, range(len(getattr(network, kind))))) for kind in kinds}
    return replace(network, **numbers)  # type: ignore[arg-type]


def _parsed(names: list[str]) -> Iterator[tuple[str, list[int]]]:
    """From `power[3->1,0]` to `("power", [3, 1, 0])`."""
    for name in names:
        yield name.partition("[")[0], [int(number) for number in re.findall(r"\d+", name)]


def _by_node(network: Network, nodes_of_entries: Iterable[list[int]]) -> list[IntArray]:
    entries: list[list[int]] = [[] for _ in network.node_names]
    for entry, nodes in enumerate(nodes_of_entries):
        for node in nodes:
            entries[node].append(entry)
    return [np.array(own, dtype=np.int64) for own in entries]
