"""The slots' side of the bound: the most that their capacity earns at the links' prices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from controllers.maxweight.allocation import allocate, build_allocator
from covert_env._support.arrays import FloatArray
from covert_env.world.channels import Channels
from covert_env.world.network import Network

_SLOT_GAP = 0.002


class Pass(NamedTuple):
    """What one set of prices gives."""

    revenue: float  # no covert schedule earns more in a mean slot
    capacity: FloatArray  # what each part adds to the slots' mean [part × modality, link]


class Slots:
    """All of an episode's slots. Their channels are made anew in each pass, to spare memory."""

    # Each part of the slots, on each modality, mixes the passes in its own way. More parts need
    # fewer passes, but make the mixing slower.
    _PARTS = 32

    def __init__(self, network: Network, channels: Channels, count: int) -> None:
        self._count, self._channels = count, channels
        self._allocator = allocator = build_allocator(network, _SLOT_GAP)
        # Scoring uses the true DEP, which can allow more than the optimisers' concave bound does.
        allocator.net.max_snr[:] = network.wardens.scored_ceiling()
        self._link_gain = np.zeros(network.supported.shape)
        self._willie_gain = np.zeros(
            (network.num_willies, network.num_nodes, network.num_modalities)
        )
        self._allocate = allocate.bind(allocator, self._link_gain, self._willie_gain)

    def answer(self, prices: FloatArray) -> Pass:
        """Solve each slot at these prices."""
        allocator, parts = self._allocator, min(self._PARTS, self._count)
        allocator.weight[:] = prices
        capacity, revenue = np.zeros((parts, *allocator.capacity.shape)), 0.0
        for slot, gains in enumerate(self._gains()):
            self._link_gain[:], self._willie_gain[:] = gains
            revenue += self._allocate.run()
            capacity[slot * parts // self._count] += allocator.capacity
        by_part = capacity.transpose(0, 2, 1).reshape(-1, len(prices))
        return Pass(revenue / self._count, by_part / self._count)

    def _gains(self) -> Iterator[tuple[FloatArray, FloatArray]]:
        return self._channels.sampled_gains(self._count, 1)


class Sample(Slots):
    """Every `stride`-th slot, held in memory with its last answer, where its next search starts."""

    _PARTS = 8

    def __init__(self, network: Network, channels: Channels, slots: int, stride: int) -> None:
        # A view would keep its whole block of channels alive.
        self._held = [(a.copy(), b.copy()) for a, b in channels.sampled_gains(slots, stride)]
        super().__init__(network, channels, len(self._held))
        points = self._allocator.points
        self._start = points.power, points.share, points.cap_price, points.price
        self._answers = [[array.copy() for array in self._start] for _ in self._held]

    def _gains(self) -> Iterator[tuple[FloatArray, FloatArray]]:
        for gains, answer in zip(self._held, self._answers, strict=True):
            for array, kept in zip(self._start, answer, strict=True):
                array[:] = kept
            yield gains
            for array, kept in zip(self._start, answer, strict=True):
                kept[:] = array
