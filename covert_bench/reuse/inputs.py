"""What a run took from outside its key, and whether that is still as it was.

Most of it is seen as it is read. What a C library opens is not, so the files that the code or its
settings name are taken to be read too, and so are the weights beside the code.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from covert_bench.reuse.digests import short_hash, state_of
from covert_bench.reuse.reads import LOG

_WEIGHTS = frozenset(
    {".bin", ".ckpt", ".dll", ".dylib", ".h5", ".hdf5", ".joblib", ".keras", ".mat", ".model"}
    | {".nc", ".npy", ".npz", ".onnx", ".parquet", ".pb", ".pkl", ".pt", ".pth", ".safetensors"}
    | {".so", ".tflite", ".ubj", ".zip"}
)
_MOST_FILES = 5000
_LONGEST_PATH = 1024
_VARIABLE = "$"  # No absolute path starts with it.


class Clues(NamedTuple):
    """What tells which files some code may read."""

    settings: frozenset[str] = frozenset()  # a folder that one of these names counts whole
    texts: frozenset[str] = frozenset()  # the strings in the code
    homes: frozenset[Path] = frozenset()  # the folders of the code


class Inputs(BaseModel, frozen=True):
    """What a run took from outside its key. It is part of a study's stored format."""

    complete: bool = True  # False if that cannot be told, so the run is never reused
    folder: str | None = None  # where relative paths started, if anything was read
    states: dict[str, str] = {}  # a digest of each file, folder and `$VARIABLE`


def suspects(clues: Clues, folder: Path) -> dict[str, str] | None:
    """The state of each file and environment variable that may be read, or None if too many."""
    files = [file for home in clues.homes for file in _listing(home) if _holds_weights(file)]
    # In code, "." and "~" are far more often punctuation than folders.
    words = {text for text in clues.texts if any(map(str.isalnum, text))}
    for texts, whole in ((clues.settings, True), (words, False)):
        for path in _named(texts, {folder, *clues.homes}):
            below = list(islice(_tree(path), _MOST_FILES + 1))
            if len(below) > _MOST_FILES:
                return None
            files += [file for file in below if whole or file == path or _holds_weights(file)]
    variables = [_VARIABLE + name for name in os.environ if name in clues.texts | clues.settings]
    return {name: state(name) for name in [*map(str, files), *variables]}


def unchanged(
    inputs: Inputs, suspected: dict[str, str] | None, folder: Path, state: Callable[[str], str]
) -> bool:
    """Whether a run would find today all that it found then, and nothing more."""
    if not inputs.complete or suspected is None or inputs.folder not in (None, str(folder)):
        return False
    same = (was == LOG or was == state(name) for name, was in inputs.states.items())
    return suspected.keys() <= inputs.states.keys() and all(same)


def state(name: str) -> str:
    """A digest of a file, of a folder's names, or of an environment variable."""
    is_variable = name.startswith(_VARIABLE)
    return short_hash(os.environ.get(name[1:])) if is_variable else state_of(name)


def _named(texts: Iterable[str], starts: set[Path]) -> set[Path]:
    """The files and folders that texts name. A bare separator, such as "/", names none."""
    names = [text for text in texts if len(text) < _LONGEST_PATH and text.strip("/\\")]
    # Unlike Path's methods, these tolerate any text, and take ".." away.
    paths = (start / os.path.expanduser(name) for name in names for start in starts)  # noqa: PTH111
    return {Path(os.path.normpath(path)) for path in paths if os.path.exists(path)}  # noqa: PTH110


def _tree(path: Path) -> Iterator[Path]:
    """The files at or below a path, without hidden ones, caches and the results of studies."""
    if path.is_file():
        yield path
    elif not (path / "study.json").is_file():
        for entry in _listing(path):
            if not entry.name.startswith((".", "__pycache__")):
                yield from _tree(entry)


def _listing(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError:
        return []


def _holds_weights(file: Path) -> bool:
    return file.suffix.lower() in _WEIGHTS
