"""The work of one run, as a worker does it."""

import sys
import traceback
from collections.abc import Callable
from contextlib import chdir, nullcontext, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

import controllers
from controllers.loading.workspace import Workspace
from covert_bench.reuse.inputs import Clues, Inputs, suspects
from covert_bench.reuse.provenance import code_digest, code_is_unchanged
from covert_bench.reuse.reads import Reads
from covert_bench.study.manifest import BOUND, OPTIMUM, Failure, Record, Run
from covert_bench.study.recipe import Recipe, original_of
from covert_bench.study.snapshot import Snapshot
from covert_bench.study.timeline import episode_timeline, optimum_timeline
from covert_env import CovertEnvError, Network, Scenario, evaluate
from covert_env.scoring.formulas import geometric_mean, objective, optimum_rates
from covert_env.scoring.series import OptimumTrack
from covert_env.world.schedule import Schedule

Arrays = dict[str, NDArray[Any]]

TRACK_PREFIX = "track_"


class Job(NamedTuple):
    """All that a run needs, so that workers need no disk in common with the study."""

    run: Run
    code: str
    scenario: Snapshot[Scenario]
    recipe: Recipe | None  # None for an oracle baseline
    optimum: OptimumTrack | None
    optimum_stride: int | None
    folder: Path  # where relative paths start
    clues: Clues


class Outcome(NamedTuple):
    """What is to be stored of a run."""

    run: Run
    record: Record
    arrays: Arrays


def perform(job: Job) -> Outcome:
    """Do a job. Whatever goes wrong in it is its result, so that the others go on."""
    if job.code != code_digest():
        raise CovertEnvError(
            "A worker has another version of covert-env, or of its libraries, than the study "
            "began with. Install the same ones everywhere, and restart the workers."
        )
    work = {OPTIMUM.key: _optimum, BOUND.key: _bound}.get(job.run.entry.key, _episode)
    try:
        # Standard output is for results, and a controller's prints would break their JSON.
        with redirect_stdout(sys.stderr), chdir(job.folder if job.folder.is_dir() else Path.cwd()):
            record, arrays, inputs = _watched(work, job)
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        return Outcome(job.run, Record(failure=failure_of(error)), {})
    lacks = job.optimum is None and job.optimum_stride is not None and work is not _optimum
    record = record.model_copy(update={"lacks_optimum": lacks, "inputs": inputs})
    return Outcome(job.run, record, arrays)


def failure_of(error: BaseException) -> Failure:
    """An error of ours explains itself. Any other needs its traceback."""
    if isinstance(error, CovertEnvError):
        return Failure(message=str(error))
    try:
        message = str(error)
    except Exception:  # A controller's own exception may have a broken `__str__`.
        message = "(it has no text)"
    trace = "".join(traceback.format_exception(error))
    return Failure(message=f"{type(error).__name__}: {message}", traceback=trace)


def _watched(
    work: Callable[[Job, Scenario], tuple[Record, Arrays]], job: Job
) -> tuple[Record, Arrays, Inputs]:
    """Do the work, and find what the user's code in it took from outside the run's key."""
    suspected = suspects(job.clues, job.folder)
    workspace = job.recipe.workspace() if job.recipe else None
    homes = job.scenario.homes | (job.recipe.frozen.homes if job.recipe else set())
    if workspace is None and homes:
        # A live object may import what lies beside its file.
        workspace = Workspace.of("", (*sorted(homes), job.folder))
    with workspace.entered() if workspace else nullcontext():
        record, arrays = work(job, job.scenario.open())
    reads = workspace.watcher if workspace else Reads()
    if not isinstance(reads, Reads):  # This is the user's own process, where nothing watches.
        return record, arrays, Inputs(complete=False)
    states = {original_of(path): state for path, state in reads.files.items()}
    complete = reads.complete and suspected is not None and code_is_unchanged()
    states = (suspected or {}) | states
    folder = str(job.folder) if states else None
    return record, arrays, Inputs(complete=complete, folder=folder, states=states)


def _episode(job: Job, scenario: Scenario) -> tuple[Record, Arrays]:
    assert job.recipe is not None
    controller, options = job.recipe.build(), job.recipe.shield_options
    episode = evaluate(controller, scenario, job.run.seed, optimum=job.optimum, **options)
    note = getattr(controller, "note", None)
    record = Record(metrics=episode.metrics, note=note if isinstance(note, str) else None)
    timeline = episode_timeline(Network.from_scenario(scenario), episode.series)
    return record, timeline._asdict()


def _optimum(job: Job, scenario: Scenario) -> tuple[Record, Arrays]:
    assert job.optimum_stride is not None
    track = controllers.optimum_track(scenario, job.run.seed, stride=job.optimum_stride)
    network, rates = Network.from_scenario(scenario), optimum_rates(track, Schedule(scenario))
    metrics: dict[str, float | None] = {
        "throughput_kbps": float(track.admit.mean(axis=0).sum()),
        "fair_throughput_kbps": geometric_mean(rates),
        "objective": objective(network, rates, track.dep),
        "mean_dep": float(track.dep[:, network.monitored].mean()),
        "infeasible_slots": int(track.infeasible.sum()),
        "solved_slots": len(track.slot),
    }
    timeline = optimum_timeline(network, track, scenario.slots)
    arrays = {TRACK_PREFIX + name: array for name, array in track._asdict().items()}
    return Record(metrics=metrics), arrays | timeline._asdict()


def _bound(job: Job, scenario: Scenario) -> tuple[Record, Arrays]:
    bound = controllers.hindsight_bound(scenario, job.run.seed)
    fair = float(bound.fair_throughput_kbps)
    optimum = geometric_mean(optimum_rates(job.optimum, Schedule(scenario))) if job.optimum else 0.0
    metrics = {
        "fair_throughput_kbps": fair,
        "fair_covert_throughput_kbps": fair,
        "optimum_ratio": fair / optimum if optimum > 0 else None,
        "feasible_kbps": float(bound.feasible_kbps),
        "gap": float(bound.gap),
    }
    return Record(metrics=metrics), {}
