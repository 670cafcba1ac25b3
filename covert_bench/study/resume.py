"""Going on with a study: no stored result may be lost unasked, and none reused wrongly."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from covert_bench.reuse.inputs import state, suspects, unchanged
from covert_bench.study.manifest import BOUND, OPTIMUM, Case, Entry, Manifest, Run
from covert_bench.study.plan import Study
from covert_bench.study.store import MANIFEST, Store, read_manifest, report_files, run_files
from covert_env._support.atomic import atomic_writer
from covert_env.errors import InputError

_MOST_REASONS = 5


def require_nothing_lost(store: Store) -> None:
    """Refuse a folder with results that are not part of this study, and say how they differ."""
    folder, new = store.folder, store.manifest
    old = read_manifest(folder)
    if old is None:
        files = report_files(folder) + run_files(folder)
        reasons = [f"it has {file.relative_to(folder)}, but no {MANIFEST}" for file in files]
    else:
        kept, stored = {new.name_of(run) for run in new.runs()}, Store(folder, old)
        foreign = (run for run in old.runs() if old.name_of(run) not in kept)
        lost = (run for run in foreign if _has_result(stored, run))
        reasons = list(dict.fromkeys(why for run in lost for why in _differences(run, old, new)))
    if reasons:
        raise InputError(
            f"{folder} holds results that are not part of this study:\n"
            + "".join(f"  {reason}\n" for reason in reasons[:_MOST_REASONS])
            + "Choose another --out, or add --overwrite to discard those results."
        )


def borrow_runs(store: Store, folders: Sequence[Path]) -> None:
    """Copy in the runs that are missing here, from the first of some other studies that has them.

    A run's name is a hash of all that decides it, so a file of that name is the same run anywhere.
    """
    lenders = [Store(folder, store.manifest) for folder in folders]
    for run in store.manifest.runs():
        holder = next((each for each in (store, *lenders) if _has_result(each, run)), store)
        if holder is not store:
            # Another command may be replacing it just now. Then it is run again.
            with suppress(FileNotFoundError), atomic_writer(store.run_path(run)) as file:
                file.write(holder.run_path(run).read_bytes())


def _has_result(store: Store, run: Run) -> bool:
    record = store.record(run)
    return record is not None and record.failure is None


def discard_outdated(study: Study, store: Store) -> None:
    """Remove each result that may differ if it is run again.

    All go at once, so that a study which is stopped never shows old and new results side by side.
    """
    suspected = cache(lambda entry: suspects(study.recipes[entry].clues, study.folder))
    state_now = cache(state)
    for run in study.manifest.runs():
        if record := store.record(run):
            now = suspected(run.entry.key) if run.entry.key in study.recipes else {}
            if not (study.is_known(run) and unchanged(record.inputs, now, study.folder, state_now)):
                store.run_path(run).unlink()


def _differences(run: Run, old: Manifest, new: Manifest) -> Iterator[str]:
    if old.code != new.code:
        yield "they were made by another version of covert-env or of its libraries"
        return
    if old.optimum_stride != new.optimum_stride:
        stride = old.optimum_stride
        yield f"they were made with {f'--optimum-stride {stride}' if stride else '--no-optimum'}"
    if run.seed not in new.seeds:
        yield f"they have seeds up to {max(old.seeds)}, from {min(old.seeds)}"
    elif any(c.key == run.case.key and run.seed not in new.seeds_of(c) for c in new.cases):
        yield f'they play "{run.case.label}" with other seeds too'
    yield from _change(run.case, new.cases, "scenario", "keys or slots")
    if run.entry == BOUND and not new.bound:
        yield "they were made with --bound"
    elif run.entry not in (OPTIMUM, BOUND):
        yield from _change(run.entry, new.entries, "controller", "code, settings or shield")


def _change(
    old: Case | Entry, new: list[Case] | list[Entry], kind: str, parts: str
) -> Iterator[str]:
    if old.key in [other.key for other in new]:
        return
    if old.label in [other.label for other in new]:
        yield f'the {kind} "{old.label}" has changed since (its {parts})'
    else:
        yield f'they include the {kind} "{old.label}"'
