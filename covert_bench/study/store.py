"""A study's folder. docs/benchmarking.md describes the format."""

import json
import re
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covert_bench.study.manifest import FORMAT, Case, Manifest, Record, Run
from covert_env._support.atomic import atomic_writer, write_text
from covert_env.errors import InputError

MANIFEST = "study.json"

# Only files of these names are ever replaced or removed, as the folder may hold the user's too.
_RUN = re.compile(r"[0-9a-f]{16}-\d+\.npz")
_SCENARIO = re.compile(r"[0-9a-f]{16}\.toml")
_PARTIAL = re.compile(r"\.[0-9a-f]{32}\.partial")
_REPORT = re.compile(
    r"episodes\.csv|report\.html|table\.(md|tex)"
    r"|(time-series|throughput-violation|throughput-delay|sweep"
    r"|share-delay|network-shares|worst-network|tracking)(-\d+)?\.(png|pdf)"
    r"|sweep(-\d+)?\.(csv|tex)"
)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, NotImplementedError)


class Store:
    """The files of one study."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        # Absolute, so that a change of the working folder cannot split a study in two.
        self.folder, self.manifest = folder.absolute(), manifest

    def run_path(self, run: Run) -> Path:
        """Where a run is stored."""
        return self.folder / "episodes" / f"{self.manifest.name_of(run)}.npz"

    def scenario_path(self, case: Case) -> Path:
        """Where a scenario is stored, with every change applied."""
        return self.folder / "scenarios" / f"{case.key}.toml"

    def save(self, run: Run, record: Record, arrays: dict[str, Any]) -> None:
        """Store a run, whole or not at all."""
        text = np.frombuffer(_to_json(record).encode(), dtype=np.uint8)
        with atomic_writer(self.run_path(run)) as file:
            np.savez(file, record=text, **arrays)

    def save_manifest(self) -> None:
        """Store what the study consists of."""
        write_text(self.folder / MANIFEST, _to_json(self.manifest))

    def record(self, run: Run) -> Record | None:
        """What a run gave, or None if it is not stored or is damaged."""
        found = self.arrays(run, ["record"])
        try:
            return Record.model_validate(json.loads(found[0].tobytes())) if found else None
        except ValueError:
            return None

    def arrays(self, run: Run, names: Sequence[str]) -> list[NDArray[Any]] | None:
        """Some of a run's arrays, or None if they are not stored or are damaged."""
        try:
            with self.run_path(run).open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
                return [archive[name] for name in names]
        except (FileNotFoundError, *_DAMAGE):
            return None

    def tidy(self, keep_runs: bool) -> None:
        """Remove the runs and scenarios of other studies, and what a kill left half written."""
        keep = {self.run_path(run).name for run in self.manifest.runs()} if keep_runs else set()
        keep |= {self.scenario_path(case).name for case in self.manifest.cases}
        for name, pattern in (("episodes", _RUN), ("scenarios", _SCENARIO)):
            for path in _matching(self.folder / name, pattern, _PARTIAL):
                if path.name not in keep:
                    path.unlink()


def read_manifest(folder: Path) -> Manifest | None:
    """The study in a folder, or None if it has none."""
    path = folder / MANIFEST
    if not path.exists():
        return None
    try:
        content = json.loads(path.read_bytes())
        if content["format"] <= FORMAT:
            return Manifest.model_validate(content)
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{path} is damaged, or was not written by covert-env.") from None
    raise InputError(f"{path} was written by a later release. Upgrade covert-env to read it.")


def report_files(folder: Path) -> list[Path]:
    """The files that a report would replace."""
    return _matching(folder, _REPORT)


def run_files(folder: Path) -> list[Path]:
    """The stored runs, of whichever study."""
    return _matching(folder / "episodes", _RUN)


def _matching(folder: Path, *patterns: re.Pattern[str]) -> list[Path]:
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    return [path for path in paths if any(pattern.fullmatch(path.name) for pattern in patterns)]


def _to_json(stored: Manifest | Record) -> str:
    return json.dumps(stored.model_dump(), indent=1) + "\n"
