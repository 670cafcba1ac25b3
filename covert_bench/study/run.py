"""Running what a study still lacks."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from controllers.loading.workspace import Workspace
from covert_bench.reuse.inputs import Clues
from covert_bench.study.jobs import TRACK_PREFIX, Job
from covert_bench.study.manifest import BOUND, OPTIMUM, Entry, Run
from covert_bench.study.plan import Study
from covert_bench.study.results import Results
from covert_bench.study.resume import borrow_runs, discard_outdated, require_nothing_lost
from covert_bench.study.store import Store
from covert_bench.study.workers import start_workers
from covert_env._support.atomic import write_text
from covert_env.errors import InputError
from covert_env.scenario import to_toml
from covert_env.scoring.series import OptimumTrack

_TRACK = [TRACK_PREFIX + name for name in OptimumTrack._fields]


def run_study(
    study: Study,
    out: str | os.PathLike[str],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    timeout: float | None = None,
    overwrite: bool = False,
    fresh: bool = False,
    borrow_from: Sequence[str | os.PathLike[str]] = (),
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Results:
    """Run a study into a folder, going on from whatever part of it is stored there.

    A stored episode is run again if a file that it read has changed, or if it has a live object:
    see `Study.is_known`. A run that fails raises nothing: see `Results.failures`.

    Args:
        study: A plan from `plan_study`.
        out: The study's folder.
        jobs: How many episodes run at a time, or -1 for one on every core.
        scheduler: The address of a Dask cluster to run them on instead.
        timeout: The seconds that a controller's episode may take before it fails.
        overwrite: Whether to discard stored results that are not part of this study.
        fresh: Whether to discard all stored results.
        borrow_from: The folders of other studies. A run that one of them has in common with this
            study is copied, and not run again, unless `fresh` is set.
        progress: Called with the number of runs that are done, and their total.

    Returns:
        What the folder then holds.

    Raises:
        InputError: If the folder holds results of another study, which would be lost.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> from covert_bench.study import plan_study
        >>> short = {"extends": "diamond", "slots": 5}
        >>> study = plan_study([short], ["random"], seeds=[0, 1], shield=True, optimum_stride=None)
        >>> with TemporaryDirectory() as folder:
        ...     [row] = run_study(study, folder).rows()
        >>> row.values("violation_rate")
        {0: 0.0, 1: 0.0}
    """
    Workspace.withdraw_paths()
    manifest = study.manifest
    store = Store(Path(out), manifest)
    with start_workers(jobs, scheduler, timeout) as perform_all, exclusive(store.folder):
        if not (overwrite or fresh):
            require_nothing_lost(store)
        _prepare(study, store, fresh)
        if borrow_from and not fresh:
            borrow_runs(store, [Path(folder) for folder in borrow_from])
        discard_outdated(study, store)
        # Episodes are measured against the optimum, so it goes first.
        stages = [_missing(store, manifest.prerequisites), _missing(store, manifest.compared)]
        total = len({manifest.name_of(run) for run in manifest.runs()})
        done = total - sum(map(len, stages))
        progress(done, total)
        for runs in filter(None, stages):
            for outcome in perform_all(_job(study, store, run) for run in _spread(study, runs)):
                store.save(*outcome)
                progress(done := done + 1, total)
        return Results(store)


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Wait until no other process writes to a folder. A kill releases the lock."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, but a study needs a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")
    try:
        held = lock.acquire(blocking=False)
    except Timeout:
        print(f"Waiting for another study to finish with {folder}…", file=sys.stderr)
        held = lock.acquire()
    with held:
        yield


def _prepare(study: Study, store: Store, fresh: bool) -> None:
    # The manifest goes first: on a full disk, nothing has been removed yet.
    store.save_manifest()
    store.tidy(keep_runs=not fresh)
    for case in study.manifest.cases:
        write_text(store.scenario_path(case), to_toml(study.scenarios[case.key]))


def _missing(store: Store, entries: list[Entry]) -> list[Run]:
    """The runs that have no full result. Two spellings of one controller share theirs."""
    distinct = {store.manifest.name_of(run): run for run in store.manifest.runs(entries)}
    return [run for run in distinct.values() if not _is_usable(store, run)]


def _spread(study: Study, runs: list[Run]) -> list[Run]:
    """One run of each controller first, so that cold workers compile different kernels at once.

    The bound leads, or the others would be done and waiting while it still compiles.
    """
    firsts: dict[str, Run] = {}
    for run in runs:
        recipe = study.recipes.get(run.entry.key)
        firsts.setdefault(recipe.source if recipe else run.entry.key, run)
    leading = sorted(firsts.values(), key=lambda run: run.entry != BOUND)
    return leading + [run for run in runs if not any(run is first for first in leading)]


def _is_usable(store: Store, run: Run) -> bool:
    record = store.record(run)
    if record is None or record.failure or record.lacks_optimum:
        return False
    return run.entry != OPTIMUM or _track(store, run) is not None


def _track(store: Store, run: Run) -> OptimumTrack | None:
    arrays = store.arrays(run._replace(entry=OPTIMUM), _TRACK)
    return OptimumTrack(*arrays) if arrays else None


def _job(study: Study, store: Store, run: Run) -> Job:
    recipe = study.recipes.get(run.entry.key)
    return Job(
        run=run,
        code=study.manifest.code,
        scenario=study.snapshots[run.case.key],
        recipe=recipe,
        optimum=_track(store, run),
        optimum_stride=study.manifest.optimum_stride,
        folder=study.folder,
        clues=recipe.clues if recipe else Clues(),
    )
