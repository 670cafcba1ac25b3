"""Scenarios from NetworkX graphs. Only the graph's own methods are used, so no import is needed."""

from collections.abc import Mapping
from typing import Any

from covert_env.errors import InputError
from covert_env.scenario.load import load_scenario
from covert_env.scenario.schema import Scenario
from covert_env.scenario.sections import Link

_LINK_KEYS = Link.model_fields.keys() - {"between", "source", "target"}


def from_networkx(
    graph: Any, *, positions: Mapping[Any, Any] | None = None, **keys: Any
) -> Scenario:
    """A scenario with a NetworkX graph's nodes and links.

    Args:
        graph: An edge of a `Graph` is two links, and one of a `DiGraph` is one. An edge may set
            `modalities`, `max_power` and `max_power_dbm`. A node's name is `str(node)`.
        positions: Each node's (x, y), in metres. The default is its `position_m` or `pos`
            attribute.
        **keys: The scenario's other keys, `extends` included. A flow may give the node itself in
            place of its name.

    Returns:
        The checked scenario.

    Raises:
        InputError: If a node has no position, or the scenario has a mistake.

    Example:
        >>> import networkx as nx
        >>> line = from_networkx(
        ...     nx.path_graph(3),
        ...     positions={0: (0, 0), 1: (50, 0), 2: (100, 0)},
        ...     extends="diamond",
        ...     flows=[{"source": 0, "destination": 2}],
        ... )
        >>> [link.between for link in line.links]
        [('0', '1'), ('1', '2')]
    """
    if not all(hasattr(graph, method) for method in ("nodes", "edges", "is_directed")):
        raise InputError(f"Expected a NetworkX graph, not {type(graph).__name__}.")
    for key in sorted(keys.keys() & {"nodes", "links"}):
        raise InputError(f"{key} come from the graph, and cannot be given as well.")
    nodes = []
    for node, data in graph.nodes(data=True):
        own = data.get("position_m", data.get("pos"))
        if (position := own if positions is None else positions.get(node)) is None:
            raise InputError(
                f"Node {node!r} has no position. Give each node a position_m or pos attribute, "
                "or pass positions={node: (x, y)}."
            )
        nodes.append({"name": str(node), "position_m": position})
    links = []
    for a, b, data in graph.edges(data=True):
        ends: dict[str, Any] = {"between": (str(a), str(b))}
        if graph.is_directed():
            ends = {"source": str(a), "target": str(b)}
        links.append(ends | {key: data[key] for key in _LINK_KEYS if key in data})
    if isinstance(flows := keys.get("flows"), list | tuple):
        keys["flows"] = [_named(flow) for flow in flows]
    return load_scenario({"name": graph.name or "graph", "nodes": nodes, "links": links} | keys)


def _named(flow: Any) -> Any:
    if not isinstance(flow, Mapping):
        return flow
    return {k: str(v) if k in ("source", "destination") else v for k, v in flow.items()}
