"""What a stage of the slot is, and how stages in a row become one compiled call."""

from collections.abc import Callable, Mapping
from functools import cache
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple

from numpy.typing import NDArray

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import Call, Compiled, glue
from covert_env._support.pickling import Part
from covert_env.physics.layout import NetworkArrays
from covert_env.world.buffer import channels_in_slot
from covert_env.world.channels import Block
from covert_env.world.state import Action, action_of_world

Saved = tuple[NDArray[Any], ...]
"""One stage's state in one world."""


class InfoField(NamedTuple):
    """An entry of `info`. Its padding and its line in the manual follow from this row."""

    name: str
    axes: str  # the letters of its shape, as in `Network`
    meaning: str
    idle: float = 0.0  # its value in a slot in which nothing is sent, and in padding
    for_agents: bool = False  # whether every agent of the multi-agent environment is told it


class Slot(NamedTuple):
    """One slot of one world, as a compiled stage meets it."""

    b: int  # the world
    t: int  # the slot's number
    net: NetworkArrays  # with the Willies' own ceilings, and not a team's steady ones
    channels: Block  # without the axis of time
    action: Action


class Stage(Part):
    """One part of a slot, for a whole batch of worlds. It owns its state and its `info`.

    A compiled stage has a kernel `play(arrays, slot)`, which plays one world. Any other has a
    method `run`, which plays all that are `playing`. A stage draws no random numbers: those are all
    in the channels, so that they never depend on an action.

    Attributes:
        arrays: The named tuple that `play` is handed.
        state: The arrays [world, ...] that last from slot to slot. An episode starts them at 0, and
            a snapshot holds them.
        info: The arrays [world, ...] that it fills in for `info`, by their fields.
    """

    play: ClassVar[Any] = None
    sees_next_slot: ClassVar[bool] = False
    """Whether it runs last of all, once the worlds show their next observation."""

    arrays: Any
    state: tuple[NDArray[Any], ...] = ()
    info: Mapping[InfoField, FloatArray] = MappingProxyType({})

    def run(self) -> None:
        """Play the slot in Python."""
        raise NotImplementedError

    def calls(self) -> list[Call]:
        """What `run` does. Those that are compiled can be made for many batches at once."""
        return [self.run]

    def begin(self, b: int) -> None:
        """Start an episode in one world."""
        for array in self.state:
            array[b] = 0
        for field, array in self.info.items():
            array[b] = field.idle

    def save(self, b: int) -> Saved:
        """A copy of one world's state."""
        return tuple(array[b].copy() for array in self.state)

    def fits(self, saved: Saved) -> bool:
        """Whether `restore` can take a state that was saved in another batch of this scenario."""
        return [each.shape for each in saved] == [array.shape[1:] for array in self.state]

    def restore(self, b: int, saved: Saved) -> None:
        """Put one world's state back, once its slot and the earlier stages have been."""
        for array, values in zip(self.state, saved, strict=True):
            array[b] = values


class OptionalStage(Stage):
    """One that only some environments have. It starts afresh from a snapshot of any other."""

    def fits(self, saved: Saved) -> bool:
        """See `Stage`."""
        return True

    def restore(self, b: int, saved: Saved) -> None:
        """See `Stage`."""
        if super().fits(saved):
            super().restore(b, saved)
        else:
            self.begin(b)


class Shared(NamedTuple):
    """What every compiled stage of a batch works on."""

    net: NetworkArrays
    channels: Block  # [row, world, ...]
    actions: Action
    slot: IntArray
    playing: BoolArray
    slots: int


Kernels = tuple[Callable[[Any, Slot], None], ...]


@cache
def fused(kernels: Kernels) -> Compiled[[tuple[Any, ...], Shared, bool], bool]:
    """One compiled call that plays these stages in every world, and may then end the slot.

    It returns whether some world has come to the end of its block of channels, or of its episode.
    """
    play_stages = _in_turn(kernels)

    def play_slot(arrays: tuple[Any, ...], shared: Shared, ends_slot: bool) -> bool:
        rows, at_an_end = len(shared.channels.willie_gain), False
        for b in range(len(shared.playing)):
            if shared.playing[b]:
                t, action = shared.slot[b], action_of_world(shared.actions, b)
                channels = channels_in_slot(shared.channels, t % rows, b)
                play_stages(arrays, Slot(b, t, shared.net, channels, action))
                if ends_slot:
                    shared.slot[b] = t + 1
                    at_an_end |= (t + 1) % rows == 0 or t + 1 >= shared.slots
        return at_an_end

    return Compiled(play_slot)


@cache
def _in_turn(kernels: Kernels) -> Callable[[tuple[Any, ...], Slot], None]:
    """A kernel that hands each of these its own arrays. Numba cannot loop over functions."""
    if not kernels:
        return _play_nothing
    earlier, last, index = _in_turn(kernels[:-1]), kernels[-1], len(kernels) - 1

    @glue
    def play_stages(arrays: tuple[Any, ...], slot: Slot) -> None:
        earlier(arrays, slot)
        last(arrays[index], slot)

    return play_stages


@glue
def _play_nothing(arrays: tuple[Any, ...], slot: Slot) -> None:
    pass
