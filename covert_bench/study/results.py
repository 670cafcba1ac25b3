"""What a study's folder holds, arranged for tables and plots."""

import os
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from covert_bench.study.manifest import OPTIMUM, Case, Entry, Failure, Record, Run
from covert_bench.study.stats import Estimate, estimate
from covert_bench.study.store import MANIFEST, Store, read_manifest
from covert_bench.study.timeline import Timeline
from covert_env.errors import InputError
from covert_env.scoring.metrics import METRICS


@dataclass(frozen=True)
class Row:
    """One controller on one scenario, over the seeds that have been run."""

    case: Case
    entry: Entry
    records: dict[int, Record]

    @property
    def sweep(self) -> dict[str, Any]:
        """The swept values of both the scenario and the controller."""
        return self.case.sweep | self.entry.sweep

    @property
    def finished(self) -> list[int]:
        """The seeds that gave a result."""
        return [seed for seed, record in self.records.items() if record.failure is None]

    @property
    def notes(self) -> list[str]:
        """What the controller says must be shown with its results."""
        return list(dict.fromkeys(record.note for record in self.records.values() if record.note))

    def values(self, metric: str) -> dict[int, float | None]:
        """A metric by seed. It is None where it is undefined, or the episode failed."""
        return {seed: record.metrics.get(metric) for seed, record in self.records.items()}

    def estimate(self, metric: str) -> Estimate | None:
        """A metric's mean and interval over seeds."""
        return estimate(self.values(metric).values())


class Results:
    """A stored study, finished or not. Time series stay on disk until they are asked for."""

    def __init__(self, store: Store) -> None:
        self.store, self.folder, self.manifest = store, store.folder, store.manifest
        self._rows = {
            (case.label, entry.key, entry.label): Row(case, entry, self._read(case, entry))
            for case in self.manifest.cases
            for entry in [OPTIMUM, *self.manifest.compared]
        }

    def row(self, case: Case, entry: Entry) -> Row:
        """One controller on one scenario."""
        return self._rows[case.label, entry.key, entry.label]

    def rows(self, case: Case | None = None) -> list[Row]:
        """Every controller, and the bound if there is one, on one scenario or on all."""
        cases = self.manifest.cases if case is None else [case]
        return [self.row(each, entry) for each in cases for entry in self.manifest.compared]

    def optimum(self, case: Case) -> Row:
        """The per-slot optimum of a scenario. It has no records if it was left out."""
        return self.row(case, OPTIMUM)

    def scenario_keys(self, case: Case) -> dict[str, Any]:
        """The keys of a scenario as it was played. There are none if its file is lost."""
        try:
            return tomllib.loads(self.store.scenario_path(case).read_text("utf-8"))
        except (OSError, ValueError):
            return {}

    def timeline(self, row: Row, seed: int) -> Timeline | None:
        """One episode over time, or None if it has no result."""
        arrays = self.store.arrays(Run(row.case, row.entry, seed), Timeline._fields)
        return Timeline(*arrays) if arrays else None

    def episodes(self) -> Iterator[dict[str, Any]]:
        """A flat dictionary for each episode, all with the same keys."""
        metrics = [*METRICS, *["feasible_kbps", "gap"] * self.manifest.bound]
        swept = dict.fromkeys(key for row in self.rows() for key in row.sweep)
        for row in self.rows():
            for seed, record in row.records.items():
                yield {
                    "scenario": row.case.label,
                    "controller": row.entry.label,
                    "seed": seed,
                    **{metric: record.metrics.get(metric) for metric in metrics},
                    "slots": row.case.slots,
                    "optimum_stride": self.manifest.optimum_stride,
                    "shield": row.entry.shield,
                    **{f"sweep.{key}": row.sweep.get(key) for key in swept},
                    "note": record.note,
                    "error": record.failure and record.failure.message,
                }

    def failures(self) -> list[tuple[Run, Failure]]:
        """The runs that raised an error."""
        return [
            (Run(row.case, row.entry, seed), record.failure)
            for row in self._rows.values()
            for seed, record in row.records.items()
            if record.failure
        ]

    def _read(self, case: Case, entry: Entry) -> dict[int, Record]:
        found = ((seed, self.store.record(Run(case, entry, seed))) for seed in self.manifest.seeds)
        return {seed: record for seed, record in found if record is not None}


def load_results(folder: str | os.PathLike[str], reference: str | None = None) -> Results:
    """Read a study's folder. `reference` names another controller to take differences from."""
    manifest = read_manifest(Path(folder))
    if manifest is None:
        raise InputError(f"{folder} holds no study: it has no {MANIFEST}.")
    return Results(Store(Path(folder), manifest.with_reference(reference)))
