"""Hashes of plain data and of files, which are the same in every process."""

import hashlib
import json
import os
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path, PurePath
from typing import Any

import numpy as np

_SCALARS = (type(None), bool, int, float, complex, str, bytes)
_LARGE_BYTES = 1 << 20


def short_hash(*values: Any) -> str:
    """A name for some values that JSON can hold."""
    text = json.dumps(values, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def data_digest(value: Any) -> str | None:
    """A hash of scalars, paths, arrays, and lists and dictionaries of them. All else has none."""
    parts = []
    for part in _parts(value):
        if type(part) in (list, tuple, dict):
            parts.append(f"{type(part).__name__} of {len(part)}")
        elif type(part) in _SCALARS or isinstance(part, PurePath):
            parts.append(repr(part))
        elif _is_numeric(part):
            content = hashlib.sha256(part.tobytes()).hexdigest()
            parts.append(f"{part.dtype} {part.shape} {content}")
        else:
            return None
    return short_hash(parts)


def texts_in(value: Any) -> frozenset[str]:
    """The strings and paths in plain data, any of which may name a file."""
    return frozenset(str(part) for part in _parts(value) if isinstance(part, str | PurePath))


def state_of(path: str | Path) -> str:
    """A digest of a file's content or of the names in a folder, or else why there is none."""
    path = Path(path)
    try:
        if path.is_dir():
            names = sorted(entry.name for entry in path.iterdir() if entry.name != "__pycache__")
            return hashlib.sha256(ascii(names).encode()).hexdigest()
        status = path.stat()
        if not path.is_file():
            return os.urandom(16).hex()  # A pipe never gives the same twice.
        if status.st_size > _LARGE_BYTES:
            return _large(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        content = path.read_bytes()
    except (OSError, ValueError):
        return "unreadable"
    is_code = path.suffix.lower() == ".py"
    return hashlib.sha256(content.replace(b"\r\n", b"\n") if is_code else content).hexdigest()


def _is_numeric(value: Any) -> bool:
    """A subclass of arrays may hold more than its bytes, as a masked one does."""
    is_array = type(value) is np.ndarray or isinstance(value, np.generic)
    return is_array and not value.dtype.hasobject


def _parts(value: Any) -> Iterator[Any]:
    """A value, and then all that its lists, tuples and dictionaries hold."""
    yield value
    if type(value) in (list, tuple, dict):
        for member in value.items() if type(value) is dict else value:
            yield from _parts(member)


@lru_cache(maxsize=4096)
def _large(path: Path, *_stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
