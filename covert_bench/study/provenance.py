"""Which code made a result."""

import ast
import hashlib
import platform
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path

from controllers.loading.reads import state_of
from covert_bench.study.manifest import short_hash

_ROOT = Path(__file__).parents[2]
_LIBRARIES = ("covert-env", "numpy", "scipy", "numba", "clarabel", "gymnasium")
_PACKAGES = ("covert_env", "controllers")
# Whatever is not listed here counts, so a new folder cannot be forgotten.
_NO_EFFECT = frozenset({"rendering", "__pycache__"})
# These two work out numbers that are stored.
_OF_STUDIES = ("jobs.py", "timeline.py")


@cache
def code_digest() -> str:
    """A hash of the simulator, the built-in controllers and the versions of what they run on.

    It is cached, as the code that runs is.
    """
    # Our own version number would miss edits to a checkout.
    return short_hash(source_digest(_ROOT), _libraries())


def code_is_unchanged() -> bool:
    """Whether a module that is imported now would still be the one that `code_digest` saw."""
    return code_digest() == short_hash(source_digest(_ROOT), _libraries())


def source_digest(root: Path) -> str:
    """A hash of the code and weights in a checkout that can change a result."""
    return short_hash(
        {
            file.relative_to(root).as_posix(): (
                _meaning(file.read_bytes()) if file.suffix == ".py" else state_of(file)
            )
            for file in _sources(root)
        }
    )


def versions() -> dict[str, str]:
    """The software and machine that are in use."""
    return _libraries() | {"python": platform.python_version(), "platform": platform.platform()}


def _sources(root: Path) -> Iterator[Path]:
    for package in _PACKAGES:
        for file in (root / package).rglob("*"):
            counts = file.suffix in (".py", ".npz") and not file.name.startswith(".")
            if counts and _NO_EFFECT.isdisjoint(file.relative_to(root).parts):
                yield file
    yield from (root / "covert_bench" / "study" / name for name in _OF_STUDIES)


@cache
def _meaning(source: bytes) -> str:
    """A hash of Python source that ignores comments, docstrings, layout and line ends."""
    try:
        return hashlib.sha256(ascii(_bare(ast.parse(source))).encode()).hexdigest()
    except SyntaxError:
        return hashlib.sha256(source).hexdigest()


def _bare(node: object) -> object:
    """A syntax tree as plain lists, without the statements that are only a constant."""
    if isinstance(node, ast.AST):
        return [type(node).__name__, *(_bare(getattr(node, name, None)) for name in node._fields)]
    if isinstance(node, list):
        return [_bare(item) for item in node if not _is_docstring(item)]
    return node


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


@cache
def _libraries() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES}
