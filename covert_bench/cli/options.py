"""Arguments that several commands take."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from covert_env._support.shell import join_command

if TYPE_CHECKING:
    from covert_env import Scenario

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A built-in scenario's name, a drawn network such as small@7, or a file.",
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a scenario key, as in willies.*.min_dep=0.8. May be repeated.",
    ),
]
SeedOption = Annotated[int, typer.Option(min=0, metavar="S", help="The episode's seed.")]
ReferenceOption = Annotated[
    str | None,
    typer.Option(
        metavar="CONTROLLER",
        help="Take paired differences from this one. The default is the first.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print only JSON.")]
JobsOption = Annotated[int, typer.Option(metavar="N", help="Processes, or -1 for every core.")]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
]
TimeoutOption = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Fail an episode that takes longer.")
]
OverwriteOption = Annotated[
    bool, typer.Option("--overwrite", help="Discard stored results that are not of this study.")
]
FreshOption = Annotated[bool, typer.Option("--fresh", help="Discard all stored results.")]


def typed_command(context: typer.Context) -> str:
    """The command line, for the record."""
    return join_command(["covert-env", *(context.obj or ())])


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    """The keys and values of `--set`."""
    from covert_bench.syntax import parse_assignments

    return parse_assignments(assignments or [], "--set")


def read_scenario(source: str, assignments: list[str] | None) -> "Scenario":
    """The scenario that a `ScenarioArgument` and a `SetOption` describe."""
    from covert_env.scenario import load_scenario

    return load_scenario(source, overrides(assignments))
