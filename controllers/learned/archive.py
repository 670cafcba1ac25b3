"""`policy.npz`: a JSON header and plain arrays, which are read without pickle."""

import json
import os
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar
from zipfile import BadZipFile

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.atomic import atomic_writer
from covert_env.errors import InputError

FILE_NAME = "policy.npz"
FORMAT = 1

Built = TypeVar("Built")


def write_policy(
    folder: str | os.PathLike[str], header: Mapping[str, Any], arrays: Mapping[str, FloatArray]
) -> None:
    """Replace the folder's policy, whole or not at all."""
    text = json.dumps({"format": FORMAT, **header})
    with atomic_writer(Path(folder) / FILE_NAME) as file:
        np.savez_compressed(file, allow_pickle=False, header=text, **arrays)


def read_policy(
    folder: str | os.PathLike[str], build: Callable[[dict[str, Any], dict[str, FloatArray]], Built]
) -> Built:
    """What `build` makes of the header and the arrays. Its failures are blamed on the file."""
    path = Path(folder) / FILE_NAME
    if not path.is_file():
        raise InputError(f"{folder} is not a training run's folder: it has no {FILE_NAME}.")
    try:
        with path.open("rb") as file:
            return build(*_content(np.load(file, allow_pickle=False)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (BadZipFile, EOFError, LookupError, TypeError, ValueError, zlib.error) as error:
        raise InputError(f"{path} is damaged, or is not a policy.") from error


def _content(archive: Any) -> tuple[dict[str, Any], dict[str, FloatArray]]:
    header = dict(json.loads(str(archive["header"])))
    if (found := header.pop("format")) != FORMAT:
        raise InputError(f"It has format {found}, not {FORMAT}. Upgrade covert-env to read it.")
    return header, {name: archive[name].astype(float) for name in archive if name != "header"}
