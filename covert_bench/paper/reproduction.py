"""Running every experiment into one folder."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from covert_bench.output.table import Table
from covert_bench.paper.conditions import require_nothing_replaced, save_settings
from covert_bench.paper.effort import Effort
from covert_bench.paper.envelope import map_envelope, plan_envelope
from covert_bench.paper.gap import plan_gap
from covert_bench.paper.settling import settle_all
from covert_bench.paper.write_up import write_paper_report
from covert_bench.study import Results, Study, run_study
from covert_bench.study.manifest import OPTIMUM
from covert_bench.study.run import exclusive
from covert_bench.study.workers import require_valid_jobs
from covert_env import CovertEnvError

Stage = Callable[[str], AbstractContextManager[Callable[[int, int], None]]]
"""Given the name of a long stage, it yields a function of (done, total)."""


def reproduce_paper(
    page: Path, effort: Effort, *, jobs: int, overwrite: bool, command: str, stage: Stage
) -> list[Table]:
    """Write the report, with every figure and table beside it, and return the main tables.

    A folder with other results is refused, unless `overwrite` lets this run replace them.
    """
    require_valid_jobs(jobs)
    folder = page.parent
    with exclusive(folder):
        if not overwrite:
            require_nothing_replaced(folder, effort)
        # Should this run be stopped, an older report must not pass for its own.
        page.unlink(missing_ok=True)
        save_settings(folder, effort, command)

        def run(title: str, study: Study, name: str) -> Results:
            with stage(title) as tick:
                results = run_study(study, folder / name, jobs=jobs, overwrite=True, progress=tick)
            require_only_divergence(results)
            return results

        envelope = map_envelope(run("Tracking envelope", plan_envelope(effort), "envelope"), effort)
        gap = run("The gap to the paper", plan_gap(effort), "gap")
        with stage("Table I") as progress:
            settled = settle_all(effort, jobs, progress)
        return write_paper_report(page, effort, command, settled, envelope, gap)


def require_only_divergence(results: Results) -> None:
    """Divergence is the one error that PP-ADMM raises on purpose. No other may pass for it."""
    for run, failure in results.failures():
        if failure.traceback or run.entry == OPTIMUM:
            raise CovertEnvError(
                f"{run.entry.label} failed on {run.case.label}, seed {run.seed}: "
                f"{failure.message}\n{failure.traceback or ''}"
            )
