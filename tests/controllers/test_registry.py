import pickle
import sys
from importlib.metadata import EntryPoint

import numpy as np
import pytest

import controllers
from controllers.loading import origin
from controllers.loading.origin import locate
from covert_bench.reuse.provenance import controller_digest
from covert_env import InputError, evaluate
from tests.command_line import EXAMPLE, ROOT

METHODS = """
    def reset(self, network, seed): ...
    def act(self, observation): ...
"""
MINE = "class Mine:\n    def __init__(self, gain=1.0): self.gain = gain" + METHODS


@pytest.fixture(autouse=True)
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    return write


def test_a_registered_controller_takes_settings():
    assert controllers.make("pp-admm", rho=2.5).rho == 2.5


def test_a_third_party_registers_in_the_same_group(write, tmp_path, monkeypatch):
    write("site/their_package/__init__.py", MINE)
    monkeypatch.syspath_prepend(tmp_path / "site")
    entry = EntryPoint("theirs", "their_package:Mine", origin.GROUP)
    monkeypatch.setitem(origin._registered(), "theirs", entry)
    assert "theirs" in controllers.names()
    assert controllers.make("theirs", gain=3).gain == 3


@pytest.mark.parametrize(
    ("path", "source"),
    [
        ("mine.py", "mine.py:Mine"),
        ("mine.py", "mine:Mine"),
        ("my ideas/v1.2.PY", "my ideas/v1.2.PY:Mine"),
        ("own_package/mine.py", "own_package.mine:Mine"),
        ("controllers/mine.py", "controllers/mine.py:Mine"),
        ("controllers/mine.py", "controllers.mine:Mine"),
        ("training/mine.py", "training/mine.py:Mine"),
        ("random.py", "random.py:Mine"),
    ],
)
def test_a_controller_loads_from_the_working_folder(write, path, source):
    write(path, MINE)
    assert controllers.make(source, gain=2.0).gain == 2.0
    assert sys.modules["random"].__file__.startswith(sys.base_prefix)


def test_an_installed_module_loads_by_name():
    assert type(controllers.make("controllers.heuristics:Random")).__name__ == "Random"


def test_a_dataclass_from_a_file_works_and_pickles(write):
    head = "from __future__ import annotations\nimport dataclasses\n@dataclasses.dataclass\n"
    write("mine.py", head + "class Mine:\n    gain: float = 1.0" + METHODS)
    assert pickle.loads(pickle.dumps(controllers.make("mine.py:Mine", gain=4))).gain == 4


@pytest.mark.parametrize(
    ("helper", "line"),
    [
        ("own/helper.py", "from helper import GAIN"),
        ("own/helper.py", "from .helper import GAIN"),
        ("own/helper.py", "from . import helper; GAIN = helper.GAIN"),
        ("own/parts/__init__.py", "from .parts import GAIN"),
        ("common.py", "import common; GAIN = common.GAIN"),
    ],
)
def test_an_edit_to_a_file_that_it_imports_is_noticed(write, helper, line):
    write("own/mine.py", f"{line}\n" + MINE.replace("1.0", "GAIN"))
    digests = set()
    for gain in (1, 2):
        write(helper, f"GAIN = {gain}")
        assert controllers.make("own/mine.py:Mine").gain == gain
        digests.add(controller_digest(locate("own/mine.py:Mine")))
    assert len(digests) == 2


def test_an_edit_to_a_package_is_noticed(write):
    write("own_gains/mine.py", "from .helper import GAIN\n" + MINE.replace("1.0", "GAIN"))
    for gain in (1, 2):
        write("own_gains/helper.py", f"GAIN = {gain}")
        assert controllers.make("own_gains.mine:Mine").gain == gain


def test_two_folders_keep_their_own_helpers(write):
    for name in "ab":
        write(f"{name}/helper.py", f"GAIN = '{name}'")
        write(f"{name}/mine.py", "from helper import GAIN\n" + MINE.replace("1.0", "GAIN"))
    assert [controllers.make(f"{name}/mine.py:Mine").gain for name in "aba"] == ["a", "b", "a"]


@pytest.mark.parametrize(
    ("text", "source", "settings", "cause"),
    [
        (MINE, "pp-adm", {}, 'no controller "pp-adm". Did you mean "pp-admm"'),
        (MINE, "", {}, 'no controller ""'),
        (MINE, "pp-admm", {"rhoo": 1}, 'rhoo: unknown setting. Did you mean "rho"'),
        (MINE, "pp-admm", {"rho": -1}, "rho: should be greater than 0"),
        (MINE, "mine.py:Mine", {"gian": 1}, 'gian: unknown setting. Did you mean "gain"'),
        (MINE.replace("=1.0", ""), "mine.py:Mine", {}, "gain: this setting is required"),
        (MINE, "mine.py", {}, "name the class too"),
        (MINE, "mine.py:Mien", {}, 'no "Mien" there. Did you mean "Mine"'),
        (MINE, "other.py:Mine", {}, "there is no file .*other.py"),
        (MINE, "no_such_module:Mine", {}, "No module named 'no_such_module'"),
        (MINE, ".", {}, "no policy.npz"),
        ("Mine = 3", "mine.py:Mine", {}, "must be a class"),
        ("class Mine: ...", "mine.py:Mine", {}, r"needs a method reset\(self, network, seed\)"),
        (MINE.replace(", seed", ""), "mine.py:Mine", {}, "needs a method reset"),
        ("\nclass Mine(:", "mine.py:Mine", {}, "SyntaxError.*mine.py, line 2"),
        ("\n\nx = y", "mine.py:Mine", {}, "NameError in .*mine.py, line 3"),
        ("raise SystemExit", "mine.py:Mine", {}, "SystemExit in"),
        ("import controllers.mine", "mine.py:Mine", {}, "covert-env's own packages"),
    ],
)
def test_a_mistake_is_named(write, text, source, settings, cause):
    write("mine.py", text)
    with pytest.raises(InputError, match=cause):
        controllers.make(source, **settings)


def test_a_runs_folder_is_a_controller(tmp_path):
    from controllers.learned.policy import Description, Policy
    from controllers.learned.shape import Shape
    from covert_env.envs.single import FlatEnv

    env = FlatEnv("paper-mobile")
    inputs, outputs = env.observation_space.shape[0], env.action_space.shape[0]
    about = Description(
        level="physical", shape=Shape.of(env.network), activation="tanh", squashed=True
    )
    digests = set()
    for bias in (0.0, 1.0):
        layer = (np.zeros((inputs, outputs)), np.full(outputs, bias))
        Policy(about, np.zeros(inputs), np.ones(inputs), (layer,)).save(tmp_path / "run")
        digests.add(controller_digest(locate("run")))
    assert controllers.make(tmp_path / "run").note == "action level: physical"
    assert len(digests) == 2


@pytest.mark.parametrize("scenario", ["paper-mobile", "mesh-10-mobile"])
def test_the_example_is_covert_and_delivers_on_every_flow(scenario):
    controller = controllers.make(f"{EXAMPLE}:Even", rate_kbps=0.01)
    metrics = evaluate(controller, scenario, slots=500).metrics
    assert metrics["violation_rate"] == 0
    assert metrics["fair_throughput_kbps"] == pytest.approx(0.01, rel=0.05)


def test_the_guide_shows_the_example_as_it_is():
    code = (ROOT / "examples" / "backpressure.py").read_text()
    assert len(code.splitlines()) <= 40
    assert all(
        code in (ROOT / page).read_text() for page in ("README.md", "docs/own-controller.md")
    )


def test_a_controller_still_pickles_after_another_is_loaded(write):
    write("a/parts.py", MINE)
    write("a/mine.py", "import parts\nclass Mine(parts.Mine): ...")
    write("b/mine.py", MINE)
    first = controllers.make("a/mine.py:Mine")
    first.part = type(first).__base__(gain=7)
    controllers.make("b/mine.py:Mine")
    assert pickle.loads(pickle.dumps(first)).part.gain == 7
