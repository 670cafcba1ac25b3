"""Worlds that play another network of a family in each episode."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from gymnasium import Space

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.pickling import Part
from covert_env.envs.simulator import Simulator
from covert_env.errors import InputError, checked_seed, whole_number
from covert_env.scenario import Scenario
from covert_env.scenario.draws import TRAINING_SEEDS, Draws, example_of, network_of
from covert_env.spaces.fields import observation_layout
from covert_env.spaces.padded import Collector, Padded, Steps
from covert_env.spaces.padding import MaxSizes
from covert_env.world.worlds import Worlds, WorldState


class FamilySimulator(Part):
    """It works as a `Simulator`. Each world is one of those, padded to the family's sizes.

    The worlds keep arrays of their own sizes, so padding costs only its copying. Each step of a
    slot is one compiled loop over them all.
    """

    def __init__(
        self, count: int, source: Draws | Scenario, build: Callable[[Scenario], Simulator]
    ) -> None:
        self._source, self._build, self.sizes = source, build, MaxSizes.of_source(source)
        self._example = build(example_of(source))  # which never plays
        self.make_interface, self.slots = self._example.make_interface, self._example.slots
        self.count = whole_number(count, "num_envs")
        self._members = [self._example] * self.count
        self.playing: BoolArray = np.ones(self.count, bool)
        self.slot: IntArray = np.zeros(self.count, np.int64)
        self.started = False

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_batch"}

    @property
    def reward(self) -> FloatArray:
        """See `Simulator`."""
        return self._batch.reward.collect()["reward"]

    def spaces(self) -> tuple[Space[Any], Space[Any]]:
        """See `Simulator`."""
        return self._example.interface.spaces(self.sizes)

    def attributes(self) -> dict[str, Any]:
        """See `Simulator`."""
        own = {"draws": self._source, "max_sizes": self.sizes}
        return self._example.interface.attributes(self.sizes) | own

    def locate(self, b: int) -> tuple[Simulator, int]:
        """See `Simulator`."""
        return self._members[b], 0

    def begin(self, b: int, rng: np.random.Generator, options: Mapping[str, Any] | None) -> None:
        """Whatever the seed, it draws a training network, unless the option `network` names one."""
        if (number := (options or {}).get("network")) is None:
            number = rng.integers(TRAINING_SEEDS.start, TRAINING_SEEDS.stop)
        member = self._member_for(network_of(self._source, checked_seed(number)))
        member.begin(0, rng, None)
        self._enter(b, member)

    def play(self, action: Any, b: int | slice) -> bool:
        """See `Simulator`."""
        self._batch.spaces.load(action, b)
        return self.advance()

    def advance(self) -> bool:
        """See `Simulator`."""
        batch = self._batch
        batch.slot.run()
        self.slot += self.playing
        for b in (self.slot % batch.rows == 0).nonzero()[0].tolist():
            self._members[b].worlds.load_channels(0)
        batch.later.run()
        return True

    def observe(self, b: int | slice) -> Any:
        """See `Simulator`."""
        return self._batch.spaces.observe(b)

    def info(self, b: int | slice) -> dict[str, Any]:
        """Padding is as in a silent slot, so an absent Willie has a DEP of 1."""
        parts = ((name, array[b]) for name, array in self._batch.info.collect().items())
        return {name: part.copy() if part.ndim else part.item() for name, part in parts}

    def restore(self, states: Mapping[int, WorldState]) -> None:
        """See `Simulator`."""
        members = {b: self._members[b] for b in states}
        for b, state in states.items():
            if members[b] is self._example or members[b].worlds.scenario is not state.scenario:
                members[b] = self._member_for(state.scenario)
            members[b].worlds.check(state)
        for b, member in members.items():
            member.worlds.restore(0, states[b])
            self._enter(b, member)

    @cached_property
    def _batch(self) -> "_Batch":
        batch = _Batch(self.sizes, self.playing)
        for b, member in enumerate(self._members):
            batch.put(b, member)
        return batch

    def _enter(self, b: int, member: Simulator) -> None:
        if member is not self._members[b] and "_batch" in vars(self):
            self._batch.put(b, member)
        self._members[b], self.slot[b] = member, member.slot[0]
        self.started = self._example not in self._members

    def _member_for(self, scenario: Scenario) -> Simulator:
        member = self._build(scenario)
        self.sizes.require(member.worlds.network)
        ours, theirs = (_kind_of(each.worlds) for each in (self._example, member))
        if ours != theirs:
            raise InputError(f'"{scenario.name}" is not a network of this environment\'s family.')
        return member


class _Batch:
    """The members' calls and arrays, side by side."""

    def __init__(self, sizes: MaxSizes, playing: BoolArray) -> None:
        self._sizes, self.spaces = sizes, Padded(sizes, playing)
        self.slot, self.later = Steps(playing), Steps(playing)
        self.info, self.reward = Collector(len(playing)), Collector(len(playing))
        self.rows = np.ones(len(playing), np.int64)  # in a block of channels

    def put(self, b: int, member: Simulator) -> None:
        worlds, piece = member.worlds, self._sizes.piece
        self.spaces.put(b, member.interface)
        for steps, calls in zip((self.slot, self.later), worlds.calls(), strict=True):
            steps.put(b, calls)
        told = worlds.info_arrays.items()
        info = {f.name: piece(array, f.axes, array.shape[1:], f.idle) for f, array in told}
        self.info.put(b, info, worlds.slot)
        self.reward.put(b, {"reward": piece(worlds.reward, "", ())}, worlds.slot)
        self.rows[b] = worlds.channels.rows


def _kind_of(worlds: Worlds) -> list[object]:
    """What all the networks of a family have in common."""
    shapes = observation_layout(worlds.network).shapes
    return [worlds.slots, *shapes, *worlds.info_arrays, *map(type, worlds.stages)]
