"""One training run, from its settings to a folder that is a controller."""

import os
import time
from contextlib import closing
from dataclasses import replace
from typing import Any

from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

import controllers
from covert_env import Controller, Scenario
from covert_env.errors import InputError
from covert_env.scenario import ScenarioLike
from covert_env.scenario.draws import Draws, with_free_messages
from training.checkpoint import Checkpoint
from training.curve import write_picture, write_table
from training.folder import Folder
from training.hyperparameters import NeuralSettings, Settings, command
from training.imitation import imitate
from training.learner import Learner, Progress, make_learner, one_scenario, one_thread, stages
from training.neural import NeuralLearner
from training.scoring import score_controller, score_policy


def train(
    algorithm: str,
    out: str | os.PathLike[str],
    *,
    scenario: ScenarioLike | Draws | None = None,
    resume: bool = False,
    teacher: Controller | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Checkpoint:
    """Train a policy into a folder, which `controllers.make` then takes as a controller.

    Args:
        algorithm: `gnn`, `ppo`, `sac`, `ppo-lagrangian`, `graph-ppo` or `constant`.
        out: The run's folder. It must be new or empty, unless the run is resumed.
        scenario: What to train on: a scenario, or a family such as `small`. The default is
            `paper-mobile`, but `small` for a graph network, and a resumed run's own.
        resume: Whether to go on from the folder's last checkpoint. Only `steps` may change.
        teacher: Any controller, to imitate before learning. A registered one can be named with
            the setting `imitate` instead.
        progress: Called with the number of steps that are done, and their total.
        **settings: The algorithm's settings, such as `steps`, `seed`, `level` and `worlds`. The
            manual's page on training lists them.

    Returns:
        The last checkpoint, with the learning curve.

    Raises:
        InputError: If a setting is unknown or out of range, or the folder holds something else.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> short = {"extends": "diamond", "slots": 5}
        >>> tiny = {"steps": 32, "worlds": 2, "batch_size": 32, "checkpoints": 1}
        >>> with TemporaryDirectory() as folder:
        ...     list(train("ppo", folder, scenario=short, **tiny).curve)
        [0, 32]
    """
    if teacher is not None:
        settings.setdefault("imitate", type(teacher).__name__)
    folder = Folder(out, "run")
    chosen, scenario = folder.plan(
        algorithm, scenario, settings, resume=resume, may_change=("steps",)
    )
    saved = Checkpoint.load(folder.path) if resume else None
    logger = Logger(None, [])
    with one_thread():
        run = _Run(folder, chosen, scenario, logger)
        # All that can be refused comes first, so that a mistake leaves no folder behind.
        checkpoint = run.start(teacher) if saved is None else run.restore(saved)
        with folder.claim(chosen, scenario, resume=resume), closing(logger):
            logger.output_formats.append(TensorBoardOutputFormat(str(folder.path / "tensorboard")))
            run.save(checkpoint)
            for _ in stages(run.learner, chosen, progress):
                run.save(checkpoint)
            title = f"{algorithm} on {scenario.name}, action level: {chosen.level}"
            write_picture(folder.path, checkpoint.curve, checkpoint.reference, title)
    return checkpoint


class _Run:
    def __init__(
        self, folder: Folder, settings: Settings, scenario: Scenario | Draws, logger: Logger
    ) -> None:
        self._folder, self._settings, self._scenario = folder, settings, scenario
        self._logger, self._clocks = logger, _clocks(0.0)
        self.learner: Learner = make_learner(settings, scenario, logger)

    def start(self, teacher: Controller | None) -> Checkpoint:
        settings, scenario = self._settings, self._scenario
        if isinstance(settings, NeuralSettings) and settings.imitate:
            assert isinstance(self.learner, NeuralLearner)
            teacher = controllers.make(settings.imitate) if teacher is None else teacher
            imitate(self.learner.model, teacher, settings, one_scenario(scenario, "Imitation"))
        episodes = settings.validation_episodes
        paper = controllers.make("pp-admm")
        free = with_free_messages(scenario)  # as the shield is instant
        reference = score_controller(paper, free, shield=True, episodes=episodes)
        return Checkpoint(command(settings, scenario), settings.shield, settings.steps, reference)

    def restore(self, checkpoint: Checkpoint) -> Checkpoint:
        self.learner.restore(checkpoint.learner)
        if self._settings.steps != checkpoint.goal:
            if self._settings.steps < self.learner.steps:
                raise InputError(
                    f"Cannot resume to {self._settings.steps} steps: "
                    f"the run in {self._folder.path} has already taken {self.learner.steps}."
                )
            checkpoint.goal = self._settings.steps
            checkpoint.command += f"; {command(self._settings, self._scenario)} --resume"
        return checkpoint

    def save(self, checkpoint: Checkpoint) -> None:
        """Score the policy, and write the checkpoint before all that is made from it."""
        settings, folder, policy = self._settings, self._folder, self.learner.policy()
        if self.learner.steps not in checkpoint.curve:
            score = score_policy(policy, self._scenario, settings)
            checkpoint.curve[self.learner.steps] = score
            for name, value in score._asdict().items():
                self._logger.record(f"validation/{name}", value)
            self._logger.dump(self.learner.steps)
        before, self._clocks = self._clocks, _clocks(self.learner.environment_seconds)
        for name, now in self._clocks.items():
            checkpoint.seconds[name] = checkpoint.seconds.get(name, 0.0) + now - before[name]
        checkpoint.learner = self.learner.state()
        checkpoint.save(folder.path)
        origin = {"command": checkpoint.command, "shielded": settings.shield}
        description = policy.description.model_copy(update=origin)
        replace(policy, description=description).save(folder.path)  # type: ignore[arg-type]
        folder.update(
            command=checkpoint.command, steps=self.learner.steps, seconds=checkpoint.seconds
        )
        write_table(folder.path, checkpoint.curve)


def _clocks(environment: float) -> dict[str, float]:
    return {"wall": time.perf_counter(), "cpu": time.process_time(), "environment": environment}
