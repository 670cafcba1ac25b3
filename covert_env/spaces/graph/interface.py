"""The graph's spaces. Edge l × F + f is flow f on link l, and vertex n × F + f its queue at n."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict, GraphInstance
from numpy.typing import ArrayLike, NDArray

from covert_env._support.arrays import FloatArray, copy_checked, require_finite
from covert_env._support.jit import Bound, Call
from covert_env.errors import InputError
from covert_env.spaces.graph.action import Fitting, decode, nearest_entries
from covert_env.spaces.graph.features import ACTION_ENTRIES, BOUND, EDGE_FEATURES, NODE_FEATURES
from covert_env.spaces.graph.memory import GraphMemory
from covert_env.spaces.interface import Interface, Pieces
from covert_env.spaces.padding import MaxSizes, Piece, corner
from covert_env.spaces.ports import Ports
from covert_env.world.state import Action

Graph = dict[str, NDArray[Any]]


class GraphInterface(Interface):
    """See `GraphEnv`.

    Args:
        fit_budget: Whether the powers are scaled down to the covert budget.
        ports: What it is plugged into.
        stride: How many of the task's slots one of the network's stands for.
        part: If given, the powers get only this part of the steady ceilings.
    """

    shows_fields = False

    def __init__(
        self, fit_budget: bool, ports: Ports, stride: int = 1, part: float | None = None
    ) -> None:
        super().__init__(ports)
        network, self._fit_budget = ports.network, fit_budget
        self.memory = memory = GraphMemory(ports, fit_budget, stride)
        self.stages, self._sizes, wiring = (memory,), MaxSizes.of(network), memory.wiring
        ceilings = wiring.burst.max_snr if part is None else part * wiring.net.max_snr
        self.fitting = Fitting(
            wiring.net._replace(max_snr=ceilings if fit_budget else np.full_like(ceilings, np.inf)),
            headroom=fit_budget and part is None and not wiring.uncertain,
            snr=np.zeros_like(ceilings),
            node_total=np.zeros((network.num_nodes, network.num_modalities)),
        )
        self.entries = np.zeros((*memory.features.edges.shape[:-1], len(ACTION_ENTRIES)))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_decode"}

    def spaces(self, sizes: MaxSizes | None = None) -> tuple[Dict, Box]:
        """See `Interface`."""
        return graph_spaces(sizes or self._sizes)

    def attributes(self, sizes: MaxSizes | None = None) -> dict[str, Any]:
        """See `Interface`."""
        names = {"node_features": tuple(NODE_FEATURES), "edge_features": tuple(EDGE_FEATURES)}
        return names | {"fit_budget": self._fit_budget, "max_sizes": sizes or self._sizes}

    def load(self, action: Any, worlds: int | slice) -> None:
        """See `Interface`."""
        entries = _merged(self.entries, 1)
        copy_checked(entries[worlds], action, "action")
        self.decode()

    def decode(self) -> None:
        """Hand the ports the action that `entries` [world, link, flow, modality, entry] hold."""
        if not self._decode.run():
            kept = np.where(self.memory.wiring.usable[..., None, None], self.entries, 0.0)
            require_finite({"action": _merged(kept, 1)[0 if len(kept) == 1 else slice(None)]})
        if self.memory.estimators:
            self.memory.record_powers()

    def observe(self, worlds: int | slice) -> Graph:
        """See `Interface`."""
        features = self.memory.features._asdict().items()
        seen = {name: _merged(array, 1)[worlds].copy() for name, array in features}
        if isinstance(worlds, int):
            return seen | {name: array.copy() for name, array in self._own_wiring.items()}
        count = len(seen["nodes"])
        return seen | {k: np.repeat(v[None], count, axis=0) for k, v in self._own_wiring.items()}

    def views(self) -> tuple[Graph, FloatArray]:
        """The first world's observation and `entries` themselves, which change in each slot."""
        features = self.memory.features._asdict().items()
        seen = {name: _merged(array[0], 0) for name, array in features}
        return seen | self._own_wiring, _merged(self.entries[0], 0)

    def express(self, action: Action, b: int) -> NDArray[np.float32]:
        """See `Interface`."""
        memory = self.memory
        return _merged(nearest_entries(memory.wiring, memory.shown, memory.history, b, action), 0)

    def pieces(self, sizes: MaxSizes) -> Pieces:
        """See `Interface`."""
        (nodes, edges, exposure), wiring = self.memory.features, self.memory.wiring

        def piece(array: NDArray[Any], axes: str, mask: NDArray[Any] = wiring.usable) -> Piece:
            whole = sizes.piece(array, axes, array.shape[1:])
            entries = np.flatnonzero(np.repeat(mask, array[0, 0, 0].size))
            return Piece(array, whole.places[entries], _merged(whole.blank, 0), entries)

        seen = {"nodes": piece(nodes, "NF.", wiring.queues), "edges": piece(edges, "LFM.")}
        seen["exposure"] = piece(exposure, "LFMW")
        seen |= {name: Piece.constant(array) for name, array in self._wiring(sizes).items()}
        decoding: list[Call] = [self._decode]
        if self.memory.estimators:
            decoding.append(self.memory.record_powers)
        return Pieces(seen, {"action": piece(self.entries, "LFM.")}, decode=decoding)

    @cached_property
    def _decode(self) -> Bound[bool]:
        memory = self.memory
        known = memory.wiring, memory.shown, memory.history, self.fitting
        return decode.bind(*known, self.entries, self.ports.actions)

    @cached_property
    def _own_wiring(self) -> Graph:
        return self._wiring(self._sizes)

    def _wiring(self, sizes: MaxSizes) -> Graph:
        network, wiring = self.ports.network, self.memory.wiring
        link, flow = np.nonzero(wiring.usable)
        edge, ends = link * sizes.flows + flow, np.array([network.transmitter, network.receiver])
        radios = np.zeros((2, sizes.links * sizes.flows), np.int64)
        index, mask, queues = radios.copy(), np.zeros(radios.shape[1], bool), wiring.queues
        radios[:, edge], index[:, edge] = ends[:, link], ends[:, link] * sizes.flows + flow
        mask[edge], vertices = True, np.zeros(sizes.shape("NF"), bool)
        vertices[corner(queues.shape)] = queues
        masks = {"node_mask": vertices.ravel(), "edge_mask": mask}
        flows = (vertices * np.arange(sizes.flows)).ravel()
        return {"edge_index": index, "edge_radios": radios, "node_flow": flows} | masks


def graph_spaces(sizes: MaxSizes) -> tuple[Dict, Box]:
    """Those of an observation and of an action."""
    vertices, edges = sizes.nodes * sizes.flows, sizes.links * sizes.flows
    radios = edges, sizes.modalities
    seen = [
        ("nodes", Box(-BOUND, BOUND, (vertices, len(NODE_FEATURES)))),
        ("edges", Box(-BOUND, BOUND, (*radios, len(EDGE_FEATURES)))),
        ("exposure", Box(0.0, 1.0, (*radios, sizes.willies))),
        ("edge_index", Box(0, vertices - 1, (2, edges), np.int64)),
        ("edge_radios", Box(0, sizes.nodes - 1, (2, edges), np.int64)),
        ("node_flow", Box(0, max(sizes.flows - 1, 1), (vertices,), np.int64)),
        ("node_mask", Box(0, 1, (vertices,), np.bool_)),  # type: ignore[arg-type]
        ("edge_mask", Box(0, 1, (edges,), np.bool_)),  # type: ignore[arg-type]
    ]
    return Dict(seen), Box(-1.0, 1.0, (*radios, len(ACTION_ENTRIES)))  # type: ignore[arg-type]


def as_graph(observation: Mapping[str, ArrayLike]) -> GraphInstance:
    """Take the padding out of an observation of `CovertNetGraph-v0`.

    Args:
        observation: That of one world, or of one agent.

    Returns:
        Its `nodes` [V, feature], its `edges` [E, band, feature] and their `edge_links` [E, 2]. The
        edges keep their order, so `action[observation["edge_mask"]]` are their actions.

    Raises:
        InputError: If it is no such observation, or is a batch of them.

    Example:
        >>> import gymnasium
        >>> env = gymnasium.make("CovertNetGraph-v0", scenario="diamond")
        >>> graph = as_graph(env.reset(seed=0)[0])
        >>> graph.nodes.shape, graph.edges.shape, graph.edge_links.shape
        ((8, 12), (8, 2, 14), (8, 2))
    """
    if not isinstance(observation, Mapping) or np.ndim(observation.get("edge_mask", 0)) != 1:
        raise InputError("as_graph takes one observation of CovertNetGraph-v0, and not a batch.")
    vertices, edges = (np.asarray(observation[key], bool) for key in ("node_mask", "edge_mask"))
    links = (np.cumsum(vertices) - 1)[np.asarray(observation["edge_index"], np.int64).T[edges]]
    nodes, features = np.asarray(observation["nodes"]), np.asarray(observation["edges"])
    return GraphInstance(nodes[vertices], features[edges], links)


def _merged(array: NDArray[Any], axis: int) -> NDArray[Any]:
    """A view in which this axis and that of the flows, which follows it, are one."""
    return array.reshape(*array.shape[:axis], -1, *array.shape[axis + 2 :], copy=False)
