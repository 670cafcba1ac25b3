"""`covert-env bench`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from covert_bench.cli import options
from covert_bench.cli.report import run_and_report
from covert_bench.cli.terminal import say
from covert_bench.output.streams import output_to_stderr
from covert_env.errors import InputError

_DEFAULT_SCENARIO = "paper-mobile"
_DEFAULT_CONTROLLERS = ("pp-admm", "pp-admm,shield=true", "shortest-path", "static", "random")
_DEFAULTS_UNDER_CONTROL = ("pp-admm", "pp-admm-nodes", "budget-shares", "shortest-path")
_MOST_SEEDS, _MOST_NETWORKS = 1_000_000, 10_000
_SLOW_NODES = 30

_Scenarios = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="SCENARIO",
        help="Built-in names, drawn networks such as small@7, files, or families and tasks such as "
        f"small. The default is {_DEFAULT_SCENARIO}.",
    ),
]
_Controllers = Annotated[
    list[str] | None,
    Option(
        "--controller",
        "-c",
        metavar="CONTROLLER",
        help="A registered name, file.py:Class, package.module:Class or a training run's folder, "
        "then any ,key=value settings. May be repeated. The default is PP-ADMM and the baselines.",
    ),
]
_Seeds = Annotated[int, Option(min=1, max=_MOST_SEEDS, metavar="N", help="Episodes each.")]
_Networks = Annotated[
    int | None,
    Option(
        min=1,
        max=_MOST_NETWORKS,
        metavar="N",
        help="Of a family or task, each played once. The default is as many as the suite plays.",
    ),
]
_Stride = Annotated[
    int,
    Option(
        min=1,
        metavar="K",
        help="Solve the optimum in one slot in K. A family has no optimum unless this is given.",
    ),
]
_Sweeps = Annotated[
    list[str] | None,
    Option(metavar="KEY=A,B,C", help="Vary a scenario key or a setting. May be repeated."),
]
_Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="The study's folder. The default is one of its own in results/."),
]


def bench(
    context: typer.Context,
    scenarios: _Scenarios = None,
    controllers: _Controllers = None,
    seeds: _Seeds = 5,
    networks: _Networks = None,
    first_seed: Annotated[int, Option(min=0, metavar="S", help="The first seed.")] = 0,
    slots: Annotated[int | None, Option(min=1, metavar="N", help="An episode's length.")] = None,
    assignments: options.SetOption = None,
    sweep: _Sweeps = None,
    shield: Annotated[bool, Option("--shield", help="Shield every controller.")] = False,
    no_optimum: Annotated[bool, Option("--no-optimum", help="Leave the optimum out.")] = False,
    optimum_stride: _Stride = 10,
    bound: Annotated[bool, Option("--bound", help="Add the hindsight bound.")] = False,
    reference: options.ReferenceOption = None,
    jobs: options.JobsOption = 1,
    scheduler: options.SchedulerOption = None,
    timeout: options.TimeoutOption = None,
    out: _Out = None,
    overwrite: options.OverwriteOption = False,
    fresh: options.FreshOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Compare controllers on the same seeds.

    Each episode is stored as it ends, and the same command goes on from there.
    """
    from covert_bench.study import plan_study
    from covert_bench.study.folders import RESULTS, own_folder
    from covert_bench.study.plan import DefaultControllers, families_among
    from covert_bench.syntax import parse_sweeps

    changes = options.overrides(assignments)
    if slots is not None and changes.setdefault("slots", slots) != slots:
        raise InputError("--slots and --set slots disagree. Choose one.")
    families = families_among(scenarios or [])
    if families and _is_given(context, "seeds"):
        raise InputError(f"{families[0]} plays each of its networks once. Use --networks.")
    count = _count(families, seeds, networks)
    wanted = not families or _is_given(context, "optimum_stride")
    stride = optimum_stride if wanted and not no_optimum else None
    defaults = [name for name in _DEFAULT_CONTROLLERS if not (shield and "shield" in name)]
    # A user's file runs as it loads, and what it prints is no result.
    with output_to_stderr():
        study = plan_study(
            scenarios or [_DEFAULT_SCENARIO],
            controllers or DefaultControllers(defaults, _DEFAULTS_UNDER_CONTROL),
            seeds=range(first_seed, first_seed + count),
            overrides=changes,
            sweeps=parse_sweeps(sweep or [], "--sweep"),
            shield=shield,
            optimum_stride=stride,
            bound=bound,
            reference=reference,
            timeout=timeout,
            command=options.typed_command(context),
        )
    first = study.manifest.cases[0]
    folder = out or own_folder(study.manifest, RESULTS, first.family or first.name)
    if stride and any(len(s.nodes) > _SLOW_NODES for s in study.scenarios.values()):
        say("The optimum of a large network is slow: see --optimum-stride and --no-optimum.")
    run_and_report(
        study,
        folder,
        as_json,
        jobs=jobs,
        scheduler=scheduler,
        timeout=timeout,
        overwrite=overwrite,
        fresh=fresh,
    )


def _is_given(context: typer.Context, name: str) -> bool:
    source = context.get_parameter_source(name)
    return source is not None and source.name != "DEFAULT"


def _count(families: list[str], seeds: int, networks: int | None) -> int:
    """How many seeds are played. Each network of a family has one."""
    from covert_env.scenario.tasks import TASK_NAMED

    if not families:
        if networks is not None:
            raise InputError("--networks is for a family or task, such as small. Use --seeds.")
        return seeds
    return networks or min(TASK_NAMED[family].networks for family in families)
