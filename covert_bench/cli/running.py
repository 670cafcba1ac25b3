"""Running a study for someone who watches, and who may stop it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from covert_bench.cli.terminal import progress_bar, say
from covert_bench.output.streams import output_to_stderr

if TYPE_CHECKING:
    from covert_bench.study import Results, Study


def run_with_progress(study: "Study", folder: Path, *, fresh: bool, **options: Any) -> "Results":
    """Run a study under a progress bar. `options` are those of `run_study`."""
    from covert_bench.study import run_study
    from covert_bench.study.store import run_files

    if not fresh and run_files(folder):
        say(f"Found stored episodes in {folder}. To run them again, add --fresh.")
    try:
        with output_to_stderr(), progress_bar("Running") as progress:
            return run_study(study, folder, fresh=fresh, progress=progress, **options)
    except KeyboardInterrupt:
        say(f"Stopped. Finished episodes are in {folder}, and the same command goes on from them.")
        raise
