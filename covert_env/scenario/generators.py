"""Random networks, with the paper's two bands and one node in each (50 m)²."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

from covert_env._support.arrays import FloatArray
from covert_env.errors import InputError, checked_seed, plain_scalar
from covert_env.scenario.limits import MAX_ENTRIES
from covert_env.scenario.schema import Scenario

SPACING_M = 50.0
WILLIE_CLEARANCE_M = 25.0
PAPER_MODALITIES = (
    {"name": "vhf", "carrier_mhz": 150.0, "bandwidth_khz": 5.0}
    | {"noise_psd": 0.5, "path_loss_exponent": 2.5},
    {"name": "uhf", "carrier_mhz": 450.0, "bandwidth_khz": 2.5}
    | {"noise_psd": 1.5, "path_loss_exponent": 2.8},
)


def random_network(
    nodes: int,
    flows: int,
    *,
    seed: int,
    willies: int = 2,
    links_per_node: float = 0.0,
    speed_mps: float = 0.0,
) -> Scenario:
    """Place nodes and Willies uniformly, with every Willie at least 25 m from every node.

    The links are the minimum spanning tree, which is what the paper's Table I has room for. Then
    the shortest others are added, until there are `links_per_node` directed links a node. They do
    not cross, which allows nearly 6. Willies with a speed roam by random waypoint, and their
    channels fade.

    Args:
        nodes: How many nodes, at least 2. The square that they stand in has (50 m)² for each.
        flows: How many flows, each between a pair of nodes of its own.
        seed: Which network.
        willies: How many Willies.
        links_per_node: The directed links for each node. With 2 or fewer, the links are a tree.
        speed_mps: The Willies' speed, in m/s. At 0 they stand still, and nothing fades.

    Returns:
        A scenario with the paper's two bands, and its objective, `covert-utility`.

    Raises:
        InputError: If a count, the seed or the speed is out of range.

    Example:
        >>> mesh = random_network(10, 2, seed=0, links_per_node=3)
        >>> len(mesh.nodes), len(mesh.links)
        (10, 15)
    """
    # NumPy's small types would overflow or round in the arithmetic below.
    nodes, flows, willies = map(plain_scalar, (nodes, flows, willies))
    links_per_node, speed_mps = map(plain_scalar, (links_per_node, speed_mps))
    _require_within(nodes, "nodes", 2, MAX_ENTRIES["nodes"])
    _require_within(flows, "flows", 1, min(nodes * (nodes - 1), MAX_ENTRIES["flows"]))
    _require_within(willies, "willies", 1, MAX_ENTRIES["willies"])
    if not (0 <= links_per_node < np.inf and 0 <= speed_mps < np.inf):
        raise InputError("links_per_node and speed_mps must be finite, and at least 0.")
    rng = np.random.default_rng(checked_seed(seed))
    side = SPACING_M * np.sqrt(nodes)
    positions, lookouts = _place(rng, nodes, willies, side)
    moving = speed_mps > 0
    mobility = (
        {"model": "random-waypoint", "speed_mps": speed_mps} if moving else {"model": "static"}
    )
    content: dict[str, Any] = {
        "name": f"random-{nodes}-{seed}",
        "objective": "covert-utility",
        "fading": {"willies": {"model": "jakes" if moving else "none"}},
        "modalities": PAPER_MODALITIES,
        "nodes": [{"name": f"n{n}", "position_m": p} for n, p in enumerate(positions.tolist())],
        "links": [
            {"between": (f"n{a}", f"n{b}")}
            for a, b in join_nodes(positions, round(links_per_node * nodes / 2))
        ],
        "flows": [
            {"source": f"n{a}", "destination": f"n{b}", "max_rate_kbps": 3.0}
            for a, b in distinct_pairs(rng, nodes, flows)
        ],
        "willies": [
            {"name": f"w{w + 1}", "position_m": p, "mobility": mobility}
            for w, p in enumerate(lookouts.tolist())
        ],
    }
    return Scenario.model_validate(content)


def _require_within(count: int, name: str, least: int, most: int) -> None:
    if not isinstance(count, int) or not least <= count <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {count!r}.")


def _place(
    rng: np.random.Generator, nodes: int, willies: int, side: float
) -> tuple[FloatArray, FloatArray]:
    while True:
        positions = rng.uniform(0, side, (nodes, 2)).round(1)
        candidates = rng.uniform(0, side, (100 * willies, 2)).round(1)
        clear = candidates[KDTree(positions).query(candidates)[0] >= WILLIE_CLEARANCE_M]
        if len(clear) >= willies and len(np.unique(positions, axis=0)) == nodes:
            return positions, clear[:willies]


def join_nodes(positions: FloatArray, pairs: int) -> list[tuple[int, int]]:
    """The minimum spanning tree, and then the shortest links that cross no other."""
    if len(positions) == 2:
        return [(0, 1)]
    # The Delaunay triangulation holds the spanning tree, in O(N) edges.
    corners = Delaunay(positions, qhull_options="QJ" if len(positions) > 3 else None).simplices
    edges = np.unique(np.sort(corners[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    lengths = np.linalg.norm(positions[edges[:, 0]] - positions[edges[:, 1]], axis=1)
    tree = minimum_spanning_tree(coo_array((lengths, edges.T), shape=(len(positions),) * 2))
    chosen = {(min(a, b), max(a, b)) for a, b in np.transpose(tree.nonzero()).tolist()}
    for a, b in edges[np.argsort(lengths, kind="stable")].tolist():
        if len(chosen) < pairs:
            chosen.add((a, b))
    return sorted(chosen)


def distinct_pairs(rng: np.random.Generator, nodes: int, count: int) -> list[tuple[int, int]]:
    """Sources and destinations, with no pair twice."""
    source, offset = np.divmod(rng.choice(nodes * (nodes - 1), count, replace=False), nodes - 1)
    return list(zip(source.tolist(), ((source + 1 + offset) % nodes).tolist(), strict=True))
