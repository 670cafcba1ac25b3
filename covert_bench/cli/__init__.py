"""The `covert-env` command. Each subcommand has a module, and one line below.

A command imports numba, matplotlib and whatever loads them inside its function, so that `--help`
answers at once.
"""

import sys
from collections.abc import Sequence

import typer

from covert_bench.cli import (
    bench,
    check,
    export,
    import_,
    listing,
    render,
    report,
    reproduce,
    schema,
    show,
    solve,
    suite,
    train,
    tune,
)
from covert_bench.cli.terminal import cause_of, choose_encodings, complain, plain_warnings
from covert_bench.output.streams import end_output
from covert_env.errors import CovertEnvError

__all__ = ["main"]

app = typer.Typer(
    help="Simulate covert wireless networks, and compare their controllers.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

app.command("suite")(suite.suite)
app.command("bench")(bench.bench)
app.command("report")(report.report)
app.command("reproduce")(reproduce.reproduce)
app.command("render")(render.render)
app.command("train")(train.train)
app.command("tune")(tune.tune)
app.command("list")(listing.list_choices)
app.command("show")(show.show)
app.command("check")(check.check)
app.command("solve")(solve.solve)
app.command("import")(import_.import_tracks)
app.command("export")(export.export)
app.command("schema")(schema.schema)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit. A user's mistake exits with 2, and without a traceback."""
    is_program = arguments is None
    arguments = sys.argv[1:] if arguments is None else arguments
    choose_encodings()
    try:
        with plain_warnings():
            app(arguments, prog_name="covert-env", obj=arguments)
    except (CovertEnvError, OSError) as error:
        complain(cause_of(error))
        sys.exit(2)
    finally:
        if is_program:
            end_output()
