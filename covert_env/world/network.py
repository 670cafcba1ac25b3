"""What the nodes know, as arrays in the scenario's order."""

from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from covert_env._support.arrays import BoolArray, FloatArray, IntArray, copy_checked
from covert_env.errors import InputError
from covert_env.messages.hops import Hops, centre, hop_graph, hops_between
from covert_env.physics.interference import cross_gains
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.propagation import Propagation
from covert_env.physics.uncertainty import Uncertainty
from covert_env.scenario.schema import Scenario
from covert_env.scenario.sections import Control, Switched
from covert_env.wardens.budget import fill_link_budgets
from covert_env.wardens.listening import Wardens
from covert_env.world.laws import heights, nodes_move, propagation_of, uncertainty_of
from covert_env.world.schedule import whole_slots
from covert_env.world.utility import Utility
from covert_env.world.wardens_of import wardens_of

BITS_IN_A_NUMBER = 32


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Everything that is fixed and known to the nodes. It gives no way to see the future.

    A controller is handed one in `reset`, and an environment has it as `network`. There are N
    nodes, L directed links, M modalities (frequency bands), F flows and W Willies (wardens), each
    in the scenario's order. Arrays are read-only.

    Attributes:
        node_names: The nodes' names. Length N.
        modality_names: The modalities' names. Length M.
        willie_names: The Willies' names. Length W.
        node_position: Each node's stated position, in metres. Shape [N, 2].
        node_height: Each node's height at the start, in metres. Shape [N].
        willie_height: Each Willie's height at the start, in metres. Shape [W].
        transmitter: The index of the node that sends on each link. Shape [L].
        receiver: The index of the node that receives on each link. Shape [L].
        source: The index of the node at which each flow starts. Shape [F].
        destination: The index of the node at which each flow ends. Shape [F].
        bandwidth_khz: Each modality's bandwidth, the paper's Ω, in kHz. Shape [M].
        supported: Whether a link can use a modality. Shape [L, M].
        max_power: Each link's power limit, in the scenario's unit of power. It is 0 where
            unsupported. Shape [L, M].
        mean_link_gain: The SNR over the whole band that one unit of power gives a link's receiver,
            at the stated positions and without fading or shadowing, whatever the range. It has the
            link's beam and the band's SNR gap, and is 0 where unsupported. Shape [L, M].
        min_rate: The least that each flow must admit, in kbit/s. Shape [F].
        max_rate: The most that each flow may admit, in kbit/s. Shape [F].
        utility: A function from rates in kbit/s, of shape [..., F], to each flow's utility, of the
            same shape. It is the paper's U.
        monitored: Whether a Willie listens to a modality. Shape [W, M].
        dof: The number of complex samples in a Willie's window, the paper's L. Shape [W, M].
        min_dep: The lowest detection error probability (DEP) that is covert, the paper's η.
            Shape [W, M].
        max_snr: The SNR, as a ratio, that a Willie may hear in every slot. An episode is covert if
            no Willie's SNR is ever above it. It is `own_max_snr`, or less for a member of a team,
            whose limit must hold if all its members hear this much for ever. Shape [W, M].
        own_max_snr: The SNR at which a Willie's own DEP falls to `min_dep`. Shape [W, M].
        team_names: The names of the teams of Willies, who pool their evidence.
        team_min_dep: The lowest DEP of each team that is covert. Shape [teams].
        team_memory_slots: How many slots each team remembers. Shape [teams].
        team_samples: The complex samples that each team takes in a slot, through each Willie and
            modality. It is 0 for a pair that is no member. Shape [teams, W, M].
        covert_weight: The objective's weight on the covertness utility, the paper's G. It is 0 if
            the objective is throughput.
        slot_ms: The length of a slot, in ms.
        buffer_bits: What each queue can hold, in bits. It is infinite if there is no limit.
        link_range_m: A link is down while it is longer than this. It is infinite by default.
        nodes_move: Whether nodes can move. The observation then has `node_position`.
        links_can_fail: Whether a link or a band can be down, when its gain is 0.
        has_demand: Whether a flow or a node can be off. The observation then has `demand`.
        has_beams: Whether some node has an antenna. The observation then has `willie_link_gain`.
        has_interference: Whether links disturb each other. The observation then has `interference`.
        hub: The index of the node at which a central controller sits. It is None if the scenario
            has no `control`, so that messages are free.
        message_delay_slots: How many slots a message takes over one hop.
        message_loss: The chance that a message is lost on one hop.

    Example:
        >>> from covert_env import load_scenario
        >>> network = Network.from_scenario(load_scenario("diamond"))
        >>> network
        Network(4 nodes, 8 links, 2 modalities, 2 flows, 2 Willies)
        >>> network.bandwidth_khz.tolist(), network.max_power.shape
        ([5.0, 2.5], (8, 2))
    """

    node_names: tuple[str, ...]
    modality_names: tuple[str, ...]
    willie_names: tuple[str, ...]
    node_position: FloatArray
    node_height: FloatArray
    willie_height: FloatArray
    transmitter: IntArray
    receiver: IntArray
    source: IntArray
    destination: IntArray
    bandwidth_khz: FloatArray
    supported: BoolArray
    max_power: FloatArray
    mean_link_gain: FloatArray
    min_rate: FloatArray
    max_rate: FloatArray
    utility: Utility
    monitored: BoolArray
    dof: FloatArray
    min_dep: FloatArray
    max_snr: FloatArray
    own_max_snr: FloatArray
    team_names: tuple[str, ...]
    team_min_dep: FloatArray
    team_memory_slots: IntArray
    team_samples: FloatArray
    covert_weight: float
    slot_ms: float
    buffer_bits: float
    link_range_m: float
    nodes_move: bool
    links_can_fail: bool
    has_demand: bool
    has_beams: bool
    has_interference: bool
    hub: int | None
    message_delay_slots: int
    message_loss: float
    _wardens: Wardens = field(repr=False)
    _propagation: Propagation = field(repr=False)
    _uncertainty: Uncertainty = field(repr=False)

    def __post_init__(self) -> None:
        for value in (*vars(self).values(), *vars(self.utility).values()):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, tuple(getattr(self, entry.name) for entry in fields(self))

    def __repr__(self) -> str:
        return (
            f"Network({self.num_nodes} nodes, {self.num_links} links, {self.num_modalities} "
            f"modalities, {self.num_flows} flows, {self.num_willies} Willies)"
        )

    @classmethod
    def from_scenario(cls, scenario: Scenario, slots: int | None = None) -> Self:
        """Lay a scenario out as arrays.

        Args:
            scenario: A scenario, as `load_scenario` gives it.
            slots: The episode's length, if it is not the scenario's. It matters only to a team that
                remembers the whole episode.

        Returns:
            The network that every environment of this scenario has.
        """
        index = {node.name: n for n, node in enumerate(scenario.nodes)}
        bands, flows, willies = scenario.modalities, scenario.flows, scenario.willies
        links = list(scenario.directed_links())
        ends = np.array([(index[a], index[b]) for a, b, _ in links])
        position = np.array([node.start_m() for node in scenario.nodes])
        node_height, willie_height = (heights(x, np.zeros(1))[0] for x in (scenario.nodes, willies))
        may_fail: tuple[Switched, ...] = (*scenario.nodes, *scenario.links, *bands)
        max_power = np.array([[link.max_power_on(band) for band in bands] for _, _, link in links])
        min_rate = np.array([flow.min_rate_kbps for flow in flows])
        max_rate = np.array([scenario.max_rate_kbps(flow) for flow in flows])
        weight = np.array([flow.weight for flow in flows])
        wardens = wardens_of(scenario, scenario.slots if slots is None else slots)
        monitored, own_max_snr, teams = wardens.samples > 0, wardens.own_ceiling(), wardens.teams
        law = propagation_of(scenario, ends.T, max_power > 0)
        control = scenario.control or Control()
        network = cls(
            node_names=tuple(index),
            modality_names=tuple(band.name for band in bands),
            willie_names=tuple(willie.name for willie in willies),
            node_position=position,
            node_height=node_height,
            willie_height=willie_height,
            transmitter=ends[:, 0].copy(),
            receiver=ends[:, 1].copy(),
            source=np.array([index[flow.source] for flow in flows]),
            destination=np.array([index[flow.destination] for flow in flows]),
            bandwidth_khz=np.array([band.bandwidth_khz for band in bands]),
            supported=max_power > 0,
            max_power=max_power,
            mean_link_gain=law.through_radios(law.link_gain(_lifted(position, node_height)))[0],
            min_rate=min_rate,
            max_rate=max_rate,
            utility=Utility(min_rate, max_rate, weight, scenario.fairness, scenario.models.utility),
            monitored=monitored,
            dof=wardens.dof,
            min_dep=wardens.min_dep,
            max_snr=np.minimum(own_max_snr, teams.steady_ceiling()),
            own_max_snr=own_max_snr,
            team_names=tuple(team.name for team in scenario.teams),
            team_min_dep=teams.min_dep.copy(),
            team_memory_slots=teams.memory.copy(),
            team_samples=teams.samples.copy(),
            covert_weight=scenario.covert_weight * (scenario.objective == "covert-utility"),
            slot_ms=scenario.slot_ms,
            buffer_bits=scenario.buffer_bits or np.inf,
            link_range_m=scenario.link_range_m or np.inf,
            nodes_move=nodes_move(scenario),
            links_can_fail=bool(scenario.link_range_m) or any(each.off_ms for each in may_fail),
            has_demand=any(each.off_ms for each in (*scenario.nodes, *flows)),
            has_beams=law.beams is not None,
            has_interference=scenario.interference,
            hub=None if control.hub is None else index[control.hub],
            message_delay_slots=whole_slots(control.delay_ms, scenario.slot_ms),
            message_loss=control.loss,
            _wardens=wardens,
            _propagation=law,
            _uncertainty=uncertainty_of(scenario, monitored),
        )
        if scenario.control is not None and control.hub is None:
            return replace(network, hub=centre(message_graph(network)))
        return network

    @property
    def num_nodes(self) -> int:
        """N, the number of nodes."""
        return len(self.node_names)

    @property
    def num_links(self) -> int:
        """L, the number of directed links."""
        return len(self.transmitter)

    @property
    def num_modalities(self) -> int:
        """M, the number of modalities."""
        return len(self.modality_names)

    @property
    def num_flows(self) -> int:
        """F, the number of flows."""
        return len(self.source)

    @property
    def num_willies(self) -> int:
        """W, the number of Willies."""
        return len(self.willie_names)

    @property
    def num_teams(self) -> int:
        """The number of teams, which is often 0."""
        return len(self.team_names)

    @property
    def wardens(self) -> Wardens:
        """The Willies' detectors, for the built-in controllers. It is not a stable interface."""
        return self._wardens

    def neighbours(self, node: int) -> list[int]:
        """The nodes that one can send messages to: those that share a link with it, either way.

        Args:
            node: The node's index.

        Returns:
            Their indices, in rising order.

        Example:
            >>> from covert_env import load_scenario
            >>> Network.from_scenario(load_scenario("diamond")).neighbours(1)
            [0, 3]
        """
        ends = self.receiver[self.transmitter == node], self.transmitter[self.receiver == node]
        return [int(each) for each in np.union1d(*ends)]

    def hops(self, up: BoolArray | None = None) -> FloatArray:
        """How far each node is from each flow's destination.

        Args:
            up: Which links count, such as `observation["link_gain"].any(axis=1)`. The default is
                all. Shape [L].

        Returns:
            The fewest hops, or infinity if no path leads there. Shape [N, F].

        Example:
            >>> from covert_env import load_scenario
            >>> Network.from_scenario(load_scenario("diamond")).hops()[:, 0].tolist()
            [2.0, 1.0, 1.0, 0.0]
        """
        links = np.arange(self.num_links) if up is None else np.flatnonzero(up)
        edges = (np.ones(len(links)), (self.receiver[links], self.transmitter[links]))
        backwards = csr_array(edges, shape=(self.num_nodes, self.num_nodes))
        return shortest_path(backwards, unweighted=True, indices=self.destination).T.copy()

    def mean_interference_gain(self) -> FloatArray:
        """G: how much each link disturbs each other, at the stated positions without shadowing.

        Returns:
            The SNR that one unit of the first link's power gives at the second's receiver. It is 0
            if they have a node in common, or the scenario has no interference. Shape [L, L, M].
        """
        gain = cross_gains(self.transmitter, self.receiver, *stated_paths(self))
        return gain * (self.supported & self.has_interference)

    def mean_willie_gain(
        self,
        willie_position: FloatArray,
        closer_m: FloatArray | None = None,
        node_position: FloatArray | None = None,
        *,
        by_link: bool = False,
    ) -> FloatArray:
        """The gains from the nodes to Willies at any positions, without fading or shadowing.

        Args:
            willie_position: Where the Willies are, in metres. Shape [..., W, 2].
            closer_m: How much to take off each Willie's distance to every node, to allow for a
                position that is old or wrong. It may be as much further into a beam. Shape [W].
            node_position: Where the nodes are, if not at their stated positions. Shape [..., N, 2].
            by_link: Whether to give each link's gain. A node's is the most over its links' beams.

        Returns:
            The SNR at each Willie for one unit of power. Shape [..., W, N, M], or [..., W, L, M].
        """
        nodes = self.node_position if node_position is None else node_position
        ends = (
            nodes.reshape(-1, self.num_nodes, 2),
            willie_position.reshape(-1, self.num_willies, 2),
        )
        if self.node_height.any() or self.willie_height.any():
            ends = _lifted(ends[0], self.node_height), _lifted(ends[1], self.willie_height)
        law = self._propagation
        gain = law.willie_gain(*ends, closer_m)
        if law.beams is not None:
            gain = (law.by_link if by_link else law.by_node)(
                gain, law.beams.towards(*ends, closer_m)
            )
        elif by_link:
            gain = gain[:, :, self.transmitter]
        return gain.reshape(*willie_position.shape[:-2], *gain.shape[1:])

    def cautious_willie_gain(
        self,
        willie_gain: FloatArray,
        willie_position: FloatArray,
        violation_target: float | None,
        node_position: FloatArray | None = None,
        *,
        by_link: bool = False,
    ) -> FloatArray:
        """Observed gains, raised so that obeying them violates in at most a target share of slots.

        It judges from one report. `GainEstimator` remembers earlier ones, and needs less margin.

        Args:
            willie_gain: The observation's gains, which may be late or in error. Shape [W, N, M].
            willie_position: The observation's positions, in metres. Shape [W, 2].
            violation_target: The share of slots that may violate, between 0 and 1, or None.
            node_position: The observation's, if the nodes move. Shape [N, 2].
            by_link: Whether the gains are each link's, with L in place of N.

        Returns:
            The gains to plan with. They are unchanged if the Willies are known exactly, or the
            target is None. Shape [W, N, M].

        Raises:
            InputError: If the target is not between 0 and 1.

        Example:
            >>> from covert_env import load_scenario
            >>> network = Network.from_scenario(load_scenario("diamond", {"knowledge.error_db": 2}))
            >>> position = np.array([[45.0, 70.0], [140.0, -60.0]])
            >>> seen = network.mean_willie_gain(position)
            >>> bool((network.cautious_willie_gain(seen, position, 0.01) > seen).all())
            True
        """
        check_target(violation_target)
        csi = self._uncertainty
        if violation_target is None or csi.exact:
            return willie_gain
        mean = partial(
            self.mean_willie_gain, willie_position, node_position=node_position, by_link=by_link
        )
        return csi.cautious_gain(willie_gain, mean, violation_target)


def check_target(violation_target: float | None) -> None:
    """Refuse what is no share of the slots."""
    if violation_target is not None and not 0 < violation_target < 1:
        raise InputError(f"A violation target must be between 0 and 1, not {violation_target}.")


def network_arrays(network: Network) -> NetworkArrays:
    """Writable copies, as numba would compile again for read-only arrays."""
    named = vars(network) | {"emitter": emitters(network)}
    values = (named[name] for name in NetworkArrays._fields)
    return NetworkArrays(*(v.copy() if isinstance(v, np.ndarray) else float(v) for v in values))  # type: ignore[arg-type]


def emitters(network: Network) -> IntArray:
    """Each link's row [L] of the gains to Willies that kernels read: its node's, or its own."""
    return np.arange(network.num_links) if network.has_beams else network.transmitter


def emitter_field(network: Network) -> str:
    """The entry of the observation that holds those gains."""
    return "willie_link_gain" if network.has_beams else "willie_gain"


def emitter_shape(network: Network) -> tuple[int, int, int]:
    """Their shape: [W, N, M], or with beams [W, L, M]."""
    rows = network.num_links if network.has_beams else network.num_nodes
    return network.num_willies, rows, network.num_modalities


def by_node(network: Network) -> Network:
    """The network as a controller sees it that plans with each node's loudest beam."""
    return replace(network, has_beams=False) if network.has_beams else network


def bare_channels(network: Network) -> Network:
    """The same without beams or SNR gaps, so that its gains are those of the channels alone."""
    law = replace(network._propagation, beams=None, snr_gap=np.ones(network.num_modalities))
    return replace(network, has_beams=False, _propagation=law)


def link_budgets(network: Network, willie_gain: FloatArray) -> FloatArray:
    """The most power [L, M] that each link could use covertly alone, at the emitters' gains."""
    gain, budget = np.empty(emitter_shape(network)), np.empty(network.supported.shape)
    copy_checked(gain, willie_gain, emitter_field(network))
    fill_link_budgets(network_arrays(network), gain, budget)
    return budget


def propagation(network: Network) -> Propagation:
    """The law from positions to mean gains."""
    return network._propagation


def stated_paths(network: Network) -> tuple[FloatArray, FloatArray]:
    """G's two factors, the nodes' gains [N, M, N] and the beams [L, N], at the stated positions."""
    law, nodes = network._propagation, _lifted(network.node_position, network.node_height)
    return law.node_gain(nodes)[0].copy(), law.node_beam(nodes)[0].copy()


def uncertainty(network: Network) -> Uncertainty:
    """How well the Willies are known."""
    return network._uncertainty


def in_range_at_first(network: Network) -> BoolArray:
    """Which links [L] are within the range at the stated positions."""
    nodes = _lifted(network.node_position, network.node_height)
    return network._propagation.link_length(nodes)[0] <= network.link_range_m


def message_hops(network: Network) -> Hops:
    """The hops that messages can take."""
    return hops_between(network.transmitter, network.receiver, network.num_nodes)


def message_graph(network: Network) -> csr_array:
    """The same as a graph, whose shortest paths keep to the links that are in range at first."""
    return hop_graph(message_hops(network), in_range_at_first(network))


def message_kbps(network: Network, numbers: IntArray) -> FloatArray:
    """The rate of so many numbers, each sent over one hop in one slot."""
    return numbers.astype(np.float64) * (BITS_IN_A_NUMBER / network.slot_ms)


def with_flows(network: Network, kept: BoolArray, max_rate: FloatArray | None = None) -> Network:
    """The same network with only some of its flows [F], and perhaps other maxima for all [F]."""
    utility = network.utility.only(kept)
    most = (network.max_rate if max_rate is None else max_rate)[kept]
    ends = {"source": network.source[kept], "destination": network.destination[kept]}
    return replace(network, min_rate=utility.min_rate, max_rate=most, utility=utility, **ends)  # type: ignore[arg-type]


def _lifted(position: FloatArray, height: FloatArray) -> FloatArray:
    """Positions [..., K, 2] with heights [K], as [T, K, 3]."""
    flat = position.reshape(-1, len(height), 2)
    return np.dstack([flat, np.broadcast_to(height, flat.shape[:2])])
