"""Loading a Python file from the user's folder, without letting it hide an installed package."""

import ast
import hashlib
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import cache_from_source, module_from_spec
from pathlib import Path
from types import ModuleType

from controllers.loading.installed import OUR_PACKAGES
from controllers.loading.workspace import Workspace

_loading = threading.RLock()


def load_file(path: Path, folder: Path) -> tuple[ModuleType, tuple[Path, ...], Workspace]:
    """Run a file, unless this very code has run.

    It may import what lies beside it or in `folder`, and relative imports work. Returns the module,
    all local files that it needs, and its workspace.
    """
    roots = (path.parent, folder)
    stem = path.stem.replace(".", "-")  # a dot would name another package
    name = f"_user_{hashlib.sha256(bytes(path.parent)).hexdigest()[:12]}.{stem}"
    modules = {name: path}
    _follow_imports(name.partition(".")[0], path, roots, modules)
    files = tuple(dict.fromkeys(modules.values()))
    workspace = Workspace.of(name, roots, files)
    with _loading, workspace.entered(expected=modules):
        if name not in sys.modules:
            forget_bytecode(files)
            _execute(name, path)
        return sys.modules[name], files, workspace


def forget_bytecode(files: Iterable[Path]) -> None:
    """Have files compiled afresh, as their bytecode may be of an edit in the same second."""
    for file in files:
        with suppress(OSError):
            Path(cache_from_source(str(file))).unlink()


def _execute(name: str, path: Path) -> None:
    # A made-up package stands for the folder, whose own name may be `controllers`.
    package = ModuleType(name.partition(".")[0])
    package.__path__ = [str(path.parent)]
    sys.modules[package.__name__] = package
    # From Python 3.15, a traceback warns of a module that has no loader.
    spec = ModuleSpec(name, SourceFileLoader(name, str(path)))
    module = sys.modules[name] = module_from_spec(spec)
    module.__file__ = str(path)
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except BaseException:
        del sys.modules[name]
        raise


def _follow_imports(
    package: str, path: Path, roots: tuple[Path, ...], found: dict[str, Path]
) -> None:
    """Add the local modules that a file imports, directly or not, by name."""
    for name in imported_names(package, path):
        top, *rest = name.split(".")
        if name in found or top in OUR_PACKAGES or top in sys.stdlib_module_names:
            continue
        stems = [roots[0].joinpath(*rest)] if top.startswith("_user_") and rest else []
        for stem in stems or [root.joinpath(top, *rest) for root in roots]:
            for file, parent in (
                (stem / "__init__.py", name),
                (stem.with_name(f"{stem.name}.py"), name.rpartition(".")[0]),
            ):
                if name not in found and file.is_file():
                    found[name] = file
                    _follow_imports(parent, file, roots, found)


def imported_names(package: str, path: Path) -> Iterator[str]:
    """Every name that may be a module which the file imports, with the packages above it."""
    for node in syntax_nodes(path.read_bytes()):
        if isinstance(node, ast.Import | ast.ImportFrom):
            base = []
            if isinstance(node, ast.ImportFrom):
                base = package.rsplit(".", node.level - 1)[:1] if node.level else []
                base += filter(None, [node.module])
            for alias in node.names:
                parts = ".".join([*base, alias.name]).split(".")
                yield from (".".join(parts[:end]) for end in range(1, len(parts) + 1))


@lru_cache(maxsize=1024)
def syntax_nodes(source: bytes) -> list[ast.AST]:
    """The imports and constants of some Python."""
    try:
        nodes = ast.walk(ast.parse(source))
    except (SyntaxError, ValueError):
        return []  # Python says where, if the file is ever run.
    return [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom | ast.Constant)]
