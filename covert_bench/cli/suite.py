"""`covert-env suite`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from covert_bench.cli import options
from covert_bench.cli.report import run_and_report
from covert_bench.cli.terminal import say
from covert_bench.output.streams import output_to_stderr
from covert_env.errors import whole_number


def _seed_or_random(text: Any) -> int | str:
    if text == "random":
        return "random"
    try:
        return whole_number(int(text), "It", least=0)
    except ValueError:
        raise typer.BadParameter(f'give a whole number from 0, or random, not "{text}".') from None


_FirstSeed = Annotated[
    Any,
    Option(
        parser=_seed_or_random,
        metavar="S",
        help="The first network's seed, or random for networks that nobody can have seen.",
    ),
]
_Controllers = Annotated[
    list[str] | None,
    Option(
        "--controller",
        "-c",
        metavar="CONTROLLER",
        help="One to rank among the built-in ones, typed as for bench. May be repeated.",
    ),
]
_Tasks = Annotated[
    list[str] | None,
    Option(
        "--task",
        metavar="NAME",
        help="A task that `covert-env list` shows, or all. May be repeated. The default is small.",
    ),
]
_Networks = Annotated[
    int | None, Option(min=1, metavar="N", help="Networks in each task, in place of its own.")
]
_Slots = Annotated[
    int | None, Option(min=1, metavar="N", help="An episode's length, for a quick try.")
]
_Reference = Annotated[
    str | None,
    Option(
        metavar="CONTROLLER",
        help="Take paired differences from this one. The default is the best built-in one.",
    ),
]
_Out = Annotated[
    Path | None,
    Option(
        metavar="DIR",
        help="The study's folder. The default is one of its own in results/suite/, which reuses "
        "the episodes of the others there.",
    ),
]


def suite(
    context: typer.Context,
    controllers: _Controllers = None,
    tasks: _Tasks = None,
    networks: _Networks = None,
    first_seed: _FirstSeed = 0,
    slots: _Slots = None,
    reference: _Reference = None,
    jobs: options.JobsOption = 1,
    scheduler: options.SchedulerOption = None,
    timeout: options.TimeoutOption = None,
    out: _Out = None,
    overwrite: options.OverwriteOption = False,
    fresh: options.FreshOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Rank controllers on networks that they never saw.

    Each episode is stored as it ends, and the same command goes on from there.
    """
    from covert_bench.suite.plan import plan_suite
    from covert_bench.suite.run import choose_folders
    from covert_env.scenario.tasks import DEFAULT_TASK

    # A user's file runs as it loads, and what it prints is no result.
    with output_to_stderr():
        study = plan_suite(
            controllers or [],
            tasks or [DEFAULT_TASK],
            networks=networks,
            first_seed=first_seed,
            slots=slots,
            reference=reference,
            command=options.typed_command(context),
            timeout=timeout,
        )
    if first_seed == "random":
        say(f"To replay or resume this run, give --first-seed {study.manifest.seeds[0]}.")
    folder, earlier = choose_folders(study.manifest, out)
    run_and_report(
        study,
        folder,
        as_json,
        jobs=jobs,
        scheduler=scheduler,
        timeout=timeout,
        overwrite=overwrite,
        fresh=fresh,
        borrow_from=earlier,
    )
