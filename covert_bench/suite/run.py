"""Running the suite, with all that earlier runs have in common with this one."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Literal

from covert_bench.study import Results, run_study
from covert_bench.study.folders import RESULTS, own_folder
from covert_bench.study.manifest import Manifest
from covert_bench.study.plan import Controllers
from covert_bench.study.store import MANIFEST
from covert_bench.suite.plan import plan_suite
from covert_env.scenario.tasks import DEFAULT_TASK

HOME = RESULTS / "suite"


def run_suite(
    controllers: Controllers = (),
    *,
    tasks: Iterable[str] = (DEFAULT_TASK,),
    networks: int | None = None,
    first_seed: int | Literal["random"] = 0,
    slots: int | None = None,
    reference: str | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    timeout: float | None = None,
    overwrite: bool = False,
    fresh: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Results:
    """Play your controllers and the built-in rivals on the suite, as `covert-env suite` does.

    Args:
        controllers: Each is typed as on the command line, or is a class, a function that builds a
            controller, or an instance. A dictionary's keys name the rows.
        tasks: The names of tasks, such as `small` and `large`, or `all`.
        networks: How many networks each task has. The default is the task's own number.
        first_seed: The seed of the first network. Tune on those from 1000. `random` draws one that
            nobody can have seen, which is then `manifest.seeds[0]` of the results.
        slots: An episode's length, for a quick try. The default is the task's own.
        reference: The label from which differences are taken. The default is the best rival.
        out: The study's folder. The default is one of its own in `results/suite`, which starts
            with every episode and bound that the others there have in common with it.
        jobs: How many episodes run at a time, or -1 for one on every core.
        scheduler: The address of a Dask cluster to run them on instead.
        timeout: The seconds that a controller's episode may take before it fails.
        overwrite: Whether to discard results in `out` that are not part of this run.
        fresh: Whether to run everything again.
        progress: Called with the number of runs that are done, and their total.

    Returns:
        The study, for `rankings` and for `covert_bench.report.write_report`.

    Raises:
        InputError: If a task or a controller is unknown, or results in `out` would be lost.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> from controllers.heuristics import Random
        >>> from covert_bench.suite import rankings
        >>> with TemporaryDirectory() as folder:
        ...     results = run_suite({"mine": Random}, networks=1, slots=5, out=folder)
        >>> [ranking.title for ranking in rankings(results)]
        ['small, mean delay within 300 ms', 'small, any delay']
    """
    study = plan_suite(
        controllers,
        tasks,
        networks=networks,
        first_seed=first_seed,
        slots=slots,
        reference=reference,
        timeout=timeout,
    )
    folder, earlier = choose_folders(study.manifest, out)
    return run_study(
        study,
        folder,
        jobs=jobs,
        scheduler=scheduler,
        timeout=timeout,
        overwrite=overwrite,
        fresh=fresh,
        borrow_from=earlier,
        progress=progress,
    )


def choose_folders(
    manifest: Manifest, out: str | os.PathLike[str] | None
) -> tuple[Path, list[Path]]:
    """A run's folder, and those that it may borrow from, the latest first.

    Each set of controllers has a folder of its own, so that an edit never replaces a ranking.
    """
    if out is not None:
        return Path(out), []
    assert manifest.suite is not None
    name = Path(manifest.suite.own[0]).name if manifest.suite.own else "built-in"
    earlier = sorted(HOME.glob(f"*/{MANIFEST}"), key=os.path.getmtime, reverse=True)
    # Nothing tells a live object from an earlier one of its name.
    has_live = any(label not in manifest.suite.typed for label in manifest.suite.own)
    return own_folder(manifest, HOME, name, new=has_live), [file.parent for file in earlier]
