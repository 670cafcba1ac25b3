"""The slots' side of the bound: the most that their capacity earns at the links' prices.

A team counts as one more link, after the real ones, that no path uses. Its capacity is the part of
its allowance of evidence that is left unspent, which like any other may not be negative.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from controllers.toolkit.allocation.allocator import (
    Allocator,
    allocate,
    build_allocator,
    charge_evidence,
)
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import Compiled
from covert_env.physics.radio import willie_snr
from covert_env.wardens.convex_evidence import convex_evidence
from covert_env.world.channels import Channels
from covert_env.world.network import Network
from covert_env.world.state import empty_observation

_SLOT_GAP = 0.002


class Episode(NamedTuple):
    """What is to be bounded."""

    network: Network
    channels: Channels
    slots: int
    allowance: FloatArray  # the evidence that a team may get in a mean slot [team]
    starts: IntArray  # the first slot of each epoch


class Pass(NamedTuple):
    """What one set of prices gives."""

    revenue: float  # no covert schedule earns more in a mean slot
    capacity: FloatArray  # what each part adds to the slots' mean [part × modality, link or team]


class Slots:
    """All of an episode's slots. Their channels are made anew in each pass, to spare memory."""

    # Each part of the slots, on each modality, mixes the passes in its own way. More parts need
    # fewer passes, but make the mixing slower.
    _PARTS = 32

    def __init__(self, episode: Episode) -> None:
        network, self._channels, self._count, allowance, starts = episode
        self._starts = starts.tolist()
        self._samples = network.team_samples / allowance[:, None, None]
        self._allocator = allocator = build_allocator(network, _SLOT_GAP)
        # Scoring uses the true DEP, which can allow more than the optimisers' concave bound does.
        charge_evidence(allocator, network.wardens.scored_ceiling())
        self._link_gain, self._willie_gain, *_ = empty_observation(network)
        self._allocate = allocate.bind(allocator, self._link_gain, self._willie_gain)
        self._evidence = np.zeros(network.max_snr.shape)
        self._hear = None
        if network.num_teams:
            self._hear = _hear.bind(allocator, self._willie_gain, self._evidence)

    def answer(self, prices: FloatArray) -> Pass:
        """Solve each slot at these prices."""
        allocator, parts = self._allocator, min(self._PARTS, self._count)
        epochs, links = len(self._starts), len(allocator.weight)
        of_links = prices[: epochs * links].reshape(epochs, links)
        of_teams = prices[epochs * links :]
        allocator.evidence_price[:] = np.tensordot(of_teams, self._samples, 1)
        capacity, revenue = np.zeros((parts, epochs, *allocator.capacity.shape)), 0.0
        evidence = np.zeros((parts, *self._evidence.shape))
        epoch = -1
        for slot, gains in enumerate(self._gains()):
            while epoch + 1 < epochs and slot >= self._starts[epoch + 1]:
                epoch += 1
                allocator.weight[:] = of_links[epoch]
            self._link_gain[:], self._willie_gain[:] = gains
            revenue += self._allocate.run()
            capacity[slot * parts // self._count, epoch] += allocator.capacity
            if self._hear is not None:
                self._hear.run()
                evidence[slot * parts // self._count] += self._evidence
        carried = capacity.transpose(0, 3, 1, 2).reshape(-1, epochs * links) / self._count
        spent = np.einsum("pwm,twm->pmt", evidence, self._samples) / self._count
        left = 1 / len(carried) - spent.reshape(len(carried), len(of_teams))
        return Pass(revenue / self._count + of_teams.sum(), np.hstack([carried, left]))

    def _gains(self) -> Iterator[tuple[FloatArray, FloatArray]]:
        return self._channels.sampled_gains(self._count, 1)


class Sample(Slots):
    """Every `stride`-th slot, held in memory with its last answer, where its next search starts."""

    _PARTS = 8

    def __init__(self, episode: Episode, stride: int) -> None:
        sampled = episode.channels.sampled_gains(episode.slots, stride)
        # A view would keep its whole block of channels alive.
        self._held = [(a.copy(), b.copy()) for a, b in sampled]
        starts = -(-episode.starts // stride)
        super().__init__(episode._replace(slots=len(self._held), starts=starts))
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


@Compiled
def _hear(allocator: Allocator, willie_gain: FloatArray, evidence: FloatArray) -> None:
    """What the allocation gives in each sample of each Willie and modality."""
    for w in range(evidence.shape[0]):
        for m in range(evidence.shape[1]):
            snr = willie_snr(allocator.net, willie_gain, allocator.power, w, m)
            evidence[w, m] = convex_evidence(snr, allocator.knee[w, m])[0]
