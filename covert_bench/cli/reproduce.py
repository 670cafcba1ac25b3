"""`covert-env reproduce`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from covert_bench.cli.options import JobsOption, typed_command
from covert_bench.cli.terminal import print_table, progress_bar, say


def reproduce(
    context: typer.Context,
    quick: Annotated[
        bool, Option("--quick", help="Write every file in seconds, from too few runs to quote.")
    ] = False,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The default is results/paper, or results/paper-quick."),
    ] = None,
    jobs: JobsOption = -1,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace other results that are in the folder.")
    ] = False,
) -> None:
    """Rerun the paper's experiments, and map how fast the Willies may move.

    It writes the six figures, Table I, the tracking envelope and a report, in a few minutes.
    """
    from covert_bench.paper import effort
    from covert_bench.paper.reproduction import reproduce_paper

    page = (out or Path("results", "paper-quick" if quick else "paper")) / "report.html"
    tables = reproduce_paper(
        page,
        effort.QUICK if quick else effort.FULL,
        jobs=jobs,
        overwrite=overwrite,
        command=typed_command(context),
        stage=progress_bar,
    )
    for table in tables:
        print_table(table)
    if quick:
        say("These numbers are from too few runs to quote. For the real ones, leave out --quick.")
    say(f"Report: {page}")
