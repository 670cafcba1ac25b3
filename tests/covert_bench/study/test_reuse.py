"""A result is shared or reused only if nothing that decides it differs."""

import os
import shutil
import subprocess
import sys
import threading
from collections import UserList
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import controllers
from controllers.loading.workspace import Workspace
from covert_bench.reuse import reads
from covert_bench.reuse.provenance import source_digest
from covert_bench.study import plan_study, run_study
from covert_bench.study.jobs import perform
from covert_env import InputError, evaluate, load_scenario
from tests.command_line import ROOT

pytestmark = pytest.mark.usefixtures("folder")

# It admits RATE in all.
MINE = """
import importlib, os, subprocess, sys
from pathlib import Path
from types import SimpleNamespace
import numpy as np
HERE = Path(__file__).parent
{top}
class Mine:
    def __init__(self, data=None):
        self.data = data
    def reset(self, network, seed):
        self.net = network
    def act(self, observation):
        {line}
        off = np.zeros(self.net.supported.shape)
        admit = np.full(2, float(RATE) / 2)
        return dict(admit=admit, power=off, bandwidth=off, route=np.dstack([off, off]))
"""
# To Python's audit hooks, this is what a C library that opens a file looks like.
IN_C = """
import ctypes
def in_c(path):
    libc, buffer = ctypes.CDLL(None), ctypes.create_string_buffer(9)
    descriptor = libc.open(os.fsencode(path), 0)
    libc.read(descriptor, buffer, 8), libc.close(descriptor)
    return buffer.value
"""
posix = pytest.mark.skipif(os.name != "posix", reason="It calls the C library.")


class Steady:
    def __init__(self, rate=0.1):
        self.rate, self.episodes = rate, 0

    def reset(self, network, seed):
        self.net, self.episodes = network, self.episodes + 1

    def act(self, observation):
        off = np.zeros(self.net.supported.shape)
        admit = np.full(2, np.sum(self.rate) * self.episodes / 2)
        return {"admit": admit, "power": off, "bandwidth": off, "route": np.dstack([off, off])}


@pytest.fixture(scope="session")
def audit_hook():
    """It cannot be removed, but is idle while nothing watches."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Workspace, "new_watcher", Workspace.new_watcher)
        reads.start_watching()


@pytest.fixture
def one_process(monkeypatch, audit_hook):
    """One process does every job of every study: the hardest case, and a quick one.

    The preflight is left out, as it would start a worker after each edit.
    """
    monkeypatch.setattr(Workspace, "new_watcher", reads.Reads)
    here = SimpleNamespace(call=lambda packed, timeout: None)
    workers = nullcontext(partial(map, perform))
    monkeypatch.setattr("covert_bench.study.run.start_workers", lambda *_: workers)
    monkeypatch.setattr("covert_bench.study.preflight.Batch", lambda: here)


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def mine(name="mine.py", top="", line="pass"):
    write(name, MINE.format(top=top, line=line))


def plan(given, scenarios=("diamond",), **options):
    options = {"seeds": [0, 1], "optimum_stride": None} | options
    return plan_study(scenarios, given, overrides={"slots": 3}, **options)


def run(study, out="out", metric="admitted_kbps", **options):
    """Each episode's metric, and how many were not taken from the folder."""
    calls = []
    results = run_study(study, out, progress=lambda *_: calls.append(1), **options)
    assert not results.failures()
    return [round(episode[metric], 9) for episode in results.episodes()], len(calls) - 1


READERS = {
    "opened in each slot": (
        "",
        "RATE = (HERE / 'ra' 'te').with_suffix('.x').read_text()",
        "rate.x",
    ),
    "opened on loading": ("RATE = (HERE / 'rate').with_suffix('.x').read_text()", "pass", "rate.x"),
    "kept from the first episode": (
        "import functools\nread = functools.cache((HERE / 'rate').with_suffix('.x').read_text)",
        "RATE = read()",
        "rate.x",
    ),
    "found by listing": ("", "RATE = next(HERE.glob('d*/*')).read_text()", "data/rate.x"),
    "imported by name": ("", "RATE = importlib.import_module('hel' + 'per').RATE", "helper.py"),
    "imported from its own path": (
        "sys.path.insert(0, str(HERE / 'lib'))\nfrom helper import RATE",
        "pass",
        "lib/helper.py",
    ),
    "read by a controller that it builds": (
        "import controllers",
        "RATE = controllers.make(f'{HERE}/inner.py:Mine').act.__globals__['RATE']",
        "rate.x",
    ),
    "named, and opened in C": (IN_C, "RATE = in_c(HERE / 'rate.txt')", "rate.txt"),
    "weights opened in C": (IN_C, "RATE = in_c(f'{HERE}/{1}.onnx')", "1.onnx"),
}


@posix
@pytest.mark.usefixtures("one_process")
@pytest.mark.parametrize(("top", "line", "data"), READERS.values(), ids=READERS)
def test_equal_files_give_the_results_of_what_they_read(top, line, data):
    def give(place, rate):
        write(f"{place}/{data}", f"RATE = {rate}" if data.endswith(".py") else str(rate))

    for place, rate in (("a", 0.1), ("b", 0.2)):
        mine(f"{place}/mine.py", top, line)
        mine(f"{place}/inner.py", READERS["opened on loading"][0])
        give(place, rate)
    both = ["a/mine.py:Mine", "b/mine.py:Mine"]
    assert run(plan(both)) == ([0.1, 0.1, 0.2, 0.2], 4)
    assert run(plan(both))[1] == 0
    give("b", 0.3)
    assert run(plan(both)) == ([0.1, 0.1, 0.3, 0.3], 2)


@pytest.mark.slow
def test_two_helpers_of_one_name_stay_apart_in_a_worker():
    for place, rate in (("a", 0.1), ("b", 0.2)):
        mine(f"{place}/mine.py", line="from helper import RATE")
        write(f"{place}/helper.py", f"RATE = {rate}")
    both = ["a/mine.py:Mine", "b/mine.py:Mine"]
    assert run(plan(both)) == ([0.1, 0.1, 0.2, 0.2], 4)
    assert run(plan(both))[1] == 0


@posix
@pytest.mark.usefixtures("one_process")
def test_a_folder_that_a_setting_names_counts_but_the_studys_own_output_does_not():
    mine(top=IN_C, line="RATE = in_c(self.data + '/deep/rate')")
    for rate, runs in ((0.1, 2), (0.1, 0), (0.2, 2)):
        write("model/deep/rate", str(rate))
        assert run(plan(["mine.py:Mine,data=model"]), "model/out") == ([rate] * 2, runs)


@pytest.mark.usefixtures("one_process")
def test_a_file_that_appears_is_noticed():
    mine(line="RATE = 0.2 if os.path.exists('tuned.json') else 0.1")
    assert run(plan(["mine.py:Mine"]))[0] == [0.1, 0.1]
    write("tuned.json", "")
    assert run(plan(["mine.py:Mine"]))[0] == [0.2, 0.2]


@pytest.mark.usefixtures("one_process")
def test_defaults_that_a_controller_wrote_count_but_its_log_and_scratch_files_do_not():
    top = """
import tempfile
RATE, defaults = 0.1, HERE / "defaults"
if defaults.exists():
    RATE = defaults.read_text()
else:
    defaults.write_text("0.1")
with tempfile.TemporaryFile(), tempfile.NamedTemporaryFile():
    pass
"""
    mine(top=top, line="with open('log', 'a') as log: print(1, file=log)")
    assert [run(plan(["mine.py:Mine"])) for _ in range(2)] == [([0.1] * 2, 2), ([0.1] * 2, 0)]
    write("defaults", "0.2")
    assert run(plan(["mine.py:Mine"])) == ([0.2, 0.2], 2)


@pytest.mark.usefixtures("one_process")
def test_an_environment_variable_counts(monkeypatch):
    mine(line="RATE = os.environ.get('MY_RATE', 0.1)")
    assert run(plan(["mine.py:Mine"]))[0] == [0.1, 0.1]
    monkeypatch.setenv("MY_RATE", "0.2")
    assert run(plan(["mine.py:Mine"]))[0] == [0.2, 0.2]


@posix
@pytest.mark.usefixtures("one_process")
def test_a_controller_that_asks_another_program_is_always_run():
    mine(line="RATE = subprocess.check_output(['echo', '0.1'])")
    assert [run(plan(["mine.py:Mine"])) for _ in range(2)] == [([0.1, 0.1], 2)] * 2


@pytest.mark.usefixtures("one_process")
def test_a_package_runs_as_it_is_on_disk():
    mine("own_radios/mine.py", top="from .tuning import RATE")
    for rate, runs in ((0.1, 2), (0.1, 0), (0.2, 2)):
        write("own_radios/tuning.py", f"RATE = {rate}")
        assert run(plan(["own_radios.mine:Mine"]), overwrite=True) == ([rate] * 2, runs)


@posix
@pytest.mark.usefixtures("one_process")
def test_a_file_that_is_edited_in_mid_study_still_finds_its_data():
    mine(top="RATE = 0.2 if (HERE / 'tuned').exists() else 0.1")
    write("tuned", "")
    study = plan(["mine.py:Mine"])
    write("mine.py", "half an edit (")
    assert run(study) == ([0.2, 0.2], 2)
    assert Path("mine.py").read_text() == "half an edit ("


@pytest.mark.slow
def test_each_study_runs_the_file_of_the_folder_where_it_was_planned(folder, monkeypatch):
    studies = []
    for place, rate in (("a", 0.1), ("b", 0.2)):
        mine(folder / place / "mine.py", line="RATE = Path('rate').read_text()")
        write(folder / place / "rate", str(rate))
        monkeypatch.chdir(folder / place)
        studies.append(plan(["mine.py:Mine"]))
    found = [run(study, f"out{n}", jobs=2)[0] for n, study in enumerate(studies)]
    assert found == [[0.1, 0.1], [0.2, 0.2]]


@pytest.mark.usefixtures("one_process")
def test_a_controller_that_changes_folder_leaves_the_study_in_one(folder):
    mine(top="RATE = 0.1\nos.chdir(HERE / 'away')", line="os.chdir(HERE / 'away')")
    Path("away").mkdir()
    assert run(plan(["mine.py:Mine"])) == ([0.1, 0.1], 2)
    assert (Path.cwd(), list(Path("away").iterdir())) == (folder, [])


@pytest.mark.usefixtures("one_process")
def test_long_arrays_that_print_alike_are_two_settings():
    arrays = [{"rate": np.zeros(5000)} for _ in range(2)]
    arrays[0]["rate"][2500], arrays[1]["rate"][2500] = 0.1, 0.2
    study = plan([lambda table: Steady(**table)], sweeps={"table": arrays}, seeds=[0])
    assert run(study) == ([0.1, 0.2], 2)


def parked(x, rng):
    return lambda times: np.tile([x, 50.0], (len(times), 1))


@pytest.mark.usefixtures("one_process")
def test_scenarios_whose_models_hold_other_values_get_their_own_results():
    base = load_scenario("paper-mobile")
    both = [base.with_models(mobility={"w1": partial(parked, x)}) for x in (50.0, 900.0)]
    alone = [evaluate(controllers.make("random"), each, 0, slots=3).metrics for each in both]
    expected = [round(metrics["violation_depth"], 9) for metrics in alone]
    assert expected[0] != expected[1]
    assert run(plan(["random"], both, seeds=[0]), metric="violation_depth") == (expected, 2)
    swapped = plan(["random"], both[::-1], seeds=[0])
    assert run(swapped, metric="violation_depth") == (expected[::-1], 2)


@pytest.mark.usefixtures("one_process")
def test_a_scenario_with_a_model_is_run_again_with_its_optimum_but_other_keys_are_another_study():
    def study(**keys):
        scenario = load_scenario("diamond", keys).with_models(path_loss=lambda d, _: (d / 50) ** -2)
        return plan(["random"], [scenario], seeds=[0], optimum_stride=3)

    assert [run(study())[1] for _ in range(2)] == [2, 2]
    with pytest.raises(InputError, match="has changed since"):
        run(study(fairness=2))


@pytest.mark.usefixtures("one_process")
def test_a_setting_is_reused_if_it_is_plain_data_and_run_again_if_not():
    mine(line="RATE = self.data[0][0]")
    values = [(np.array([0.1]),), [UserList([0.2])]]
    runs = [run(plan(["mine.py:Mine"], sweeps={"data": values}, seeds=[0])) for _ in range(2)]
    assert runs == [([0.1, 0.2], 2), ([0.1, 0.2], 1)]


@pytest.mark.slow
def test_a_file_that_is_read_on_loading_counts_in_a_worker_and_no_hook_enters_the_script():
    mine(top="RATE = (HERE / 'rate').with_suffix('.x').read_text()")
    script = """
import pathlib, sys
sys.addaudithook(lambda event, _: event == "sys.addaudithook" and print("hooked"))
from covert_bench.study import plan_study, run_study
for rate in ("0.5", "0.5", "0.25"):
    pathlib.Path("rate.x").write_text(rate)
    study = plan_study(["diamond"], ["mine.py:Mine"], seeds=[0], overrides={"slots": 3})
    done = []
    [episode] = run_study(study, "out", progress=lambda n, _: done.append(n)).episodes()
    print(episode["admitted_kbps"], done[0])
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.splitlines() == ["0.5 0", "0.5 2", "0.25 1"]


def test_what_cannot_be_pickled_is_never_shared_or_reused():
    def locked(rate, lock):
        return lambda: lock and Steady(rate)

    for rates in ([0.1, 0.2], [0.3, 0.2]):
        study = plan([locked(rate, threading.Lock()) for rate in rates], seeds=[0])
        assert run(study) == (rates, 2)


@pytest.mark.slow
def test_a_notebooks_class_factory_and_instance_run_in_workers_as_they_were_planned():
    cell = {"__name__": "__main__", "Steady": Steady}
    exec("RATE = 0.2\nclass Mine(Steady):\n def __init__(self): super().__init__(RATE)", cell)
    mine(top="RATE = 0.5")
    given = {
        "class": cell["Mine"],
        "factory": partial(Steady, 0.3),
        "instance": Steady(0.4),
        "made": controllers.make("mine.py:Mine"),
    }
    study = plan(given)
    cell["RATE"] = 0.1
    assert run(study, jobs=2) == ([0.2, 0.2, 0.3, 0.3, 0.4, 0.4, 0.5, 0.5], 8)
    assert [entry.label for entry in study.manifest.entries] == list(given)
    assert cell["Mine"]().rate == 0.1
    assert run(plan(given)) == ([0.1, 0.1, 0.3, 0.3, 0.4, 0.4, 0.5, 0.5], 8)


@pytest.mark.slow
def test_what_a_notebooks_class_kept_in_a_worker_does_not_reach_the_next_study():
    cell = {"__name__": "__main__", "Steady": Steady}
    keeps = "self.rate = Mine.kept = getattr(Mine, 'kept', RATE); self.episodes = 0"
    exec(f"class Mine(Steady):\n def __init__(self): {keeps}", cell)
    for rate in (0.1, 0.2):
        cell["RATE"] = rate
        assert run(plan([cell["Mine"]], seeds=[0])) == ([rate], 1)


@pytest.mark.slow
def test_an_instance_from_a_file_may_import_its_neighbour_as_it_acts():
    mine("a/mine.py", line="from helper import RATE")
    write("a/helper.py", "RATE = 0.3")
    assert run(plan([controllers.make("a/mine.py:Mine")], seeds=[0])) == ([0.3], 1)


def test_rows_are_named_for_their_classes():
    study = plan([Steady, Steady(0.2), Steady, "random"])
    assert [entry.label for entry in study.manifest.entries] == ["Steady", "Steady (2)", "random"]


def test_make_takes_a_class_or_copies_an_instance():
    original = Steady([0.2])
    copy = controllers.make(original)
    assert (copy.rate, controllers.make(Steady, rate=3).rate) == ([0.2], 3)
    assert copy.rate is not original.rate


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([3], "A controller is a name, a class.*not int"),
        ({3: Steady}, "label must be text"),
        (Steady, "must be a list"),
        ([Steady(threading.Lock())], "Steady: this controller cannot be copied"),
    ],
)
def test_what_is_no_controller_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        plan(given)


@pytest.mark.usefixtures("one_process")
def test_an_exception_of_any_kind_is_an_episodes_failure():
    mine(top="class Panic(BaseException): __str__ = None", line="raise Panic")
    results = run_study(plan(["mine.py:Mine"], seeds=[0]), "out")
    assert [failure.message for _, failure in results.failures()] == ["Panic: (it has no text)"]


@pytest.mark.slow
def test_only_code_that_can_change_a_result_is_hashed(folder):
    for package in ("covert_env", "controllers", "covert_bench"):
        shutil.copytree(ROOT / package, package, ignore=shutil.ignore_patterns("__pycache__"))

    def digest_with(name, text):
        Path(name).write_bytes(text.encode())
        return source_digest(folder)

    new = "covert_env/new.py"
    before = digest_with(new, "def f():\n    return 1\n")
    assert digest_with(new, '"""Words."""\r\ndef f():\r\n  "More."\r\n  return 1  # why') == before
    assert digest_with(next(folder.rglob("rendering")) / "new.py", "x = 1") == before
    changed = [
        digest_with(new, "def f():\n    return 1.0\n"),
        digest_with("covert_bench/study/jobs.py", ""),
        digest_with("controllers/learned/runs/ppo/policy.npz", ""),
    ]
    assert len({before, *changed}) == 4
