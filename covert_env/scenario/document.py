"""The content of a scenario file before it is validated: nested tables and lists."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from covert_env.errors import InputError

MAX_DEPTH = 16
MAX_VALUES = 2_000_000
TOO_DEEP = f"tables and lists are nested more than {MAX_DEPTH} deep."
TOO_MANY = f"it holds more than {MAX_VALUES:,} values, aliases included."

Document = dict[str, Any]


def plain(content: Any, folder: Path | None = None) -> Any:
    """A copy in built-in types, with each `file` taken relative to `folder`.

    A part that is referred to many times counts each time, so aliases cannot get round the limits.
    """
    count = 0

    def copy(value: Any, depth: int, key: Any = None) -> Any:
        nonlocal count
        count += 1
        if count > MAX_VALUES:
            raise InputError(TOO_MANY)
        if depth > MAX_DEPTH:
            raise InputError(TOO_DEEP)
        value = _built_in(value)
        if isinstance(value, Mapping):
            return {_built_in(k): copy(item, depth + 1, k) for k, item in value.items()}
        if isinstance(value, list | tuple):
            return [copy(item, depth + 1) for item in value]
        if key == "file" and isinstance(value, str) and folder is not None:
            return str(resolve_path(value, folder))
        return value

    return copy(content, 0)


def resolve_path(name: str, folder: Path) -> Path:
    """The file that a scenario in `folder` means. It may have been written on Windows."""
    return folder / name.replace("\\", "/")


def _built_in(value: Any) -> Any:
    # Nearly every value leaves here, before the slow tests against abstract classes.
    if type(value) in (float, list, dict) or (type(value) is str and value.isascii()):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_none=True, warnings=False)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, int) and value.bit_length() > 1000:
        raise InputError("it holds a whole number of more than 300 digits.")
    if isinstance(value, str) and value != value.encode(errors="replace").decode():
        raise InputError(f"{value!a:.60} is not valid Unicode.")
    return value
