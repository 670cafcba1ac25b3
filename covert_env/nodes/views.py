"""Dividing an observation among the nodes, and joining their actions, as the fields' table says."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from covert_env._support.arrays import FloatArray, IntArray, copy_checked, require_finite
from covert_env.envs.field_types import Field, Owner
from covert_env.envs.fields import NODE, action_layout, observation_layout
from covert_env.envs.interfaces import ACTION_NAMES, check_keys
from covert_env.world.network import Network
from covert_env.world.state import empty_action


class LocalViews:
    """Each node's own entries. Where a field is divided along the nodes, that axis is left out."""

    def __init__(self, network: Network) -> None:
        self._cuts: list[dict[str, tuple[int, IntArray | int]]] = [{} for _ in network.node_names]
        self._shared: list[str] = []
        for field in observation_layout(network).fields:
            if isinstance(field.owner, Owner):
                axis = field.axes.index(field.owner.axis)
                for node, places in enumerate(_places(field, network)):
                    place = node if field.owner.axis is NODE else places
                    self._cuts[node][field.name] = axis, place
            elif field.owner == "nobody":
                self._shared.append(field.name)
        self._demand = [network.max_rate[network.source == n] for n in range(network.num_nodes)]

    def of(self, node: int, observation: Mapping[str, FloatArray]) -> dict[str, FloatArray]:
        """Copies, which hold nothing of the rest."""
        cuts = self._cuts[node].items()
        local = {name: observation[name].take(place, axis) for name, (axis, place) in cuts}
        for name in self._shared:
            local[name] = observation[name].copy()
        if "demand" not in local:
            local["demand"] = self._demand[node].copy()
        return local


class JointAction:
    """`put` each node's part, and take the `whole`."""

    def __init__(self, network: Network) -> None:
        fields, self._whole = action_layout(network).fields, empty_action(network)._asdict()
        places = {field.name: list(_places(field, network)) for field in fields}
        self._parts = [
            {name: self._whole[name][own[node]] for name, own in places.items()}
            for node in range(network.num_nodes)
        ]
        self._order = {name: np.concatenate(own).argsort() for name, own in places.items()}

    def put(self, node: int, action: Any) -> None:
        """Check the keys and shapes of a node's part, and copy it."""
        check_keys(action)
        for key, part in self._parts[node].items():
            copy_checked(part, action[key], ACTION_NAMES[key])

    def whole(self) -> dict[str, FloatArray]:
        """A new action for the whole network."""
        return {
            key: np.concatenate([parts[key] for parts in self._parts])[order]
            for key, order in self._order.items()
        }

    def require_finite(self, node: int) -> None:
        """Name an entry of a node's part that is NaN or infinite, if there is one."""
        require_finite({ACTION_NAMES[key]: part for key, part in self._parts[node].items()})


def _places(field: Field, network: Network) -> Iterator[IntArray]:
    """For each node, its places along the axis that the field is divided on."""
    owners = field.owners(network).ravel()
    return (np.flatnonzero(owners == node) for node in range(network.num_nodes))
