"""Telling installed code, which its version identifies, from the user's own, which may change."""

import os
import sys
import sysconfig
from functools import cache
from pathlib import Path

OUR_PACKAGES = ("controllers", "covert_bench", "covert_env", "training")


def is_installed_file(path: str | os.PathLike[str]) -> bool:
    """Whether a file belongs to Python, to an installed library or to covert-env."""
    file = Path(path)
    in_site = not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
    return in_site or any(map(file.is_relative_to, _folders()))


def is_installed(module: str) -> bool:
    """Whether an imported module belongs to Python, to an installed library or to covert-env."""
    top = module.partition(".")[0]
    package = sys.modules.get(top)
    if top == "__main__" or package is None:
        return False
    file = getattr(package, "__file__", None)
    places = [file] if file else list(getattr(package, "__path__", []))
    return all(map(is_installed_file, places)) if places else top in sys.stdlib_module_names


@cache
def _folders() -> list[Path]:
    root = Path(__file__).parents[__name__.count(".")]
    python = Path(sysconfig.get_path("stdlib"))
    beside = ["DLLs", f"python{sys.version_info.major}{sys.version_info.minor}.zip"]
    return [python, *map(python.with_name, beside), *(root / name for name in OUR_PACKAGES)]
