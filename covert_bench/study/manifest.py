"""What a study consists of, and what each of its runs gave: the JSON of the stored format.

Later releases must read these. Add fields with defaults; never rename or remove one.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple, Self

from pydantic import BaseModel, ConfigDict

from covert_bench.reuse.digests import short_hash
from covert_bench.reuse.inputs import Inputs
from covert_env.errors import InputError, suggest

FORMAT = 1


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="strings")


class Case(_Stored):
    """A scenario at one point of the sweeps.

    Attributes:
        key: A hash of the whole scenario. If it has Python models, its label stands for those.
        label: The name and the swept values, as tables show them.
        name: The scenario's name.
        sweep: The swept values, by key.
        slots: The length of an episode.
        slot_ms: The length of a slot, in ms.
        seeds: The seeds that it is played with, or None for all of the study's.
        task: The suite's task that it belongs to, or None in any other study.
        entries: The labels of the controllers that play it, or None for all of the study's.
        family: The family or task whose networks it is averaged with, or None.
    """

    key: str
    label: str
    name: str
    sweep: dict[str, Any]
    slots: int
    slot_ms: float
    seeds: list[int] | None = None
    task: str | None = None
    entries: list[str] | None = None
    family: str | None = None


class Entry(_Stored):
    """A controller at one point of the sweeps.

    Attributes:
        key: A hash of its code and settings, or of its label if it is or has a live object.
        label: The name and the swept values, as tables show them.
        name: The controller as it was typed.
        sweep: The swept values, by key.
        settings: All its settings, with the defaults filled in.
        shield: Whether it runs behind the shield.
    """

    key: str
    label: str
    name: str
    sweep: dict[str, Any]
    settings: dict[str, Any]
    shield: bool


def _oracle(key: str, label: str) -> Entry:
    return Entry(key=key, label=label, name=label, sweep={}, settings={}, shield=False)


OPTIMUM = _oracle("optimum", "per-slot optimum")
BOUND = _oracle("bound", "hindsight bound")


def plays(entry: Entry, case: Case) -> bool:
    """Whether a controller, or an oracle baseline, is run on a case."""
    return case.entries is None or entry.label in case.entries or entry in (OPTIMUM, BOUND)


class Run(NamedTuple):
    """One unit of work: a controller's episode, or an oracle baseline for one.

    Attributes:
        case: The scenario.
        entry: The controller, or the oracle baseline.
        seed: The episode's seed.
    """

    case: Case
    entry: Entry
    seed: int


class PlayedTask(_Stored):
    """A task of the suite, as one study played it."""

    name: str
    changes: dict[str, Any]  # to each network that was drawn
    is_standard: bool  # whether the networks and their length are the task's own


class SuiteFacts(_Stored):
    """What makes a study a run of the suite."""

    version: int
    tasks: list[PlayedTask]
    rivals: list[str]  # the labels of the built-in entries
    own: list[str]  # the labels of those that the user gave
    typed: dict[str, str]  # by label, each entry that a command line can name
    reference: str | None = None  # None for the best of the rivals


class Manifest(_Stored):
    """`study.json`."""

    format: int = FORMAT
    cases: list[Case]
    entries: list[Entry]
    seeds: list[int]
    overrides: dict[str, Any]
    optimum_stride: int | None  # None if the optimum is left out
    bound: bool
    reference: str  # the label of the entry from which differences are taken
    code: str  # a hash of our code, and of its libraries' versions
    versions: dict[str, str]
    command: str
    suite: SuiteFacts | None = None

    @property
    def compared(self) -> list[Entry]:
        """The rows of a table."""
        return [*self.entries, *[BOUND] * self.bound]

    @property
    def prerequisites(self) -> list[Entry]:
        """What must be computed before the rows can be."""
        return [OPTIMUM] * (self.optimum_stride is not None)

    def runs(self, entries: list[Entry] | None = None) -> Iterator[Run]:
        """The runs of some entries, or all. Seeds come last, so an unfinished study is balanced."""
        chosen = self.prerequisites + self.compared if entries is None else entries
        for seed, case in product(self.seeds, self.cases):
            if case.seeds is None or seed in case.seeds:
                yield from (Run(case, entry, seed) for entry in chosen if plays(entry, case))

    def seeds_of(self, case: Case) -> list[int]:
        """The seeds that a case is played with."""
        return self.seeds if case.seeds is None else case.seeds

    def with_reference(self, label: str | None) -> Self:
        """A copy whose differences are taken from another entry, if one is named."""
        labels = [entry.label for entry in self.entries]
        if label is None:
            return self
        if label not in labels:
            hint = suggest(label, labels, "controllers")
            raise InputError(f'The reference "{label}" is not in this study. {hint}')
        suite = self.suite and self.suite.model_copy(update={"reference": label})
        return self.model_copy(update={"reference": label, "suite": suite})

    def name_of(self, run: Run) -> str:
        """A name that changes with anything that could change the run's result."""
        return (
            f"{short_hash(self.code, self.optimum_stride, run.case.key, run.entry.key)}-{run.seed}"
        )


class Failure(_Stored):
    """Why a run gave no result.

    Attributes:
        message: What went wrong.
        traceback: Where it did. It is None if the message says all, as our own errors do.
    """

    message: str
    traceback: str | None = None  # None for an error of ours, whose message says it all


class Record(_Stored):
    """What one run gave."""

    format: int = FORMAT
    metrics: dict[str, int | float | None] = {}
    note: str | None = None  # what the controller says must be shown with its results
    failure: Failure | None = None
    lacks_optimum: bool = False  # whether the optimum that it should be compared with failed
    inputs: Inputs = Inputs()
