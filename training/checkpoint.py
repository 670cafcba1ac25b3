"""A run between two stages. The file holds tensors and Python's own types, and runs no code."""

from dataclasses import dataclass, field
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, Self

import torch

from covert_env._support.atomic import atomic_writer
from covert_env.errors import InputError
from training.folder import FORMAT, require_format
from training.scoring import Score

_FILE_NAME = "checkpoint.pt"


@dataclass
class Checkpoint:
    """A training run between two stages: what has been learned, and the learning curve so far.

    Attributes:
        command: The command that repeats the run.
        shield: Whether the policy is trained and scored behind the shield.
        goal: The steps that were asked for.
        reference: The score of PP-ADMM behind the shield, on the validation seeds. Its messages
            are free, even where the scenario has `control`.
        curve: The policy's score on those seeds, by the number of steps of training.
        seconds: The time taken, in seconds: `wall`, `cpu`, and the part in the `environment`.
        learner: What the algorithm needs to go on. Its content is not a stable interface.
    """

    command: str
    shield: bool
    goal: int
    reference: Score
    curve: dict[int, Score] = field(default_factory=dict)
    seconds: dict[str, float] = field(default_factory=dict)
    learner: dict[str, Any] = field(default_factory=dict)

    def save(self, folder: Path) -> None:
        """Replace the folder's checkpoint, in one step.

        Args:
            folder: The run's folder.
        """
        curve = {steps: list(score) for steps, score in self.curve.items()}
        plain = {"format": FORMAT, "reference": list(self.reference), "curve": curve}
        with atomic_writer(folder / _FILE_NAME) as file:
            torch.save(vars(self) | plain, file)

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        """Read a run's last checkpoint.

        Args:
            folder: The run's folder.

        Returns:
            The checkpoint, or None if the run never came to its first.

        Raises:
            InputError: If the file is damaged, or a later release wrote it.
        """
        path = folder / _FILE_NAME
        if not path.exists():
            return None
        try:
            content = torch.load(path, weights_only=True)
        except (EOFError, LookupError, OSError, RuntimeError, UnpicklingError) as error:
            raise InputError(f"{path} is damaged, or is not a checkpoint.") from error
        require_format(content, path)
        del content["format"]
        curve = {steps: Score(*score) for steps, score in content["curve"].items()}
        return cls(**content | {"reference": Score(*content["reference"]), "curve": curve})
