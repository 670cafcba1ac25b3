"""What a study's folder holds, arranged for tables and plots."""

import os
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from covert_bench.study.manifest import BOUND, OPTIMUM, Case, Entry, Failure, Record, Run, plays
from covert_bench.study.stats import Estimate, estimate
from covert_bench.study.store import MANIFEST, Store, read_manifest
from covert_bench.study.timeline import Timeline
from covert_env.errors import InputError
from covert_env.scoring.formulas import bound_share
from covert_env.scoring.metrics import METRICS

_SHARES = {"bound_share": "fair_throughput_kbps", "covert_share": "fair_covert_throughput_kbps"}


@dataclass(frozen=True)
class Row:
    """One controller on one scenario, over the seeds that have been run.

    Attributes:
        case: The scenario.
        entry: The controller.
        records: What each episode gave, by seed: its `metrics`, or its `failure`.
    """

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
        """A metric in each episode.

        Args:
            metric: Its name, such as `fair_throughput_kbps`.

        Returns:
            Its value by seed. That is None where it is undefined, or the episode failed.
        """
        return {seed: record.metrics.get(metric) for seed, record in self.records.items()}

    def estimate(self, metric: str) -> Estimate | None:
        """A metric's mean and interval over seeds.

        Args:
            metric: Its name, such as `fair_throughput_kbps`.

        Returns:
            The estimate from the episodes in which it is defined, or None if there are none.
        """
        return estimate(self.values(metric).values())


class Results:
    """A stored study, finished or not. Time series stay on disk until they are asked for.

    Get one from `run_study` or `load_results`.

    Attributes:
        folder: The study's folder.
        manifest: What the study consists of: its `cases`, `entries` and `seeds`.
    """

    def __init__(self, store: Store) -> None:
        self.store, self.folder, self.manifest = store, store.folder, store.manifest
        self._rows = {
            (case.label, row.entry.key, row.entry.label): row
            for case in self.manifest.cases
            for row in self._read_rows(case)
        }

    def row(self, case: Case, entry: Entry) -> Row:
        """One controller on one scenario.

        Args:
            case: One of `manifest.cases`.
            entry: One of `manifest.entries`.

        Returns:
            Their episodes.
        """
        return self._rows[case.label, entry.key, entry.label]

    def rows(self, case: Case | None = None) -> list[Row]:
        """Every controller, and the hindsight bound if there is one.

        Args:
            case: One of `manifest.cases`, or None for all.

        Returns:
            A row for each on each scenario, in the study's order.
        """
        cases = self.manifest.cases if case is None else [case]
        compared = self.manifest.compared
        return [self.row(c, entry) for c in cases for entry in compared if plays(entry, c)]

    def optimum(self, case: Case) -> Row:
        """The per-slot optimum of a scenario.

        Args:
            case: One of `manifest.cases`.

        Returns:
            Its row, which has no records if the optimum was left out.
        """
        return self.row(case, OPTIMUM)

    def scenario_keys(self, case: Case) -> dict[str, Any]:
        """The keys of a scenario as it was played.

        Args:
            case: One of `manifest.cases`.

        Returns:
            The content of its stored file, which is empty if that is lost.
        """
        try:
            return tomllib.loads(self.store.scenario_path(case).read_text("utf-8"))
        except (OSError, ValueError):
            return {}

    def timeline(self, row: Row, seed: int) -> Timeline | None:
        """One episode over time, read from the folder.

        Args:
            row: The controller and scenario.
            seed: The episode's seed.

        Returns:
            Its rates and DEP, or None if it has no result.
        """
        arrays = self.store.arrays(Run(row.case, row.entry, seed), Timeline._fields)
        return Timeline(*arrays) if arrays else None

    def episodes(self) -> Iterator[dict[str, Any]]:
        """The rows of `episodes.csv`, which `pandas.DataFrame` also takes.

        Yields:
            A flat dictionary for each episode, all with the same keys: `scenario`, `controller`,
            `seed`, every metric, the conditions, and any `note` or `error`. Those of the suite
            have its `suite_version` and their `task` too, and a family's their `family`.
        """
        metrics = [*METRICS, *["feasible_kbps", "gap"] * self.manifest.bound]
        suite = self.manifest.suite
        swept = dict.fromkeys(key for row in self.rows() for key in row.sweep)
        for row in self.rows():
            for seed, record in row.records.items():
                yield {
                    **({"suite_version": suite.version, "task": row.case.task} if suite else {}),
                    **({"family": row.case.family} if row.case.family else {}),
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
        """The runs that raised an error.

        Returns:
            Each run with its reason, those of the optimum included.
        """
        return [
            (Run(row.case, row.entry, seed), record.failure)
            for row in self._rows.values()
            for seed, record in row.records.items()
            if record.failure
        ]

    def _read_rows(self, case: Case) -> Iterator[Row]:
        yield Row(case, OPTIMUM, self._read(case, OPTIMUM))
        bounds = self._read(case, BOUND) if self.manifest.bound else {}
        for entry in self.manifest.compared:
            records = bounds if entry == BOUND else self._read(case, entry)
            shared = {seed: self._with_shares(records[seed], bounds.get(seed)) for seed in records}
            yield Row(case, entry, shared)

    def _read(self, case: Case, entry: Entry) -> dict[int, Record]:
        seeds = self.manifest.seeds_of(case)
        found = ((seed, self.store.record(Run(case, entry, seed))) for seed in seeds)
        return {seed: record for seed, record in found if record is not None}

    def _with_shares(self, record: Record, bound: Record | None) -> Record:
        """Shares are derived here, so that no episode has to wait for its bound or run again."""
        if bound is None:
            return record
        scores_zero, metrics = record.failure and self.manifest.suite, dict(record.metrics)
        for name, fair in _SHARES.items():
            kbps = 0.0 if scores_zero else record.metrics.get(fair)
            if (share := bound_share(kbps, bound.metrics.get(fair))) is not None:
                metrics[name] = share
        return record.model_copy(update={"metrics": metrics})


def load_results(folder: str | os.PathLike[str], reference: str | None = None) -> Results:
    """Read a study's folder, finished or not.

    Args:
        folder: Where `run_study` or `covert-env bench` stored it.
        reference: The label of another controller to take differences from.

    Returns:
        What the folder holds.

    Raises:
        InputError: If it holds no study, or no controller has that label.
    """
    manifest = read_manifest(Path(folder))
    if manifest is None:
        raise InputError(f"{folder} holds no study: it has no {MANIFEST}.")
    return Results(Store(Path(folder), manifest.with_reference(reference)))
