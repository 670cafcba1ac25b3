"""`covert-env tune`."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from covert_bench.cli import train
from covert_bench.cli.options import SetOption
from covert_bench.cli.terminal import print_table, progress_bar
from covert_bench.output.streams import output_to_stderr
from covert_bench.output.table import Table

if TYPE_CHECKING:
    from training.tuning import Tuning


def tune(
    algorithm: Annotated[str, Argument(help="gnn, ppo, sac, ppo-lagrangian or graph-ppo.")],
    out: train.OutOption,
    trials: Annotated[int, Option(min=1, metavar="N", help="How many the study should have.")] = 20,
    scenario: train.ScenarioOption = None,
    assignments: SetOption = None,
    level: train.LevelOption = None,
    shield: train.ShieldOption = None,
    steps: train.StepsOption = None,
    seed: train.SeedOption = None,
    others: train.WithOption = None,
    resume: train.ResumeOption = False,
) -> None:
    """Search for good training settings. Those that you give stay fixed."""
    import training

    settings = train.stated(algorithm, others, level=level, shield=shield, steps=steps, seed=seed)
    chosen = train.stated_scenario(algorithm, settings, scenario, assignments)
    with output_to_stderr(), progress_bar("Trials") as progress:
        tuning = training.tune(
            algorithm,
            out,
            trials=trials,
            scenario=chosen,
            resume=resume,
            progress=progress,
            **settings,
        )
    print_table(_trials(tuning))


def _trials(tuning: "Tuning") -> Table:
    rows = [
        [
            str(number),
            "best" if trial is tuning.best else trial["state"],
            *(f"{value:.4g}" for value in trial["settings"].values()),
            f"{trial['merit'][-1]:.4g}" if trial["merit"] else "",
        ]
        for number, trial in enumerate(tuning.trials)
    ]
    header = ["Trial", "State", *tuning.best["settings"], "Merit (kbit/s)"]
    notes = ["To repeat the best trial, add --out DIR to:", tuning.command]
    return Table("Trials, on the validation seeds", header, rows, notes, text_columns=2)
