"""`covert-env bench`."""

import os
import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Option

from covert_bench.cli.options import JsonOption, ReferenceOption, SetOption, overrides
from covert_bench.cli.report import present
from covert_bench.cli.terminal import progress_bar, say
from covert_bench.output.streams import output_to_stderr
from covert_env._support.shell import join_command
from covert_env.errors import InputError

if TYPE_CHECKING:
    from covert_bench.study.manifest import Manifest

_DEFAULT_SCENARIO = "paper-mobile"
_DEFAULT_CONTROLLERS = ("pp-admm", "pp-admm,shield=true", "shortest-path", "static", "random")
_MOST_SEEDS = 1_000_000
_SLOW_NODES = 30

_Scenarios = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="SCENARIO",
        help=f"Built-in names or files. The default is {_DEFAULT_SCENARIO}.",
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
    seeds: Annotated[int, Option(min=1, max=_MOST_SEEDS, metavar="N", help="Episodes each.")] = 5,
    first_seed: Annotated[int, Option(min=0, metavar="S", help="The first seed.")] = 0,
    slots: Annotated[int | None, Option(min=1, metavar="N", help="An episode's length.")] = None,
    assignments: SetOption = None,
    sweep: _Sweeps = None,
    shield: Annotated[bool, Option("--shield", help="Shield every controller.")] = False,
    no_optimum: Annotated[bool, Option("--no-optimum", help="Leave the optimum out.")] = False,
    optimum_stride: Annotated[
        int, Option(min=1, metavar="K", help="Solve the optimum in one slot in K.")
    ] = 10,
    bound: Annotated[bool, Option("--bound", help="Add the hindsight bound.")] = False,
    reference: ReferenceOption = None,
    jobs: Annotated[int, Option(metavar="N", help="Processes, or -1 for every core.")] = 1,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    timeout: Annotated[
        float | None, Option(metavar="SECONDS", help="Fail an episode that takes longer.")
    ] = None,
    out: _Out = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Discard stored results that are not of this study.")
    ] = False,
    fresh: Annotated[bool, Option("--fresh", help="Discard all stored results.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Compare controllers on the same seeds.

    Each episode is stored as it ends, and the same command goes on from there.
    """
    from covert_bench.study import plan_study, run_study
    from covert_bench.study.store import run_files
    from covert_bench.syntax import parse_sweeps

    changes = overrides(assignments)
    if slots is not None and changes.setdefault("slots", slots) != slots:
        raise InputError("--slots and --set slots disagree. Choose one.")
    defaults = [name for name in _DEFAULT_CONTROLLERS if not (shield and "shield" in name)]
    # A user's file runs as it loads, and what it prints is no result.
    with output_to_stderr():
        study = plan_study(
            scenarios or [_DEFAULT_SCENARIO],
            controllers or defaults,
            seeds=range(first_seed, first_seed + seeds),
            overrides=changes,
            sweeps=parse_sweeps(sweep or [], "--sweep"),
            shield=shield,
            optimum_stride=None if no_optimum else optimum_stride,
            bound=bound,
            reference=reference,
            timeout=timeout,
            command=join_command(["covert-env", *(context.obj or ())]),
        )
    folder = out or _own_folder(study.manifest)
    if not no_optimum and any(len(s.nodes) > _SLOW_NODES for s in study.scenarios.values()):
        say("The optimum of a large network is slow: see --optimum-stride and --no-optimum.")
    if not fresh and run_files(folder):
        say(f"Found stored episodes in {folder}. To run them again, add --fresh.")
    try:
        with output_to_stderr(), progress_bar("Running") as progress:
            results = run_study(
                study,
                folder,
                jobs=jobs,
                scheduler=scheduler,
                timeout=timeout,
                overwrite=overwrite,
                fresh=fresh,
                progress=progress,
            )
    except KeyboardInterrupt:
        say(f"Stopped. Finished episodes are in {folder}, and the same command goes on from them.")
        raise
    present(results, as_json)


def _own_folder(manifest: "Manifest") -> Path:
    """A folder named for the study's content, so that it resumes and never meets another."""
    from covert_bench.study.manifest import short_hash

    cases = [(case.label, case.key) for case in manifest.cases]
    entries = [(entry.label, entry.key) for entry in manifest.compared]
    digest = short_hash(cases, entries, manifest.seeds, manifest.optimum_stride, manifest.code)
    hint = re.sub(r"[^A-Za-z0-9]+", "-", manifest.cases[0].name)[:40].strip("-")
    folder = Path("results", f"{hint or 'study'}-{digest[:8]}")
    nearest = next(path for path in (folder, *folder.parents) if path.exists())
    if nearest.is_dir() and os.access(nearest, os.W_OK):
        return folder
    return Path(tempfile.mkdtemp(prefix="covert-env-"))
