"""A batch of worlds, played stage by stage."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Call, runner
from covert_env.errors import InputError
from covert_env.scenario import Scenario
from covert_env.world.batch import Batch
from covert_env.world.channels import Channels, draw_key
from covert_env.world.stage import InfoField, Saved, Shared, Stage, fused
from covert_env.world.stages import stages_of

Kind = TypeVar("Kind", bound=Stage)


@dataclass(frozen=True, eq=False)
class WorldState:
    """One world at one moment. Its channels follow from its seed, so they need no copy."""

    scenario: Scenario
    channels: Channels
    slot: int
    stages: dict[type[Stage], Saved]


class Worlds(Batch):
    """Fill in `actions`, call `advance`, and read `info` and `reward`.

    Attributes:
        stages: The slot, in order.
        info_arrays: What the stages fill in for `info` [world, ...], by its fields.
        reported: Where a hub has only the nodes' reports, what to show in place of the truth.
    """

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.stages: list[Stage] = []
        self.info_arrays: dict[InfoField, FloatArray] = {}
        self.reported: dict[str, FloatArray] | None = None
        self._entered_at = [0] * self.count
        self._readers: dict[int, list[tuple[str, Callable[[], Any]]]] = {}
        self._calls: list[list[Callable[[], Any]]] | None = None
        self.add(*stages_of(self))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_calls": None, "_readers": {}}

    @property
    def started(self) -> bool:
        """Whether every world has an episode."""
        return len(self.channels.episodes) == self.count

    def add(self, *stages: Stage, first: bool = False) -> None:
        """Lengthen the slot, at its end or at its start."""
        self.stages = [*stages, *self.stages] if first else [*self.stages, *stages]
        self.info_arrays = {k: v for stage in self.stages for k, v in stage.info.items()}
        self._calls, self._readers = None, {}

    def stage(self, kind: type[Kind]) -> Kind:
        """The stage of one class."""
        return next(stage for stage in self.stages if isinstance(stage, kind))

    def begin(self, b: int, rng: np.random.Generator, slot: int = 0) -> None:
        """Start a new episode in one world, as if it had been silent until this slot."""
        self._enter(b, Channels(self.scenario, self.network, draw_key(rng)), slot)
        for stage in self.stages:
            stage.begin(b)

    def advance(self) -> bool:
        """Play one slot. Returns False if it is certain that no episode has ended."""
        slot_calls, later_calls = self._calls or self._compile()
        for call in slot_calls:
            at_an_end: bool = call()
        if at_an_end:
            for b in np.flatnonzero(self.playing).tolist():
                self.load_channels(b)
        for call in later_calls:
            call()
        return at_an_end

    def load_channels(self, b: int) -> None:
        """Hold the block of channels that a world has come to."""
        self.channels.load(b, self.channels.episodes[b], self.slot.item(b))

    def calls(self) -> tuple[list[Call], list[Call]]:
        """The calls that play a slot, and those that follow `load_channels`."""
        later = [call for stage in self.stages if stage.sees_next_slot for call in stage.calls()]
        return list(self._slot_calls()), later

    def info(self, b: int | slice) -> dict[str, Any]:
        """A copy of what the last slot brought one world, or a slice of them."""
        if isinstance(b, slice):
            return {field.name: array[b].copy() for field, array in self.info_arrays.items()}
        if b not in self._readers:  # indexing the arrays anew would take a tenth of a step
            self._readers[b] = [
                (field.name, array[b].copy if field.axes else array[b, ...].item)
                for field, array in self.info_arrays.items()
            ]
        return {name: read() for name, read in self._readers[b]}

    def has_played(self, b: int) -> bool:
        """Whether `info` is of this world's last slot, and not from before `begin` or `restore`."""
        return bool(self.slot[b] != self._entered_at[b])

    def save(self, b: int) -> WorldState:
        """One world, as it is now."""
        stages = {type(stage): stage.save(b) for stage in self.stages}
        return WorldState(self.scenario, self.channels.episodes[b], self.slot.item(b), stages)

    def check(self, state: WorldState) -> None:
        """Refuse a state that `restore` cannot take."""
        if state.scenario is not self.scenario and state.scenario != self.scenario:
            raise InputError(f'This state is of another scenario, "{state.scenario.name}".')
        if not all(stage.fits(state.stages.get(type(stage), ())) for stage in self.stages):
            raise InputError(
                "This state has other messages on their way than this environment can hold. It is "
                "of an episode of another length, or of another kind of environment."
            )

    def restore(self, b: int, state: WorldState) -> None:
        """Put one world back as it was."""
        self.check(state)
        self._enter(b, state.channels, state.slot)
        for stage in self.stages:
            stage.restore(b, state.stages.get(type(stage), ()))

    def _enter(self, b: int, channels: Channels, slot: int) -> None:
        self.channels.load(b, channels, slot)
        self.slot[b] = self._entered_at[b] = slot

    def _compile(self) -> list[list[Callable[[], Any]]]:
        self._calls = [list(map(runner, calls)) for calls in self.calls()]
        return self._calls

    def _slot_calls(self) -> Iterator[Call]:
        """Plain scenarios have just one."""
        net = self.net._replace(max_snr=self.network.own_max_snr.copy())
        shared = Shared(net, self.channels.block, self.actions, self.slot, self.playing, self.slots)
        in_a_row: list[Stage] = []

        def compiled(ends_slot: bool) -> Call:
            call = fused(tuple(stage.play for stage in in_a_row))
            return call.bind(tuple(stage.arrays for stage in in_a_row), shared, ends_slot)

        for stage in self.stages:
            if stage.play is not None:
                in_a_row.append(stage)
            elif not stage.sees_next_slot:
                if in_a_row:
                    yield compiled(ends_slot=False)
                    in_a_row.clear()
                yield from stage.calls()
        yield compiled(ends_slot=True)
