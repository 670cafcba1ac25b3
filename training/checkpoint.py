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
    """What has been learned, and the story so far."""

    command: str
    shield: bool
    goal: int  # the steps that were asked for
    reference: Score  # shielded PP-ADMM on the validation seeds
    curve: dict[int, Score] = field(default_factory=dict)  # by step count
    seconds: dict[str, float] = field(default_factory=dict)
    learner: dict[str, Any] = field(default_factory=dict)

    def save(self, folder: Path) -> None:
        """Replace the folder's checkpoint, in one step."""
        curve = {steps: list(score) for steps, score in self.curve.items()}
        plain = {"format": FORMAT, "reference": list(self.reference), "curve": curve}
        with atomic_writer(folder / _FILE_NAME) as file:
            torch.save(vars(self) | plain, file)

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        """The folder's checkpoint, or None if the run never came to its first."""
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
