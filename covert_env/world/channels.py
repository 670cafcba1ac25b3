"""The channels of one episode. They depend on its seed and the slot alone, never on actions.

That is why they can be made ahead of the step, a block of slots at a time, by any model.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium.utils import seeding
from scipy.special import ndtri

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env.errors import checked_seed
from covert_env.io import LOGGED
from covert_env.messages.hops import hops_up
from covert_env.messages.transport import delivery_mask
from covert_env.physics.fading import RayFading
from covert_env.physics.markov_fading import MarkovFading
from covert_env.physics.uncertainty import Wander
from covert_env.scenario.limits import require_runnable, slots_in_block, values_between_nodes
from covert_env.scenario.models import Process, guarded
from covert_env.scenario.overlay import overlay_of
from covert_env.scenario.paths import path_of
from covert_env.scenario.replay import replays
from covert_env.scenario.schema import Scenario
from covert_env.scenario.sections import FadingModel, Knowledge
from covert_env.world.laws import delay_slots, field_correlation, link_doppler, willie_doppler
from covert_env.world.network import Network, message_hops, propagation
from covert_env.world.places import Places
from covert_env.world.schedule import Schedule
from covert_env.world.shadows import NodeShadows, WillieShadows

# Each source of randomness has a stream of its own, so that changing one leaves the others alone.
_LINK_FADING, _WILLIE_FADING, _ERROR, _FIRST_WALK = range(4)
_POSITION_ERROR, _MESSAGE_LOSS = (_ERROR, 0), (_ERROR, 1)
_LINK_SHADOWING, _WILLIE_SHADOWING = (_ERROR, 2), (_ERROR, 3)
_POSITION_ERROR_S = 1.0  # its time constant


class Block(NamedTuple):
    """Consecutive slots. Treat the arrays as read-only: they may be views, and of each other.

    E counts the emitters: the nodes, or with beams the links.
    """

    link_gain: FloatArray  # [T, L, M]
    willie_gain: FloatArray  # the truth [T, W, E, M]
    willie_position: FloatArray  # the truth [T, W, 2]
    estimated_gain: FloatArray  # what the nodes are told [T, W, E, M]
    estimated_position: FloatArray  # what the nodes are told [T, W, 2]
    cautious_gain: FloatArray  # the estimate, with the shield's margin [T, W, E, M]
    estimated_node_gain: FloatArray  # the most of the estimate over each node's links [T, W, N, M]
    node_gain: FloatArray  # for interference, and otherwise empty [T, N, M, N]
    node_beam: FloatArray  # the same [T, L, N]
    node_position: FloatArray  # [T, N, 2]
    node_on: BoolArray  # [T, N]
    demand: FloatArray  # the most that each flow may admit [T, F]
    hop_up: BoolArray  # under `control`, as in `Transport`; otherwise there are no hops [T, hop]
    hop_delivers: BoolArray  # [T, hop]


class _Sighting(NamedTuple):
    """The Willies in some slots."""

    gain: FloatArray  # from antennas that send all round [T, W, N, M]
    position: FloatArray  # [T, W, axis]
    beam: FloatArray | None  # each link's antenna gain towards them [T, W, L]


def draw_key(rng: np.random.Generator) -> int:
    """The number that decides everything about an episode's world."""
    return int(rng.integers(2**63))


def block_slots(network: Network) -> int:
    """How many slots are made at once: enough to spread the set-up, and few in a large network."""
    values = network.num_modalities * (network.num_willies * network.num_nodes + network.num_links)
    if network.has_interference and network.nodes_move:
        values += values_between_nodes(network.num_nodes, network.num_links, network.num_modalities)
    return slots_in_block(values)


def links_vary(scenario: Scenario, network: Network) -> bool:
    """Whether link gains can change from slot to slot."""
    if network.nodes_move or network.links_can_fail:
        return True
    if scenario.channels is not None and scenario.channels.file.series.keys() & {
        "link_gain",
        LOGGED,
    }:
        return True
    return scenario.fading.links.model != "none" or scenario.models.link_fading is not None


def node_gains_vary(scenario: Scenario, network: Network) -> bool:
    """Whether the gains that interference follows can change from slot to slot."""
    recorded = scenario.channels is not None and "node_gain" in scenario.channels.file.series
    return network.nodes_move or recorded


class Channels:
    """Gains and positions in any slots of one episode."""

    def __init__(self, scenario: Scenario, network: Network, key: int) -> None:
        self._scenario, self._network, self._key = scenario, network, key
        models = scenario.models
        self._recorded, self._overlay = replays(scenario), overlay_of(scenario)
        self._propagation = propagation(network)
        self.schedule = Schedule(scenario)
        self._willies_at, self._nodes_at = self._places()
        self._link_fading = self._willie_fading = None
        fades = scenario.fading.links.model != "none" or models.link_fading is not None
        if fades and "link_gain" not in self._recorded:
            doppler = link_doppler(scenario, network.transmitter, network.receiver)
            self._link_fading = self._fading(
                _LINK_FADING, scenario.fading.links, models.link_fading, doppler
            )
        if scenario.fading.willies.model != "none" or models.willie_fading is not None:
            self._willie_fading = self._fading(
                _WILLIE_FADING,
                scenario.fading.willies,
                models.willie_fading,
                willie_doppler(scenario),
            )
        self._node_shadows = self._willie_shadows = None
        if (model := scenario.shadowing.links).sigma_db:
            self._node_shadows = NodeShadows(self._rng(*_LINK_SHADOWING), model, network)
        if (model := scenario.shadowing.willies).sigma_db:
            self._willie_shadows = WillieShadows(self._rng(*_WILLIE_SHADOWING), model, network)
        self._fixed_paths: tuple[FloatArray, FloatArray] | None = None
        self._misplacement = None
        if scenario.knowledge.position_error_m:
            rng, shape = self._rng(*_POSITION_ERROR), (network.num_willies, 2)
            self._misplacement = Wander(rng, shape, _POSITION_ERROR_S)

    def __reduce__(self) -> tuple[Any, ...]:
        return Channels, (self._scenario, self._network, self._key)

    @classmethod
    def for_seed(cls, scenario: Scenario, network: Network, seed: int) -> Self:
        """The channels that an environment has after `reset(seed=seed)`."""
        return cls(scenario, network, draw_key(seeding.np_random(checked_seed(seed))[0]))

    def blocks(self, slots: int) -> Iterator[Block]:
        """The first `slots` slots, in the blocks that an environment plays."""
        require_runnable(self._scenario, slots)
        length = min(block_slots(self._network), slots + 1)
        for start in range(0, slots, length):
            yield Block._make(array[: slots - start] for array in self.block(start, length))

    def sampled_gains(self, slots: int, stride: int) -> Iterator[tuple[FloatArray, FloatArray]]:
        """The links' and the emitters' true gains, in every `stride`-th of the first `slots`."""
        start = 0
        for block in self.blocks(slots):
            rows = slice(-start % stride, None, stride)
            yield from zip(block.link_gain[rows], block.willie_gain[rows], strict=True)
            start += len(block.link_gain)

    def block(self, start: int, length: int, shield_target: float | None = None) -> Block:
        """`length` slots from slot `start`."""
        slots, network = np.arange(start, start + length), self._network
        nodes = self._nodes_at(slots)
        link_gain, truth = self._links(slots, nodes), self._willies(slots, nodes)
        shown, law = self._estimates(slots, nodes, truth), self._propagation
        gain = self._of_emitters(truth)
        estimates = gain if shown is truth else self._of_emitters(shown), shown.position[..., :2]
        places = np.broadcast_to(nodes[..., :2], (length, network.num_nodes, 2))
        moved, by_link = places if network.nodes_move else None, network.has_beams
        paths = self._paths(slots, nodes)
        node_gain, node_beam = (np.broadcast_to(a, (length, *a.shape[1:])) for a in paths)
        return Block(
            link_gain,
            gain,
            truth.position[..., :2],
            *estimates,
            network.cautious_willie_gain(*estimates, shield_target, moved, by_link=by_link),
            shown.gain if shown.beam is None else law.by_node(shown.gain, shown.beam),
            node_gain,
            node_beam,
            places,
            self.schedule.nodes.on(slots),
            self.demand(slots),
            *self._hops(start, link_gain),
        )

    def demand(self, slots: IntArray) -> FloatArray:
        """The most that each flow may admit [T, F] in these slots."""
        network, schedule = self._network, self.schedule
        if not network.has_demand:
            return np.broadcast_to(network.max_rate, (len(slots), network.num_flows))
        on = schedule.flows.on(slots) & schedule.nodes.on(slots)[:, network.source]
        return network.max_rate * on

    def links_on(self, slots: IntArray) -> BoolArray:
        """Whether each link and both of its nodes are switched on [T, L]."""
        network, nodes = self._network, self.schedule.nodes.on(slots)
        ends = nodes[:, network.transmitter] & nodes[:, network.receiver]
        return self.schedule.links.on(slots) & ends

    def links_in_range(self, slots: IntArray) -> BoolArray:
        """Whether each link is short enough [T, L], or [1, L] where the nodes stand still."""
        return self._propagation.link_length(self._nodes_at(slots)) <= self._network.link_range_m

    def node_positions(self, slots: IntArray) -> FloatArray:
        """Where the nodes are [T, N, 2]. If they stand still, one row [1, N, 2] serves all."""
        return self._nodes_at(slots)[..., :2]

    def willie_positions(self, slots: IntArray) -> FloatArray:
        """Where the Willies really are [T, W, 2], in evenly spaced slots [T]."""
        return self._willies_at(slots)[..., :2]

    def _places(self) -> tuple[Places, Places]:
        scenario, recorded = self._scenario, self._recorded
        willies, nodes, models = scenario.willies, scenario.nodes, scenario.models
        walks = [
            path_of(x, scenario, models, self._rng(_FIRST_WALK + w)) for w, x in enumerate(willies)
        ]
        drives = None
        if self._network.nodes_move:
            drives = [
                path_of(x, scenario, models, self._rng(_FIRST_WALK, n)) for n, x in enumerate(nodes)
            ]
        shared = scenario.slot_ms, not any(mover.has_height() for mover in (*nodes, *willies))
        return (
            Places(willies, walks, recorded.get("willie_position"), *shared),
            Places(nodes, drives, recorded.get("node_position"), *shared),
        )

    def _links(self, slots: IntArray, nodes: FloatArray) -> FloatArray:
        network = self._network
        if "link_gain" in self._recorded:
            gain = self._recorded["link_gain"](slots)
        else:
            mean = self._propagation.link_gain(nodes)
            if self._node_shadows is not None:
                mean *= self._node_shadows.of_links(nodes)
            gain = np.broadcast_to(mean, (len(slots), *mean.shape[1:]))
        if self._link_fading is not None:
            gain = np.multiply(gain, self._link_fading(self._seconds(slots)))
        if self._overlay is not None:
            gain = self._overlay.laid_over("link_gain", gain, slots)
        if network.links_can_fail:
            up = self.links_on(slots) & (
                self._propagation.link_length(nodes) <= network.link_range_m
            )
            gain = gain * (up[:, :, None] & self.schedule.modalities.on(slots)[:, None])
        return self._propagation.through_radios(gain)

    def _paths(self, slots: IntArray, nodes: FloatArray) -> tuple[FloatArray, FloatArray]:
        """A block's `node_gain` and `node_beam`, with one row where they never change."""
        if not self._network.has_interference:
            return np.zeros((1, 0, 0, 0)), np.zeros((1, 0, 0))
        if self._fixed_paths is not None:
            return self._fixed_paths
        if "node_gain" in self._recorded:
            gain = self._recorded["node_gain"](slots).swapaxes(2, 3)
        else:
            gain = np.ascontiguousarray(self._propagation.node_gain(nodes))
            if self._node_shadows is not None:
                gain *= self._node_shadows.of_pairs(nodes)
        paths = gain, np.ascontiguousarray(self._propagation.node_beam(nodes))
        if not node_gains_vary(self._scenario, self._network):
            self._fixed_paths = paths
        return paths

    def _willies(self, slots: IntArray, nodes: FloatArray) -> _Sighting:
        """The truth."""
        position = self._willies_at(slots)
        if "willie_gain" in self._recorded:
            gain = self._recorded["willie_gain"](slots)
        else:
            gain = self._propagation.willie_gain(nodes, position)
            if self._willie_shadows is not None:
                gain *= self._willie_shadows(nodes, position)
            if self._willie_fading is not None:
                gain *= self._willie_fading(self._seconds(slots))
            if self._overlay is not None:
                gain = self._overlay.laid_over("willie_gain", gain, slots)
        return _Sighting(self._if_listening(gain, slots), position, self._beam(nodes, position))

    def _estimates(self, slots: IntArray, nodes: FloatArray, truth: _Sighting) -> _Sighting:
        """What the nodes are told of it."""
        knowledge, reported = self._scenario.knowledge, slots
        if knowledge == Knowledge():
            return truth
        gain, position, beam = truth
        if delay := delay_slots(self._scenario):
            # Until the first report is due, the nodes hold the one from slot 0.
            reported = np.maximum(slots - delay, 0)
            earlier, rows = np.arange(len(slots)) + reported[0], reported - reported[0]
            gain, position, beam = self._willies(earlier, self._nodes_at(earlier))
            gain, position, beam = gain[rows], position[rows], None if beam is None else beam[rows]
        if self._misplacement is not None:
            position = position.copy()
            position[..., :2] += knowledge.position_error_m * self._misplacement(
                self._seconds(slots)
            )
        if not knowledge.fading:
            gain = self._if_listening(self._propagation.willie_gain(nodes, position), reported)
        if knowledge.error_db:
            gain = gain * self._error(int(slots[0]), gain.shape)
        if "shown_gain" in self._recorded:
            gain = self._recorded["shown_gain"](slots)
        if "shown_position" in self._recorded:
            position = self._recorded["shown_position"](slots)
        return _Sighting(gain, position, beam if knowledge.fading else self._beam(nodes, position))

    def _beam(self, nodes: FloatArray, willies: FloatArray) -> FloatArray | None:
        beams = self._propagation.beams
        return None if beams is None else beams.towards(nodes, willies)

    def _of_emitters(self, seen: _Sighting) -> FloatArray:
        return seen.gain if seen.beam is None else self._propagation.by_link(seen.gain, seen.beam)

    def _hops(self, start: int, link_gain: FloatArray) -> tuple[BoolArray, BoolArray]:
        """Which hops are up in a block with these gains, and which deliver a message."""
        network, length = self._network, len(link_gain)
        if network.hub is None:
            return np.zeros((length, 0), bool), np.zeros((length, 0), bool)
        # What arrives in this block may have been sent before it.
        first = max(start - network.message_delay_slots, 0)
        if len(earlier := np.arange(first, start)):
            link_gain = np.concatenate([self._links(earlier, self._nodes_at(earlier)), link_gain])
        up = hops_up(message_hops(network), np.any(link_gain > 0, axis=2))
        lost = self._uniform(_MESSAGE_LOSS, first, up.shape) < network.message_loss
        return up[-length:], delivery_mask(up, lost, network.message_delay_slots)[-length:]

    def _if_listening(self, gain: FloatArray, slots: IntArray) -> FloatArray:
        listening = self.schedule.willies
        return gain * listening.on(slots)[:, :, None, None] if listening else gain

    def _error(self, start: int, shape: tuple[int, ...]) -> FloatArray:
        """Log-normal factors."""
        normal = ndtri(np.maximum(self._uniform((_ERROR,), start, shape), 1e-17))
        return 10 ** (self._scenario.knowledge.error_db / 10 * normal)

    def _uniform(self, stream: tuple[int, ...], start: int, shape: tuple[int, ...]) -> FloatArray:
        """Numbers [T, ...] from slot `start`. Each takes one draw, so the stream can skip there."""
        bits = np.random.PCG64(np.random.SeedSequence(self._key, spawn_key=stream))
        bits.advance(start * int(np.prod(shape[1:])))
        return np.random.Generator(bits).random(shape)

    def _fading(
        self, stream: int, fading: FadingModel, custom: Any, doppler: FloatArray
    ) -> Process:
        rng, shape, slot_s = self._rng(stream), doppler.shape[1:], self._scenario.slot_ms / 1000
        if custom is None and fading.model == "gauss-markov":
            return MarkovFading(rng, field_correlation(doppler, slot_s), slot_s)
        if custom is None:
            return RayFading(rng, doppler[0], fading.k_factor or 0.0, doppler[1])
        name = "link_fading" if stream == _LINK_FADING else "willie_fading"
        return guarded(custom(rng, shape), shape, name, 0.0)

    def _rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._key, spawn_key=stream))

    def _seconds(self, slots: IntArray) -> FloatArray:
        return slots.astype(np.float64) * (self._scenario.slot_ms / 1000)
