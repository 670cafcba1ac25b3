"""The channels of one episode. They depend on its seed and the slot alone, never on actions.

That is why they can be made ahead of the step, a block of slots at a time, by any model.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium.utils import seeding
from scipy.special import ndtri

from covert_env._support.arrays import FloatArray, IntArray
from covert_env.errors import checked_seed
from covert_env.physics.fading import RayFading
from covert_env.physics.uncertainty import Wander
from covert_env.scenario.limits import require_runnable, slots_in_block
from covert_env.scenario.models import Process, guarded
from covert_env.scenario.replay import replays
from covert_env.scenario.schema import Scenario
from covert_env.scenario.sections import FadingModel
from covert_env.world.laws import delay_slots, fading_doppler, path_of, willie_doppler
from covert_env.world.network import Network, propagation

# Each source of randomness has a stream of its own, so that changing one leaves the others alone.
_LINK_FADING, _WILLIE_FADING, _ERROR, _FIRST_WALK = range(4)
_POSITION_ERROR = (_ERROR, 0)
_POSITION_ERROR_S = 1.0  # its time constant


class Block(NamedTuple):
    """Consecutive slots. Treat the arrays as read-only: they may be views, and of each other."""

    link_gain: FloatArray  # [T, L, M]
    willie_gain: FloatArray  # the truth [T, W, N, M]
    willie_position: FloatArray  # the truth [T, W, 2]
    shown_gain: FloatArray  # what the nodes are told [T, W, N, M]
    shown_position: FloatArray  # what the nodes are told [T, W, 2]


def draw_key(rng: np.random.Generator) -> int:
    """The number that decides everything about an episode's world."""
    return int(rng.integers(2**63))


def block_slots(network: Network) -> int:
    """How many slots are made at once: enough to spread the set-up, and few in a large network."""
    values = network.num_modalities * (network.num_willies * network.num_nodes + network.num_links)
    return slots_in_block(values)


def links_vary(scenario: Scenario) -> bool:
    """Whether link gains can change from slot to slot."""
    if scenario.channels is not None and "link_gain" in scenario.channels.file.series:
        return True
    return scenario.fading.links.model != "none" or scenario.models.link_fading is not None


class Channels:
    """Gains and positions in any slots of one episode."""

    def __init__(self, scenario: Scenario, network: Network, key: int) -> None:
        self._scenario, self._network, self._key = scenario, network, key
        models = scenario.models
        self._recorded = replays(scenario)
        self._propagation = propagation(network)
        self._willie_paths = [
            path_of(willie, scenario, self._rng(_FIRST_WALK + w))
            for w, willie in enumerate(scenario.willies)
        ]
        self._link_fading = self._willie_fading = None
        if links_vary(scenario) and "link_gain" not in self._recorded:
            doppler = fading_doppler(scenario, scenario.fading.links, np.zeros(network.num_links))
            self._link_fading = self._fading(
                _LINK_FADING, scenario.fading.links, models.link_fading, doppler
            )
        if scenario.fading.willies.model != "none" or models.willie_fading is not None:
            doppler = np.repeat(willie_doppler(scenario)[:, None], network.num_nodes, axis=1)
            self._willie_fading = self._fading(
                _WILLIE_FADING, scenario.fading.willies, models.willie_fading, doppler
            )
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
            yield Block(*(array[: slots - start] for array in self.block(start, length)))

    def sampled_gains(self, slots: int, stride: int) -> Iterator[tuple[FloatArray, FloatArray]]:
        """The true link and Willie gains of every `stride`-th of the first `slots` slots."""
        start = 0
        for block in self.blocks(slots):
            rows = slice(-start % stride, None, stride)
            yield from zip(block.link_gain[rows], block.willie_gain[rows], strict=True)
            start += len(block.link_gain)

    def block(self, start: int, length: int) -> Block:
        """`length` slots from slot `start`."""
        slots = np.arange(start, start + length)
        mean = self._propagation.link_gain(self.node_positions(slots))
        link_gain: FloatArray = np.broadcast_to(mean, (length, *mean.shape[1:]))
        if self._link_fading is not None:
            link_gain = np.multiply(link_gain, self._link_fading(self._seconds(slots)))
        gain, position = shown_gain, shown_position = self._willies(slots)
        if delay := delay_slots(self._scenario):
            # Until the first report is due, the nodes hold the one from slot 0.
            first = max(start - delay, 0)
            rows = np.maximum(slots - delay, 0) - first
            old = self._willies(np.arange(first, first + length))
            shown_gain, shown_position = old[0][rows], old[1][rows]
        knowledge = self._scenario.knowledge
        if self._misplacement is not None:
            error_m = knowledge.position_error_m * self._misplacement(self._seconds(slots))
            shown_position = shown_position + error_m
        if not knowledge.fading:
            shown_gain = self._propagation.willie_gain(self.node_positions(slots), shown_position)
        if knowledge.error_db:
            shown_gain = shown_gain * self._error(start, gain.shape)
        block = Block(link_gain, gain, position, shown_gain, shown_position)
        # The Willies' truth is replaced in `_willies`, as what is shown depends on it.
        rest = self._recorded.keys() - {"willie_gain", "willie_position"}
        return block._replace(**{name: self._recorded[name](slots) for name in rest})

    def node_positions(self, slots: IntArray) -> FloatArray:
        """Where the nodes are in these slots. They stand still, so one row [1, N, 2] serves all."""
        return self._network.node_position[None]

    def willie_positions(self, slots: IntArray) -> FloatArray:
        """Where the Willies really are [T, W, 2], in evenly spaced slots [T]."""
        if "willie_position" in self._recorded:
            return self._recorded["willie_position"](slots)
        times_s = self._seconds(slots)
        return np.stack([path(times_s) for path in self._willie_paths], axis=1)

    def _willies(self, slots: IntArray) -> tuple[FloatArray, FloatArray]:
        position = self.willie_positions(slots)
        if "willie_gain" in self._recorded:
            return self._recorded["willie_gain"](slots), position
        gain = self._propagation.willie_gain(self.node_positions(slots), position)
        if self._willie_fading is not None:
            gain *= self._willie_fading(self._seconds(slots))
        return gain, position

    def _error(self, start: int, shape: tuple[int, ...]) -> FloatArray:
        """Log-normal factors. Each takes exactly one draw, so the stream can skip to any slot."""
        stream = np.random.PCG64(np.random.SeedSequence(self._key, spawn_key=(_ERROR,)))
        stream.advance(start * int(np.prod(shape[1:])))
        normal = ndtri(np.maximum(np.random.Generator(stream).random(shape), 1e-17))
        return 10 ** (self._scenario.knowledge.error_db / 10 * normal)

    def _fading(
        self, stream: int, fading: FadingModel, custom: Any, doppler: FloatArray
    ) -> Process:
        if custom is None:
            return RayFading(self._rng(stream), doppler, fading.k_factor or 0.0)
        name = "link_fading" if stream == _LINK_FADING else "willie_fading"
        return guarded(custom(self._rng(stream), doppler.shape), doppler.shape, name, 0.0)

    def _rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self._key, spawn_key=stream))

    def _seconds(self, slots: IntArray) -> FloatArray:
        return slots.astype(np.float64) * (self._scenario.slot_ms / 1000)
