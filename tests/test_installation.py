"""The project as a user gets it: built from a git URL, and installed away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import tomllib
import venv
from importlib.metadata import distribution
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.command_line import EXAMPLE, ROOT, untimed

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PACKAGES = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
QUICK = ("--seeds", "2", "--slots", "30", "--json")


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def link_dependencies(requirements, site):
    """Give an environment what the project declares, and nothing else, without a download."""
    for requirement in map(Requirement, requirements):
        if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
            found = distribution(requirement.name)
            tops = {file.parts[0] for file in found.files} - {"..", "__pycache__"}
            new = [top for top in tops if not (site / top).exists()]
            for top in new:
                (site / top).symlink_to(found.locate_file(top))
            link_dependencies((found.requires or []) if new else [], site)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The folder of a virtual environment with the base install."""
    work = tmp_path_factory.mktemp("install")
    clone, home = work / "clone", work / "venv"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, clone / package)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, clone)
    git = ("git", "-C", clone, "-c", "user.name=test", "-c", "user.email=test@example.org")
    # A hook that runs the tests would otherwise point git at the real repository.
    plain = {key: value for key, value in os.environ.items() if not key.startswith("GIT_")}
    for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
        call(*git, *command, env=plain)

    pip, offline = (sys.executable, "-m", "pip"), ("--no-deps", "--no-index", "--no-cache-dir")
    url = f"git+{clone.as_uri()}"
    call(*pip, "wheel", *offline, "--no-build-isolation", "--wheel-dir", work, url, env=plain)
    shutil.rmtree(clone)
    venv.create(home, symlinks=True)
    call(*pip, "--python", home / "bin" / "python", "install", *offline, *work.glob("*.whl"))
    link_dependencies(PROJECT["project"]["dependencies"], next(home.glob("lib/*/site-packages")))
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONPATH", raising=False)
        # Kernels are cached by path, and nobody will use these again.
        patch.setenv("NUMBA_CACHE_DIR", str(work / "kernels"))
        yield home


@pytest.mark.slow
def test_a_child_forked_after_kernels_have_run_finishes_with_the_same_numbers():
    script = """
import json, multiprocessing, controllers, covert_env
def play(seed):
    return covert_env.evaluate(controllers.make("pp-admm"), "paper-mobile", seed, slots=30).metrics
first = play(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(json.dumps([first, pool.apply_async(play, [0]).get(timeout=300)]))
"""
    parent, child = untimed(json.loads(call(sys.executable, "-c", script)))
    assert parent == child


@pytest.mark.slow
def test_the_base_install_has_no_torch_and_no_link_to_the_checkout(installed, tmp_path):
    script = "from importlib.util import find_spec as f; print(f('torch'), f('controllers').origin)"
    torch, origin = call(installed / "bin" / "python", "-c", script, cwd=tmp_path).split(maxsplit=1)
    assert torch == "None"
    assert Path(origin).is_relative_to(installed)


def test_every_scenario_template_and_policy_is_installed(installed):
    site = next(installed.glob("lib/*/site-packages"))
    files = [file for package in PACKAGES for file in (ROOT / package).rglob("*.*")]
    data = [file.relative_to(ROOT) for file in files if file.suffix not in (".py", ".pyc")]
    assert {".toml", ".jinja"} <= {file.suffix for file in data}
    assert [file for file in data if not (site / file).exists()] == []


@pytest.mark.slow
def test_a_missing_extra_names_its_install_command(installed, tmp_path):
    command = [installed / "bin" / "covert-env", "bench", "-c", "random", "--scheduler", "unused"]
    done = subprocess.run(command, capture_output=True, text=True, check=False, cwd=tmp_path)
    assert done.returncode == 2
    assert 'pip install ".[cluster]"' in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("init", [None, "raise RuntimeError('the wrong package')"])
def test_own_controller_and_network_reach_the_table_beside_own_packages(installed, tmp_path, init):
    for name in ("controllers", "training"):
        (tmp_path / name).mkdir()
        if init:
            (tmp_path / name / "__init__.py").write_text(init)
    shutil.copy(EXAMPLE, tmp_path / "controllers" / "mine.py")
    (tmp_path / "net.yaml").write_text("extends: paper-mobile\nname: mine\n")
    bench = (installed / "bin" / "covert-env", "bench", "net.yaml", *QUICK, "--out", "out")
    typed = ("-c", "controllers/mine.py:Even", "-c", "ppo,shield=true")
    uncompiled = os.environ | {"NUMBA_DISABLE_JIT": "1"}  # which is quicker, for so few slots
    episodes = json.loads(call(*bench, *typed, "--jobs", "2", cwd=tmp_path, env=uncompiled))
    assert [episode["controller"] for episode in episodes[::2]] == list(typed[1::2])
    assert all(episode["scenario"] == "mine" and episode["optimum_ratio"] for episode in episodes)
    assert "controllers/mine.py:Even" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.slow
def test_it_works_with_nowhere_to_cache_and_writes_nothing_into_itself(installed, tmp_path):
    # Permissions do not stop root, but nobody can make a folder below a file.
    (tmp_path / "home").touch()
    environment = {"HOME": str(tmp_path / "home"), "PYTHONDONTWRITEBYTECODE": "1"}
    bench = ("bench", "-c", f"{EXAMPLE}:Even", "--no-optimum", *QUICK)
    before = set(installed.rglob("*"))
    compiles = "import covert_env; print(covert_env.log_dep(1.6, 10_000))"
    log_dep = call(installed / "bin" / "python", "-c", compiles, cwd=tmp_path, env=environment)
    assert float(log_dep) == pytest.approx(-1131, abs=1)
    environment["NUMBA_DISABLE_JIT"] = "1"  # the step's kernels would only show the same, slowly
    found = call(installed / "bin" / "covert-env", *bench, cwd=tmp_path, env=environment)
    assert set(installed.rglob("*")) == before
    assert [episode["admitted_kbps"] for episode in json.loads(found)] == pytest.approx([0.6] * 2)
