"""What the nodes know, as arrays in the scenario's order."""

from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from covert_env._support.arrays import BoolArray, FloatArray, IntArray, copy_checked
from covert_env.errors import InputError
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.propagation import Propagation
from covert_env.physics.uncertainty import Uncertainty
from covert_env.scenario.schema import Scenario
from covert_env.wardens.budget import fill_link_budgets
from covert_env.wardens.listening import Wardens
from covert_env.world.laws import propagation_of, uncertainty_of
from covert_env.world.utility import Utility


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Everything that is fixed and known to the nodes. It gives no way to see the future.

    There are N nodes, L directed links, M modalities, F flows and W Willies. Arrays are read-only.
    """

    node_names: tuple[str, ...]
    modality_names: tuple[str, ...]
    willie_names: tuple[str, ...]
    node_position: FloatArray  # [N, 2], in metres
    transmitter: IntArray  # [L]
    receiver: IntArray  # [L]
    source: IntArray  # [F]
    destination: IntArray  # [F]
    bandwidth_khz: FloatArray  # Ω [M]
    supported: BoolArray  # [L, M]
    max_power: FloatArray  # [L, M], 0 where unsupported
    mean_link_gain: FloatArray  # [L, M], without fading, 0 where unsupported
    min_rate: FloatArray  # [F], in kbit/s
    max_rate: FloatArray  # [F], in kbit/s
    utility: Utility  # utility(rates [..., F]) gives each flow's U
    monitored: BoolArray  # [W, M]
    dof: FloatArray  # the paper's L [W, M]
    min_dep: FloatArray  # η [W, M]
    max_snr: FloatArray  # s_max [W, M]: a slot is covert if no Willie's SNR is above it
    covert_weight: float  # the weight on G, which is 0 in Problem 1
    slot_ms: float
    buffer_bits: float  # inf where there is no limit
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
    def from_scenario(cls, scenario: Scenario) -> Self:
        """Lay a scenario out as arrays."""
        index = {node.name: n for n, node in enumerate(scenario.nodes)}
        bands, flows, willies = scenario.modalities, scenario.flows, scenario.willies
        links = list(scenario.directed_links())
        ends = np.array([(index[a], index[b]) for a, b, _ in links])
        position = np.array([node.position_m for node in scenario.nodes])
        max_power = np.array([[link.max_power_on(band) for band in bands] for _, _, link in links])
        min_rate = np.array([flow.min_rate_kbps for flow in flows])
        max_rate = np.array([scenario.max_rate_kbps(flow) for flow in flows])
        weight = np.array([flow.weight for flow in flows])
        monitored = np.array([[willie.monitors(band) for band in bands] for willie in willies])
        dof = np.array([[willie.dof_on(band) for band in bands] for willie in willies])
        dof[~monitored] = 1.0
        min_dep = np.array([[willie.min_dep_on(band) for band in bands] for willie in willies])
        law = propagation_of(scenario, ends.T, max_power > 0)
        return cls(
            node_names=tuple(index),
            modality_names=tuple(band.name for band in bands),
            willie_names=tuple(willie.name for willie in willies),
            node_position=position,
            transmitter=ends[:, 0].copy(),
            receiver=ends[:, 1].copy(),
            source=np.array([index[flow.source] for flow in flows]),
            destination=np.array([index[flow.destination] for flow in flows]),
            bandwidth_khz=np.array([band.bandwidth_khz for band in bands]),
            supported=max_power > 0,
            max_power=max_power,
            mean_link_gain=law.link_gain(position[None])[0],
            min_rate=min_rate,
            max_rate=max_rate,
            utility=Utility(min_rate, max_rate, weight, scenario.fairness, scenario.models.utility),
            monitored=monitored,
            dof=dof,
            min_dep=min_dep,
            max_snr=Wardens(dof, min_dep).ceiling(),
            covert_weight=scenario.covert_weight * (scenario.objective == "covert-utility"),
            slot_ms=scenario.slot_ms,
            buffer_bits=scenario.buffer_bits or np.inf,
            _propagation=law,
            _uncertainty=uncertainty_of(scenario, monitored),
        )

    @property
    def num_nodes(self) -> int:
        """N."""
        return len(self.node_names)

    @property
    def num_links(self) -> int:
        """L, the number of directed links."""
        return len(self.transmitter)

    @property
    def num_modalities(self) -> int:
        """M."""
        return len(self.modality_names)

    @property
    def num_flows(self) -> int:
        """F."""
        return len(self.source)

    @property
    def num_willies(self) -> int:
        """W."""
        return len(self.willie_names)

    @property
    def wardens(self) -> Wardens:
        """The Willies' detectors, for the built-in controllers. It is not a stable interface."""
        return Wardens(self.dof, self.min_dep)

    def hops(self) -> FloatArray:
        """The fewest hops [N, F] from each node to each flow's destination; inf if none leads."""
        edges = (np.ones(self.num_links), (self.receiver, self.transmitter))
        backwards = csr_array(edges, shape=(self.num_nodes, self.num_nodes))
        return shortest_path(backwards, unweighted=True, indices=self.destination).T.copy()

    def mean_willie_gain(self, willie_position: FloatArray) -> FloatArray:
        """The gains [..., W, N, M], without fading, of Willies at these positions [..., W, 2]."""
        willies = willie_position.reshape(-1, self.num_willies, 2)
        gain = self._propagation.willie_gain(self.node_position[None], willies)
        return gain.reshape(*willie_position.shape[:-2], *gain.shape[1:])

    def cautious_willie_gain(
        self, willie_gain: FloatArray, willie_position: FloatArray, violation_target: float | None
    ) -> FloatArray:
        """Observed gains, raised so that obeying them violates in at most a target share of slots.

        They come back unchanged where the Willies are known exactly, or the target is None.
        """
        if violation_target is not None and not 0 < violation_target < 1:
            raise InputError(f"A violation target must be between 0 and 1, not {violation_target}.")
        if violation_target is None or self._uncertainty.exact:
            return willie_gain
        # Since it was seen, a Willie may have come straight towards any node.
        ends = self.node_position[None], willie_position.reshape(-1, self.num_willies, 2)
        then, now = (
            self._propagation.willie_gain(*ends, closer_m).reshape(willie_gain.shape)
            for closer_m in (None, self._uncertainty.travel_m)
        )
        approach = np.divide(now, then, out=np.ones_like(now), where=then > 0)
        return self._uncertainty.cautious_gain(willie_gain * approach, now, violation_target)


def network_arrays(network: Network) -> NetworkArrays:
    """Writable copies, as numba would compile again for read-only arrays."""
    values = (getattr(network, name) for name in NetworkArrays._fields)
    return NetworkArrays(*(v.copy() if isinstance(v, np.ndarray) else float(v) for v in values))  # type: ignore[arg-type]


def link_budgets(network: Network, willie_gain: FloatArray) -> FloatArray:
    """The most power [L, M] that each link could use covertly alone, at these gains [W, N, M]."""
    gain = np.empty((network.num_willies, network.num_nodes, network.num_modalities))
    copy_checked(gain, willie_gain, "willie_gain")
    budget = np.empty(network.supported.shape)
    fill_link_budgets(network_arrays(network), gain, budget)
    return budget


def propagation(network: Network) -> Propagation:
    """The law from positions to mean gains."""
    return network._propagation
