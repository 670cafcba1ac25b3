"""Controllers on the nodes, and scenarios with `control`, from the command line."""

from pathlib import Path

import pytest
from PIL import Image

import controllers
from covert_bench.study import plan_study, run_study
from covert_bench.study.plan import DefaultControllers
from covert_bench.suite import rankings, rules, run_suite
from covert_env import evaluate, load_scenario, per_node
from tests.command_line import run
from tests.messages import Clock

pytestmark = pytest.mark.usefixtures("folder")

LATE = ["--set", "control.delay_ms=2", "--set", "control.loss=0.1"]
SHORT = ["--slots", 20, "--seeds", 1, "--no-optimum", "--json"]
# On `diamond`, a `Clock` sends one number of 32 bits over each of 8 hops in every ms.
CLOCK_KBPS = 256


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("covert_bench.report.study_report._MOST_DRAWN", 0)


@pytest.fixture
def mine():
    def write(body="pass"):
        header = "from tests.messages import Clock\nclass Mine(Clock):\n"
        Path("mine.py").write_text(f"{header}    {body}\n")
        return "mine.py:Mine"

    return write


@pytest.mark.slow
def test_bench_gives_what_evaluate_does_for_both_kinds_of_controller(mine):
    names = [mine(), "budget-shares", "pp-admm"]
    episodes = run("bench", "diamond", *(f"-c{name}" for name in names), *LATE, *SHORT).json()
    scenario = load_scenario("diamond", {"control.delay_ms": 2, "control.loss": 0.1})
    for name, episode in zip(names, episodes, strict=True):
        expected = evaluate(controllers.make(name), scenario, slots=20).metrics
        for key in ("control_kbps", "throughput_kbps", "violation_rate"):
            assert episode[key] == expected[key]
    assert episodes[0]["control_kbps"] == CLOCK_KBPS


@pytest.mark.slow
@pytest.mark.parametrize("control", [LATE, ["--sweep", "control.loss=0,1"]])
def test_benchs_default_controllers_run_under_control_and_a_shield_is_refused(control):
    played = {each["controller"] for each in run("bench", "diamond", *control, *SHORT).json()}
    assert played == {"pp-admm", "pp-admm-nodes", "budget-shares", "shortest-path"}
    refused = run("bench", "diamond", "-c", "pp-admm", "--shield", *control, *SHORT)
    assert (refused.code, "The shield cannot be used" in refused.err) == (2, True)


def test_choosing_the_default_controllers_reads_a_scenarios_data_only_once():
    Path("walk.csv").write_text("time_s,x_m,y_m\n0,0,70\n4,damaged,70\n10,20,100\n")
    track = {"model": "track", "file": "walk.csv", "skip_bad_rows": True}
    defaults = DefaultControllers(["random"], ["shortest-path"])
    with pytest.warns(UserWarning, match="1 damaged") as warned:
        study = plan_study(["paper-mobile"], defaults, overrides={"willies.w1.mobility": track})
    assert (len(warned), [entry.label for entry in study.manifest.entries]) == (1, ["random"])


@pytest.mark.slow
def test_a_study_takes_the_class_an_object_or_what_per_node_makes():
    given = {"class": Clock, "object": Clock(), "wrapped": per_node(Clock)}
    changes = {"slots": 5, "control.delay_ms": 1}
    study = plan_study(["diamond"], given, seeds=[0], overrides=changes, optimum_stride=None)
    assert [each["control_kbps"] for each in run_study(study, "out").episodes()] == [CLOCK_KBPS] * 3


def test_check_names_the_node_and_the_slot_of_a_mistake(mine):
    options = ["--scenario", "diamond", "--slots", 10, *LATE]
    assert f"came to {CLOCK_KBPS} kbit/s" in run("check", mine(), *options).out
    failed = run("check", mine("def say(self): return {3: [1]} if self.slot else {}"), *options)
    assert failed.code == 2
    assert 'In slot 1, node 0 ("n0"): it sent a message to node 3' in failed.err


def test_render_plays_a_class_for_a_node(mine):
    options = ["--slots", 4, "--frames", 2, "--out", "a.gif", *LATE]
    assert run("render", "diamond", "-c", mine(), *options).code == 0
    with Image.open("a.gif") as picture:
        assert picture.n_frames == 2


@pytest.mark.slow
def test_each_task_of_one_run_has_its_own_rivals(monkeypatch):
    monkeypatch.setattr(rules, "RIVALS", ("shortest-path,shield=true",))
    monkeypatch.setattr(rules, "RIVALS_UNDER_CONTROL", ("budget-shares",))
    tasks = ["small", "late-messages"]
    results = run_suite({"mine": Clock}, tasks=tasks, networks=1, first_seed=1000, slots=20)
    labels = [{place.card.label for place in ranking.places} for ranking in rankings(results)]
    assert labels == [{"mine", "shortest-path,shield=true"}] * 2 + [{"mine", "budget-shares"}] * 2
    assert len(list(results.episodes())) == 6  # with each task's bound
