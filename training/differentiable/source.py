"""The real worlds beside the twin, from which it takes all that no action changes."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import torch
from gymnasium.utils import seeding
from numpy.typing import NDArray
from torch import Tensor

from covert_env.envs.family import FamilySimulator
from covert_env.envs.simulator import Simulator
from covert_env.errors import InputError
from covert_env.physics.interference import cross_gains
from covert_env.rewards.score import Score, ScoreReward
from covert_env.scenario import Scenario, ScenarioLike
from covert_env.scenario.draws import Draws, example_of, load_source
from covert_env.spaces.graph.interface import GraphInterface
from covert_env.spaces.interface import EVERY_WORLD
from covert_env.spaces.padded import Collector
from covert_env.spaces.padding import Piece, padded
from covert_env.world.network import emitter_shape, emitters
from covert_env.world.worlds import Worlds
from training.differentiable.slot import Gains, Layout


class RealWorlds:
    """The graph id's own simulator. It plays the twin's actions, so that its margins follow them.

    Attributes:
        layout: That of the episodes now being played.
        gains: Those of the slot about to be played.
        now: The other values that the twin reads, by name.
    """

    def __init__(
        self,
        scenario: ScenarioLike | Draws,
        count: int,
        stride: int,
        fit_budget: bool,
        dtype: torch.dtype,
    ) -> None:
        if dtype not in _NUMPY:
            raise InputError(f"dtype must be torch.float32 or torch.float64, not {dtype!r}.")
        source = load_source(scenario)
        if stride > 1:
            own = example_of(source)
            coarse = {"slot_ms": own.slot_ms * stride, "slots": max(own.slots // stride, 1)}
            source = load_source(source, coarse)
        self.simulator = FamilySimulator(count, source, partial(_build, stride, fit_budget))
        self.example = self.simulator.locate(0)[0]
        self._cross_varies = len(self.example.worlds.channels.block.node_gain) > 1
        self._dtype, self._collector = dtype, Collector(count)
        self._generators = [seeding.np_random()[0] for _ in range(count)]

    def begin(self, seeds: Mapping[int, int | None], networks: Mapping[int, int]) -> None:
        """Start an episode in some worlds, as a vector environment would."""
        for b, seed in seeds.items():
            if seed is not None:
                self._generators[b] = seeding.np_random(seed)[0]
            self.simulator.begin(b, self._generators[b], {"network": networks.get(b)})
            member = self.simulator.locate(b)[0]
            self._collector.put(b, self._pieces(member), member.slot)
        arrays = self._collector.collect()
        self.layout = Layout(*(self._tensor(arrays[name]) for name in Layout._fields))
        self._cross = self._cross_gains()
        self._read()

    def play(self, action: NDArray[Any]) -> None:
        """Go on to the next slot."""
        self.simulator.play(action, EVERY_WORLD)
        if self._cross_varies:
            self._cross = self._cross_gains()
        self._read()

    def _read(self) -> None:
        arrays = self._collector.collect()
        power, links = arrays["lone_power"].mT, arrays["emitters"][:, None]
        to_willies = (arrays[name].mT @ links * power[:, None] for name in Gains._fields[1:4])
        most = np.divide(arrays["max_power"].mT, power, out=np.zeros(power.shape), where=power > 0)
        own = map(self._tensor, (arrays["link"].mT * power, *to_willies, most))
        self.gains = Gains(*own, self._cross)  # type: ignore[call-arg]
        self.now = {name: self._tensor(arrays[name]) for name in _READ}
        seen = self.simulator.observe(EVERY_WORLD).items()
        self.observation = {
            name: torch.as_tensor(array, dtype=self._dtype if array.dtype.kind == "f" else None)
            for name, array in seen
        }

    def _cross_gains(self) -> Tensor:
        if not self.example.worlds.network.has_interference:
            return torch.zeros(0)
        cross = np.zeros((len(self._generators), *self.simulator.sizes.shape("MLL")))
        for b, padded_gains in enumerate(cross):
            worlds = self.simulator.locate(b)[0].worlds
            network, block, links = worlds.network, worlds.channels.block, worlds.network.num_links
            paths = (a[worlds.slot[0] % len(a), 0] for a in (block.node_gain, block.node_beam))
            gain = cross_gains(network.transmitter, network.receiver, *paths)
            padded_gains[:, :links, :links] = np.moveaxis(gain * network.max_power[:, None], 2, 0)
        return self._tensor(cross)

    def _tensor(self, array: NDArray[Any]) -> Tensor:
        return torch.from_numpy(np.array(array, _NUMPY[self._dtype], order="C"))

    def _pieces(self, member: Simulator) -> dict[str, Piece]:
        worlds, interface, sizes = member.worlds, member.interface, self.simulator.sizes
        assert isinstance(interface, GraphInterface)
        network, block, memory = worlds.network, worlds.channels.block, interface.memory
        score, teams, nodes = worlds.stage(Score).arrays, network.wardens.teams, network.num_nodes
        first = memory.wiring.usable.T & (network.source[:, None] == network.transmitter)
        emitter = "L" if network.has_beams else "N"
        rows = np.eye(emitter_shape(network)[1])[:, emitters(network)]
        changing = {
            "link": (block.link_gain, "LM", 0),
            "willie": (block.willie_gain, f"W{emitter}M", 0),
            "shown": (block.estimated_gain, f"W{emitter}M", 0),
            "planned": (memory.shown.willie_gain, f"W{emitter}M", 0),
            "lone_power": (memory.history.lone_power, "LM", 0),
            "demand": (block.demand, "F", 0),
            "newest": (memory.history.newest, "F", 0),
            "measured": (memory.history.measured, "F", 0),
            "nominal": (memory.means.nominal, "F", 1),
            "score_nominal": (score.means.nominal, "F", 1),
            "slots_on": (score.account.slots_on, "F", 0),
            "progress": (score.account.progress, "NF", 0),
        }
        fixed = {
            "emitters": (rows, f"{emitter}L", 0),
            "leaves": (np.eye(nodes)[:, network.transmitter], "NL", 0),
            "enters": (np.eye(nodes)[:, network.receiver], "NL", 0),
            "usable": (memory.wiring.usable.T, "FL", 0),
            "source": (np.eye(nodes)[network.source], "FN", 0),
            "destination": (np.eye(nodes)[network.destination], "FN", 0),
            "first_hops": (first, "FL", 0),
            "bandwidth_khz": (network.bandwidth_khz, "M", 0),
            "max_power": (network.max_power, "LM", 0),
            "min_rate": (network.min_rate, "F", 1),
            "max_rate": (network.max_rate, "F", 1),
            "ceiling": (interface.fitting.ceilings.max_snr, "WM", 1),
            "dof": (network.wardens.dof, "WM", 1),
            "team_samples": (teams.samples, "KWM", 0),
            "team_limit": (teams.limit, "K", 1),
        }
        return {
            name: sizes.piece(array, axes, array.shape[-len(axes) :], fill)
            for name, (array, axes, fill) in changing.items()
        } | {
            name: Piece.constant(padded(array, sizes.shape(axes, array.shape), float(fill)))
            for name, (array, axes, fill) in fixed.items()
        }


_NUMPY = {torch.float32: np.float32, torch.float64: np.float64}
_READ = ("demand", "newest", "measured", "nominal", "score_nominal", "slots_on", "progress")


def _build(stride: int, fit_budget: bool, scenario: Scenario) -> Simulator:
    worlds = Worlds(1, scenario)
    unmodelled = {
        "control": scenario.control is not None,
        "a detector other than the paper's": bool(worlds.network.wardens.others),
    }
    for key in (key for key, found in unmodelled.items() if found):
        raise InputError(f'Differentiable does not model {key}, which "{scenario.name}" has.')
    ScoreReward(stride).add_to(worlds)
    return Simulator(worlds, partial(GraphInterface, fit_budget, stride=stride))
