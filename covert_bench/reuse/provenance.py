"""Which code made a result: ours, a controller's, and that of the libraries under both."""

import ast
import hashlib
import platform
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from controllers.loading.installed import OUR_PACKAGES, is_installed, is_installed_file
from controllers.loading.origin import Origin, package_files
from controllers.loading.user_code import imported_names, syntax_nodes
from covert_bench.reuse.digests import short_hash, state_of

_ROOT = Path(__file__).parents[2]
_LIBRARIES = ("covert-env", "numpy", "scipy", "numba", "clarabel", "gymnasium")
_PACKAGES = ("covert_env", "controllers")
# Whatever is not listed here counts, so a new folder cannot be forgotten.
_NO_EFFECT = frozenset({"rendering", "__pycache__"})
# These two work out numbers that are stored.
_OF_STUDIES = ("jobs.py", "timeline.py")

_first_digests: dict[tuple[Path, ...], str] = {}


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


def controller_digest(origin: Origin) -> str:
    """A hash of a controller's code or weights, which has just been located. Ours share one."""
    if origin.package and is_installed(origin.package):
        return _installed_digest(origin.package)
    files = own_files(origin)
    # A package with compiled parts is never imported again, so what runs is what was first seen.
    if origin.package and any(file.suffix != ".py" for file in files):
        return _first_digests.setdefault(files, _files_digest(files))
    return _files_digest(files)


def own_files(origin: Origin) -> tuple[Path, ...]:
    """The files of a controller that the user may edit. A package counts whole."""
    if not origin.package or is_installed(origin.package):
        return origin.files
    return tuple(f for f in package_files(origin.package) if f.suffix in (".py", ".so", ".pyd"))


def strings_in(files: Iterable[Path]) -> frozenset[str]:
    """The string constants of those files that are Python."""
    nodes = (node for file in _python(files) for node in syntax_nodes(file.read_bytes()))
    values = (node.value for node in nodes if isinstance(node, ast.Constant))
    return frozenset(value for value in values if isinstance(value, str))


def _python(files: Iterable[Path]) -> list[Path]:
    return [file for file in files if file.suffix.lower() == ".py"]


def _files_digest(files: tuple[Path, ...]) -> str:
    """A hash of the files, and of the libraries that they import. It is the same anywhere."""
    imported = {name.split(".")[0] for file in _python(files) for name in imported_names("", file)}
    libraries = filter(None, map(_library_version, sorted(imported)))
    return short_hash(*map(state_of, files), *libraries)


@cache
def _installed_digest(top: str) -> str:
    """Its data counts too, as nothing watches that. A version alone would miss a reinstall."""
    return _files_digest(tuple(package_files(top))) + _library_version(top)


def _library_version(top: str) -> str:
    """It is empty for Python's own modules, for ours and for the user's."""
    if top in OUR_PACKAGES or top in sys.stdlib_module_names:
        return ""
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return ""
    return _version(top) if spec and spec.origin and is_installed_file(spec.origin) else ""


@cache
def _version(top: str) -> str:
    try:
        return metadata.version(top)
    except metadata.PackageNotFoundError:
        # Slow, so it is kept for libraries that are imported under another name than their own.
        return " ".join(map(metadata.version, metadata.packages_distributions().get(top, [])))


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
    return {name: metadata.version(name) for name in _LIBRARIES}
