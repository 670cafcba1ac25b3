"""A search for good settings, on Optuna. Trials are scored on the validation seeds."""

import os
from collections.abc import Mapping
from typing import Any, NamedTuple

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import TrialState
from stable_baselines3.common.logger import Logger

from covert_env import Scenario
from covert_env.errors import InputError, SolverError, whole_number
from covert_env.scenario import ScenarioLike
from covert_env.scenario.draws import Draws
from training.folder import Folder
from training.hyperparameters import (
    ConstantSettings,
    LagrangianSettings,
    Settings,
    command,
    make_settings,
)
from training.learner import Progress, make_learner, one_thread, stages
from training.scoring import Score, score_policy

# queue_ms is left out: it trades delay for throughput, so a search would simply make it large.
SPACE: dict[str, BaseDistribution] = {
    "learning_rate": FloatDistribution(1e-4, 1e-2, log=True),
    "gamma": CategoricalDistribution([0.4, 0.6, 0.8, 0.9, 0.95, 0.99]),
    "batch_size": CategoricalDistribution([256, 512, 1024, 2048]),
    "width": CategoricalDistribution([32, 64, 128]),
    "epochs": CategoricalDistribution([2, 4, 8]),
    "gae_lambda": FloatDistribution(0.2, 0.95),
    "exploration": FloatDistribution(0.1, 1.0, log=True),
    "tau": FloatDistribution(0.002, 0.05, log=True),
}
_TRIAL_DEFAULTS = {"checkpoints": 4, "validation_episodes": 4}
_SHARE_OF_STEPS = 4
_UNPRUNED_TRIALS = 3


class Tuning(NamedTuple):
    """The result of `tune`.

    Attributes:
        trials: Each trial's `settings`, its `merit` after each stage, and its `state`: "complete",
            "pruned" or "fail". Merit is fair throughput in kbit/s, which for `ppo-lagrangian` is
            divided by how many times over its target the violation rate is.
        best: The complete trial with the highest last merit.
        command: The command that trains with its settings.
    """

    trials: list[dict[str, Any]]
    best: dict[str, Any]
    command: str


def tune(
    algorithm: str,
    out: str | os.PathLike[str],
    *,
    trials: int = 20,
    scenario: ScenarioLike | Draws | None = None,
    resume: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> Tuning:
    """Search for good settings, by training with each and scoring it on the validation seeds.

    The first trial has the defaults, so the best is never worse than they are.

    Args:
        algorithm: `gnn`, `ppo`, `sac`, `ppo-lagrangian` or `graph-ppo`.
        out: The search's folder. It must be new or empty, unless the search is resumed.
        trials: How many trials the folder should hold in the end.
        scenario: What to train on, as for `train`.
        resume: Whether to go on from the trials that the folder holds.
        progress: Called with the number of trials that are done, and their total.
        **settings: Settings of `train` that stay fixed in every trial.

    Returns:
        All the trials, and the best.

    Raises:
        InputError: If a setting is unknown or out of range, or the folder holds something else.
        SolverError: If every trial diverged.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> short = {"extends": "diamond", "slots": 5}
        >>> tiny = {"steps": 32, "worlds": 2, "batch_size": 32, "checkpoints": 1}
        >>> with TemporaryDirectory() as folder:
        ...     tune("ppo", folder, trials=1, scenario=short, **tiny).best["state"]
        'complete'
    """
    trials = whole_number(trials, "trials")
    defaults = make_settings(algorithm, {key: settings[key] for key in settings.keys() & {"level"}})
    if isinstance(defaults, ConstantSettings) or settings.get("imitate"):
        raise InputError(
            "Only gnn, ppo, sac, ppo-lagrangian and graph-ppo can be tuned, and without imitation."
        )
    if not resume:
        settings = _TRIAL_DEFAULTS | {"steps": defaults.steps // _SHARE_OF_STEPS} | settings
    folder = Folder(out, "study")
    base, scenario = folder.plan(algorithm, scenario, settings, resume=resume)
    if base.steps == 0:
        raise InputError("A trial needs at least one step.")
    with folder.claim(base, scenario, resume=resume), one_thread():
        if "trials" not in folder.record:
            free = [key for key in SPACE if hasattr(base, key) and key not in settings]
            folder.update(searched=free, trials=[])
        done = folder.record["trials"]
        while len(done) < trials:
            if progress is not None:
                progress(len(done), trials)
            space = {key: _choices(key, base) for key in folder.record["searched"]}
            done.append(_run_trial(_ask(done, space, base), base, scenario))
            folder.update(trials=done)
    complete = [trial for trial in done if trial["state"] == "complete"]
    if not complete:
        raise SolverError("Every trial diverged. Fix a lower learning_rate.")
    best = max(complete, key=lambda trial: trial["merit"][-1])
    return Tuning(done, best, command(_changed(base, best["settings"]), scenario))


def _choices(key: str, base: Settings) -> BaseDistribution:
    """The algorithm's default is always one of them."""
    own, default = SPACE[key], getattr(base, key)
    if isinstance(own, CategoricalDistribution) and default not in own.choices:
        return CategoricalDistribution([default, *own.choices])
    return own


def _ask(
    done: list[dict[str, Any]], space: dict[str, BaseDistribution], base: Settings
) -> optuna.Trial:
    """The next trial. Optuna's study is rebuilt from our record, which outlives its versions."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(
        direction="maximize",
        sampler=optuna.samplers.TPESampler(
            n_startup_trials=5, seed=(base.seed + len(done)) % 2**32
        ),
        pruner=optuna.pruners.MedianPruner(n_startup_trials=_UNPRUNED_TRIALS),
    )
    optuna.logging.set_verbosity(verbosity)
    for trial in done:
        state = TrialState[trial["state"].upper()]
        study.add_trial(
            optuna.trial.create_trial(
                state=state,
                value=None if state == TrialState.FAIL else trial["merit"][-1],
                params=trial["settings"],
                distributions=space,
                intermediate_values=dict(enumerate(trial["merit"])),
            )
        )
    if not done:
        study.enqueue_trial({key: getattr(base, key) for key in space})
    return study.ask(space)


def _run_trial(trial: optuna.Trial, base: Settings, scenario: Scenario | Draws) -> dict[str, Any]:
    settings = _changed(base, trial.params)
    learner = make_learner(settings, scenario, Logger(None, []))
    merits: list[float] = []
    state = "complete"
    try:
        for _ in stages(learner, settings, None):
            merits.append(_merit(score_policy(learner.policy(), scenario, settings), settings))
            trial.report(merits[-1], len(merits) - 1)
            if learner.steps < settings.steps and trial.should_prune():
                state = "pruned"
                break
    except SolverError:
        state = "fail"
    return {"settings": trial.params, "merit": merits, "state": state}


def _merit(score: Score, settings: Settings) -> float:
    """Fair throughput, divided by how many times over its target the violation rate is."""
    if isinstance(settings, LagrangianSettings):
        return score.fair_throughput_kbps / max(score.violation_rate / settings.violation_target, 1)
    return score.fair_throughput_kbps


def _changed(base: Settings, changes: Mapping[str, Any]) -> Settings:
    return make_settings(base.algorithm, {**base.model_dump(), **changes})
