"""`covert-env train`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from covert_bench.cli.options import SetOption, overrides
from covert_bench.cli.terminal import print_table, progress_bar, say
from covert_bench.output.streams import output_to_stderr
from covert_bench.output.table import Table
from covert_env._support.shell import join_command
from covert_env.errors import InputError

if TYPE_CHECKING:
    from covert_env import Controller, Scenario
    from covert_env.scenario.draws import Draws
    from training.checkpoint import Checkpoint

OutOption = Annotated[Path, Option(metavar="DIR", help="A new or empty folder.")]
ScenarioOption = Annotated[
    str | None,
    Option(
        "--scenario",
        metavar="SCENARIO",
        help="A name, a file or a family. [default: paper-mobile, or small for a graph network]",
    ),
]
LevelOption = Annotated[
    str | None,
    Option(
        "--level",
        metavar="LEVEL",
        help="physical, backpressure (the default), budget or, for ppo, graph.",
    ),
]
ShieldOption = Annotated[
    bool | None,
    Option(
        "--shield/--no-shield", help="On by default, but for ppo-lagrangian and graph networks."
    ),
]
StepsOption = Annotated[int | None, Option(metavar="N", help="How many slots to learn from.")]
SeedOption = Annotated[
    int | None, Option(metavar="S", help="Decides the first weights, and which episodes are met.")
]
WithOption = Annotated[
    list[str] | None,
    Option("--with", metavar="KEY=VALUE", help="Any other setting, as in gamma=0.9. Repeatable."),
]
ResumeOption = Annotated[
    bool, Option("--resume", help="Go on with what is in the folder, and with its settings.")
]


def train(
    algorithm: Annotated[
        str, Argument(help="gnn, ppo, sac, ppo-lagrangian, graph-ppo or constant.")
    ],
    out: OutOption,
    scenario: ScenarioOption = None,
    assignments: SetOption = None,
    level: LevelOption = None,
    shield: ShieldOption = None,
    steps: StepsOption = None,
    seed: SeedOption = None,
    imitate: Annotated[
        str | None, Option(metavar="CONTROLLER", help="Start by copying this controller.")
    ] = None,
    violation_target: Annotated[
        float | None, Option(metavar="RATE", help="For ppo-lagrangian. [default: 0.01]")
    ] = None,
    others: WithOption = None,
    resume: ResumeOption = False,
) -> None:
    """Train a policy. Its folder is then a controller: bench -c DIR."""
    import training
    from covert_env.scenario.draws import example_of
    from training.folder import Folder

    options = {"level": level, "shield": shield, "steps": steps, "seed": seed, "imitate": imitate}
    settings = stated(algorithm, others, **options, violation_target=violation_target)
    chosen, teacher = stated_scenario(algorithm, settings, scenario, assignments), None
    if "imitate" in settings:
        with output_to_stderr():
            teacher, settings["imitate"] = _teacher(settings["imitate"])
        if not resume:
            say(f"Starting by imitation of {settings['imitate']}.")
    with output_to_stderr(), progress_bar("Training") as progress:
        result = training.train(
            algorithm,
            out,
            scenario=chosen,
            resume=resume,
            teacher=teacher,
            progress=progress,
            **settings,
        )
    source = Folder(out, "run").source()
    late = example_of(source).control is not None
    print_table(_summary(result, late))
    say(f"The learning curve is in {out / 'curve.png'}. To compare on unseen seeds, run:")
    say(f"  {_bench_command(out, source, result.shield, late)}")


def stated(algorithm: str, others: list[str] | None, **options: Any) -> dict[str, Any]:
    """The settings that the user gave, by an option of their own or by `--with`, checked."""
    from covert_bench.syntax import parse_assignments
    from training.hyperparameters import make_settings

    settings = parse_assignments(others or [], "--with")
    given = {key: value for key, value in options.items() if value is not None}
    for key in given.keys() & settings.keys():
        raise InputError(f"--with: {key} is given twice.")
    make_settings(algorithm, settings | given)
    return settings | given


def stated_scenario(
    algorithm: str, settings: dict[str, Any], source: str | None, assignments: list[str] | None
) -> "Scenario | Draws | None":
    """None where the user gave none, so that a resumed run keeps its own."""
    from covert_env.scenario.draws import load_source
    from training.hyperparameters import make_settings

    if source is None and not assignments:
        return None
    default = make_settings(algorithm, settings).default_scenario
    return load_source(default if source is None else source, overrides(assignments))


def _teacher(text: str) -> tuple["Controller", str]:
    """The controller, and a name for it that holds no folder of this machine."""
    import controllers
    from covert_bench.syntax import format_label, parse_controller

    source, settings = parse_controller(text)
    name = Path(source).name if Path(source).is_absolute() else source
    return controllers.make(source, **settings), format_label(name, settings)


def _summary(result: "Checkpoint", late: bool) -> Table:
    from covert_env.scoring.metrics import METRICS

    metrics = [METRICS[name] for name in result.reference._fields]
    steps, seconds = max(result.curve), result.seconds
    scores = {"at the start": result.curve[0], f"after {steps:,} steps": result.curve[steps]}
    if steps == 0:
        del scores["at the start"]
    scores["pp-admm behind the shield" + ", with free messages" * late] = result.reference
    rows = [
        [name, *(metric.cell(value) for metric, value in zip(metrics, score, strict=True))]
        for name, score in scores.items()
    ]
    timing = f"It took {seconds['wall']:.0f} s, and {seconds['cpu']:.0f} s of CPU time"
    part = f", of which {seconds['environment']:.0f} s went to the training environment."
    timing += part if seconds["environment"] else "."
    header = ["Policy", *(metric.heading for metric in metrics)]
    return Table("On the validation seeds", header, rows, [result.command, timing])


def _bench_command(out: Path, source: "Scenario | Draws", shield: bool, late: bool) -> str:
    from covert_env.scenario.draws import Draws
    from training.hyperparameters import set_options

    policy = ["-c", f"{out},shield=true" if shield else str(out)]
    where = [str(out / "scenario.toml")]
    if isinstance(source, Draws):
        if not source.changes:
            return join_command(["covert-env", "suite", "--task", source.name, *policy])
        where = [f"{source.name}@0", *set_options(source)]
    rival = "budget-shares" if late else "pp-admm,shield=true"
    return join_command(["covert-env", "bench", *where, "-c", rival, *policy])
