"""Compiling and caching. What happens once in a process is tested in a new one."""

import errno
import inspect
import json
import math
import multiprocessing
import os
import subprocess
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numba
import pytest

import controllers
import covert_env
from covert_env._support.jit import Compiled
from covert_env._support.kernel_digest import kernel_digest
from covert_env.physics.logarithm import log1p
from tests.playing import assert_identical, play, started

NOTICE = "compiling controllers.outer,"
SOURCES = {
    "__init__": "",
    "constants": "SCALE = 2.0\n",
    "more": "OFFSET = 100.0\n",
    "layout": "from typing import NamedTuple\nclass Pair(NamedTuple):\n a: float\n b: float\n",
    "inner": "from covert_env._support.jit import glue, kernel\n"
    "@kernel\ndef add(x):\n return x + x\n@glue\ndef twice(x):\n return add(x)\n",
    "outer": """
from controllers import more
from controllers.constants import SCALE
from controllers.inner import twice
from controllers.layout import Pair
from covert_env._support.jit import Compiled

@Compiled
def total(pair: Pair) -> float:
    return SCALE * twice(pair.a) + more.OFFSET
""",
}
EDITS = [
    ("inner", "x + x", "x + x + x"),
    ("constants", "2.0", "5.0"),
    ("more", "100.0", "200.0"),
    ("layout", "a: float\n b: float", "b: float\n a: float"),
]


@pytest.fixture
def package(tmp_path):
    """A kernel that takes something from each of four other files."""
    (tmp_path / "controllers").mkdir()
    for name, source in SOURCES.items():
        (tmp_path / "controllers" / f"{name}.py").write_text(source)
    return tmp_path / "controllers"


def run(package, before="", notice=NOTICE, **variables):
    program = f"from controllers.outer import *\n{before}\nprint(total(Pair(1.0, 3.0)))"
    environment = os.environ | {"PYTHONPATH": str(Path(covert_env.__file__).parents[1])} | variables
    command = [sys.executable, "-B", "-c", program]
    done = subprocess.run(
        command, cwd=package.parent, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return float(done.stdout), done.stderr.count(notice)


def edit(package, name, old, new):
    (package / f"{name}.py").write_text(SOURCES[name].replace(old, new))


@pytest.mark.slow
def test_a_kernel_is_compiled_with_a_notice_then_cached_until_it_is_stale(package, tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert run(package, **cache) == (2 * 2 * 1 + 100, 1)
    assert run(package, **cache) == (2 * 2 * 1 + 100, 0)
    edit(package, *EDITS[-1])
    assert run(package, **cache) == (2 * 2 * 3 + 100, 1)
    assert sorted(path.stem for path in package.iterdir()) == sorted(SOURCES)


def test_each_thing_that_a_kernel_uses_names_its_cache(package, monkeypatch):
    def digest(target="a CPU"):
        modules = {name: ModuleType(f"controllers.{name}") for name in SOURCES}
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "controllers", SimpleNamespace(**modules))
            for name, module in modules.items():
                patch.setitem(sys.modules, module.__name__, module)
                exec((package / f"{name}.py").read_text(), vars(module))
        signature = (numba.typeof(modules["layout"].Pair(1.0, 3.0)),)
        return kernel_digest(modules["outer"].total.__wrapped__, signature, target)

    digests = [digest()]
    edit(package, "constants", "\n", "\nUNUSED = 1\n")
    edit(package, "inner", "@kernel", "# A comment.\n@kernel")
    assert digest() == digests[0]
    for change in EDITS:
        edit(package, *change)
        digests.append(digest())
    digests.append(digest("another CPU"))
    monkeypatch.setattr(numba, "__version__", "0.1")
    digests.append(digest())
    assert len(set(digests)) == 3 + len(EDITS)


@pytest.mark.slow
def test_source_that_changes_under_a_process_does_not_poison_the_cache(package, tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    changed = SOURCES["inner"].replace("x + x", "x + x + x")
    checkout = f"with open('controllers/inner.py', 'w') as file: file.write({changed!r})"
    assert run(package, checkout, **cache) == (2 * 2 + 100, 1)
    assert run(package, **cache) == (2 * 3 + 100, 1)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:500] + bytes(200) + content[700:],
    ],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_damaged_entry_is_compiled_again_and_mended(damage, tmp_path, monkeypatch):
    def dispatcher():
        compiled = Compiled(log1p)
        assert compiled(1.0) == pytest.approx(math.log(2), rel=1e-14)
        return compiled.dispatcher

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    dispatcher()
    [file] = tmp_path.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert not dispatcher().stats.cache_hits
    assert dispatcher().stats.cache_hits


def test_a_full_disk_costs_only_the_cache(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(os, "fsync", full)
    assert Compiled(log1p)(1.0) == pytest.approx(math.log(2), rel=1e-14)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_every_controller_gives_the_same_results_without_the_compiler():
    program = f"import json, covert_env, controllers\n{inspect.getsource(short_results)}\n"
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", program + "print(json.dumps(short_results()))"],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout) == pytest.approx(short_results(), rel=1e-4)


def short_results():
    results = {"bound": controllers.hindsight_bound("diamond", slots=1).fair_throughput_kbps}
    for name in controllers.names():
        controller = controllers.make(name)
        metrics = covert_env.evaluate(controller, "paper-mobile", slots=12).metrics
        results |= {f"{name} {key}": metrics[key] for key in ("throughput_kbps", "min_dep")}
    return results


def test_kernels_run_with_nowhere_to_cache(package, tmp_path):
    # Nothing can be made inside a file, even by root, whom permissions would not stop.
    (blocked := tmp_path / "home").touch()
    (package / "__pycache__").touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(blocked)) | {"NUMBA_CACHE_DIR": ""}
    assert run(package, **nowhere) == (104, 1)


# Python warns of any fork once a library such as BLAS has started a thread.
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks by choice.")
def test_a_child_forked_after_a_kernel_has_run_does_not_hang():
    expected = fresh_episode()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_identical(pool.apply_async(fresh_episode).get(timeout=120), expected)


def fresh_episode():
    return play(started(slots=5)[0], 5)


@pytest.mark.parametrize(
    "constants", [("slice(1)", "slice(2)"), ("...", "None"), ("range(1)", "range(2)")]
)
def test_a_constant_of_any_kind_names_the_cache(constants):
    def digest(constant):
        names = {"__name__": "controllers.mine"}
        exec(f"PART = {constant}\ndef first(x): return x[PART], x[1:2]", names)
        return kernel_digest(names["first"], (), "a CPU")

    assert digest(constants[0]) == digest(constants[0]) != digest(constants[1])


@pytest.mark.slow
@pytest.mark.parametrize("part", ["_reduce", "_rebuild"])
def test_a_numba_whose_private_parts_have_moved_runs_without_a_cache(package, tmp_path, part):
    moved = f"import numba.core.compiler as c; del c.CompileResult.{part}; total(Pair(1, 3))"
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert run(package, moved, "cannot store compiled code", **cache) == (104, 1)
