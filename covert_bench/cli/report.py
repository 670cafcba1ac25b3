"""`covert-env report`, and the run of a study that `bench` and `suite` follow with a report."""

import errno
import logging
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from covert_bench.cli.options import JsonOption, ReferenceOption
from covert_bench.cli.terminal import cause_of, complain, print_json, print_table, progress_bar, say
from covert_bench.output.streams import output_to_stderr
from covert_bench.output.text import printable
from covert_env.errors import CovertEnvError

if TYPE_CHECKING:
    from covert_bench.study import Results, Study
    from covert_bench.study.manifest import Failure

_NO_ROOM = (errno.EFBIG, errno.ENOSPC, errno.EDQUOT)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A study's folder.")],
    reference: ReferenceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Rebuild a study's report from what is stored."""
    from covert_bench.study import load_results

    _present(load_results(folder, reference), as_json)


def run_and_report(
    study: "Study", folder: Path, as_json: bool, *, fresh: bool, **options: Any
) -> None:
    """Run a study under a progress bar, and report it. `options` are those of `run_study`."""
    from covert_bench.study import run_study
    from covert_bench.study.store import run_files
    from covert_bench.study.workers import ClusterError

    if not fresh and run_files(folder):
        say(f"Found stored episodes in {folder}. To run them again, add --fresh.")
    # Dask logs each lost connection with a traceback, which would bury our own message.
    logging.disable(logging.ERROR if options.get("scheduler") else logging.NOTSET)
    try:
        with output_to_stderr(), progress_bar("Running") as progress:
            results = run_study(study, folder, fresh=fresh, progress=progress, **options)
    except KeyboardInterrupt:
        say(f"Stopped. Finished episodes are in {folder}, and the same command goes on from them.")
        raise
    except (OSError, ClusterError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_ROOM:
            raise
        after = f"Finished episodes are in {folder}, and the same command resumes from them."
        raise CovertEnvError(f"{cause_of(error)}\n{after}") from None
    finally:
        logging.disable(logging.NOTSET)
    _present(results, as_json)


def _present(results: "Results", as_json: bool) -> None:
    """Print the results and write their report. A failed episode decides the exit code."""
    from covert_bench.report.answer import answer
    from covert_bench.report.curves import is_of_families
    from covert_bench.report.study_report import grouped_failures, write_report
    from covert_bench.report.study_tables import main_table

    if as_json:
        print_json(list(results.episodes()))
    elif results.manifest.suite:
        _print_rankings(results)
    elif is_of_families(results):
        _print_families(results)
    else:
        for case in results.manifest.cases:
            print_table(main_table(results, case))
    for sentence in () if as_json or results.manifest.suite else answer(results):
        print(printable(sentence))
    failures = grouped_failures(results)
    for title, failure in failures.items():
        complain(f"{title}: {failure.message}")
        say(failure.traceback or "")
    # A thread that a user's file started as it loaded may still be printing.
    with output_to_stderr():
        say(f"Report: {write_report(results)}")
    if failures:
        raise typer.Exit(exit_code(failures.values()))


def _print_families(results: "Results") -> None:
    from covert_bench.report.curves import sweep_of, swept_keys
    from covert_bench.report.sweep_tables import family_notes, family_table, sweep_table

    tables = [sweep_table(results, sweep_of(results, key)) for key in swept_keys(results)]
    for table in tables or [family_table(results, sweep_of(results))]:
        print_table(table)
    for note in family_notes(results):
        print(printable(note))


def _print_rankings(results: "Results") -> None:
    from covert_bench.report.suite_tables import ranking_table
    from covert_bench.suite.ranking import rankings
    from covert_bench.suite.replay import worst_networks
    from covert_bench.suite.scorecard import suite_of

    for ranking in rankings(results):
        print_table(ranking_table(results, ranking))
        if ranking.most_delay_ms is None:
            for worst in worst_networks(suite_of(results), ranking):
                # Not through a table, which would break a long command across lines.
                print(printable(worst.sentence))
                print(*(f"  {printable(line)}" for line in worst.replay.split("\n")), "", sep="\n")


def exit_code(failures: Iterable["Failure"]) -> int:
    """1 if a controller crashed, and 2, as for any mistake, if every cause could be named."""
    return 1 if any(failure.traceback for failure in failures) else 2
