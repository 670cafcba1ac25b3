"""Worlds that play another network of a family in each episode."""

from collections.abc import Callable, Mapping, Sequence
from operator import length_hint
from typing import Any

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.pickling import Part
from covert_env.envs.simulator import Simulator
from covert_env.errors import InputError, checked_seed, whole_number
from covert_env.scenario import Scenario
from covert_env.scenario.draws import TRAINING_SEEDS, Draws, example_of
from covert_env.spaces.fields import observation_layout
from covert_env.spaces.padding import MaxSizes
from covert_env.world.worlds import Worlds, WorldState


class FamilySimulator(Part):
    """It works as a `Simulator`. Each world is one of those, padded to the family's sizes."""

    def __init__(
        self,
        count: int,
        draws: Draws,
        build: Callable[[int, Scenario, MaxSizes], Simulator],
    ) -> None:
        self._draws, self._build, self._sizes = draws, build, MaxSizes.of_family(draws)
        self._example = build(1, example_of(draws), self._sizes)  # which never plays
        self.interface, self.slots = self._example.interface, self._example.slots
        self.count = whole_number(count, "num_envs")
        self._members = [self._example] * self.count
        self.playing: BoolArray = np.ones(self.count, bool)

    @property
    def started(self) -> bool:
        """See `Simulator`."""
        return self._example not in self._members

    @property
    def slot(self) -> IntArray:
        """See `Simulator`."""
        return np.concatenate([member.slot for member in self._members])

    @property
    def reward(self) -> FloatArray:
        """See `Simulator`."""
        return np.concatenate([member.reward for member in self._members])

    def attributes(self) -> dict[str, Any]:
        """See `Simulator`."""
        return self.interface.attributes() | {"draws": self._draws, "max_sizes": self._sizes}

    def locate(self, b: int) -> tuple[Worlds, int]:
        """See `Simulator`."""
        return self._members[b].worlds, 0

    def begin(self, b: int, rng: np.random.Generator, options: Mapping[str, Any] | None) -> None:
        """Whatever the seed, it draws a training network, unless the option `network` names one."""
        if (number := (options or {}).get("network")) is None:
            number = rng.integers(TRAINING_SEEDS.start, TRAINING_SEEDS.stop)
        member = self._member_for(self._draws.draw(checked_seed(number)))
        member.begin(0, rng, None)
        self._members[b] = member

    def play(self, action: Any, b: int | slice) -> bool:
        """See `Simulator`."""
        actions = [action] if isinstance(b, int) else _unstacked(action, self.count)
        for member, own in zip(self._members, actions, strict=True):
            member.interface.load(own, 0)
        playing = [self._members[k] for k in np.flatnonzero(self.playing).tolist()]
        return any([member.worlds.advance() for member in playing])  # noqa: C419

    def observe(self, b: int | slice) -> Any:
        """See `Simulator`."""
        if isinstance(b, int):
            return self._members[b].observe(0)
        return _stacked([member.observe(0) for member in self._members])

    def info(self, b: int | slice) -> dict[str, Any]:
        """Padding is as in a silent slot, so an absent Willie has a DEP of 1."""
        if isinstance(b, slice):
            return _stacked([self.info(k) for k in range(self.count)])
        return {
            field.name: self._sizes.pad(array[0], field.axes, field.idle)
            if field.axes
            else array.item()
            for field, array in self._members[b].worlds.info_arrays.items()
        }

    def restore(self, states: Mapping[int, WorldState]) -> None:
        """See `Simulator`."""
        members = {b: self._members[b] for b in states}
        for b, state in states.items():
            if members[b] is self._example or members[b].worlds.scenario is not state.scenario:
                members[b] = self._member_for(state.scenario)
            members[b].worlds.check(state)
        for b, member in members.items():
            member.worlds.restore(0, states[b])
            self._members[b] = member

    def _member_for(self, scenario: Scenario) -> Simulator:
        member = self._build(1, scenario, self._sizes)
        ours, theirs = (_kind_of(each.worlds) for each in (self._example, member))
        if ours != theirs:
            raise InputError(f'"{scenario.name}" is not a network of this environment\'s family.')
        return member


def _kind_of(worlds: Worlds) -> list[object]:
    """What all the networks of a family have in common."""
    return [worlds.slots, *observation_layout(worlds.network).shapes, *worlds.info_arrays]


def _stacked(parts: Sequence[Any]) -> Any:
    """Arrays, or dictionaries of them, along a new axis of worlds."""
    if isinstance(parts[0], dict):
        return {key: _stacked([part[key] for part in parts]) for key in parts[0]}
    return np.array(parts)


def _unstacked(actions: Any, count: int) -> list[Any]:
    """The inverse of `_stacked`, for what a user has given."""
    if isinstance(actions, Mapping):
        parts = {key: _unstacked(values, count) for key, values in actions.items()}
        return [{key: part[b] for key, part in parts.items()} for b in range(count)]
    if length_hint(actions) != count:
        raise InputError(f"The actions must have a leading axis of {count} worlds.")
    return list(actions)
