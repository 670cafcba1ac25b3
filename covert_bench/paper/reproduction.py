"""Running every experiment into one folder."""

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import NamedTuple

from covert_bench.output.table import Table
from covert_bench.paper.conditions import require_nothing_replaced, save_settings
from covert_bench.paper.effort import FULL, Effort
from covert_bench.paper.envelope import map_envelope
from covert_bench.paper.gap import measure_gap
from covert_bench.paper.settling import settle_all
from covert_bench.paper.write_up import write_paper_report
from covert_bench.study.run import exclusive
from covert_bench.study.workers import require_valid_jobs

Stage = Callable[[str], AbstractContextManager[Callable[[int, int], None]]]
"""Given the name of a long stage, it yields a function of (done, total)."""


class Reproduction(NamedTuple):
    """The report's path, and the tables that sum it up."""

    page: Path
    tables: list[Table]


def reproduce_paper(
    out: str | os.PathLike[str],
    effort: Effort = FULL,
    *,
    jobs: int = 1,
    overwrite: bool = False,
    command: str = "",
    stage: Stage = lambda name: nullcontext(lambda done, total: None),
) -> Reproduction:
    """Write every figure and table, and the report, into a folder.

    A folder with other results is refused, unless `overwrite` lets this run replace them.
    """
    require_valid_jobs(jobs)
    folder = Path(out)
    with exclusive(folder):
        if not overwrite:
            require_nothing_replaced(folder, effort)
        # Should this run be stopped, an older report must not pass for its own.
        page = folder / "report.html"
        page.unlink(missing_ok=True)
        save_settings(folder, effort, command)
        with stage("Tracking envelope") as progress:
            envelope = map_envelope(effort, folder / "envelope", jobs, progress)
        with stage("The gap to the paper") as progress:
            gap = measure_gap(effort, folder / "gap", jobs, progress)
        with stage("Table I") as progress:
            settled = settle_all(effort, jobs, progress)
        return Reproduction(page, write_paper_report(page, effort, command, settled, envelope, gap))
