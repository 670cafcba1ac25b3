import csv
import shutil
from pathlib import Path

import pytest

from covert_bench.study import load_results
from covert_env import load_scenario
from tests.command_line import PLUGINS, plugin, run

pytestmark = pytest.mark.usefixtures("folder")

QUICK = ("--seeds", 1, "--slots", 20)


@pytest.fixture
def no_report(monkeypatch):
    """Figures take most of a short study's time, and have tests of their own."""
    monkeypatch.setattr("covert_bench.report.study_report.write_report", lambda results: "")


@pytest.mark.slow
def test_bench_alone_compares_pp_admm_with_the_baselines():
    done = run("bench", "--seeds", 2, "--slots", 50)
    assert done.code == 0
    for name in ("pp-admm", "pp-admm,shield=true", "shortest-path", "static", "random"):
        assert any(line.startswith(f"{name} ") and "±" in line for line in done.out.splitlines())
    assert "Running" in done.err
    assert "Running" not in done.out

    [out] = Path("results").iterdir()
    assert len(list(csv.DictReader((out / "episodes.csv").read_text().splitlines()))) == 10
    [stored] = (out / "scenarios").iterdir()
    assert load_scenario(stored) == load_scenario("paper-mobile", {"slots": 50})
    page = (out / "report.html").read_text()
    assert all(fact in page for fact in ("bench --seeds 2 --slots 50", "numba", "rho=4.0"))

    for name in ("report.html", "time-series.png"):
        (out / name).unlink()
    assert run("report", out).out == done.out
    assert (out / "report.html").read_text() == page


def test_json_is_all_that_is_printed(no_report):
    done = run(
        *("bench", "diamond", "paper-static", "-c", plugin("Chatty"), "-c", plugin("Idle")),
        *("--first-seed", 3, "--no-optimum", "--sweep", "rate=0.5", "--json", *QUICK),
    )
    chatty, idle, *_ = episodes = done.json()
    assert [episode["scenario"] for episode in episodes] == ["diamond"] * 2 + ["paper-static"] * 2
    assert (chatty["controller"], chatty["seed"]) == (plugin("Chatty"), 3)
    assert (idle["admitted_kbps"], idle["sweep.rate"]) == (1.0, 0.5)
    assert (idle["delay_ms"], idle["optimum_ratio"]) == (None, None)
    assert "acting" in done.err


def test_without_out_each_study_gets_a_folder_of_its_own(no_report):
    for extra in ([], ["--shield"], ["--first-seed", 1], []):
        assert run("bench", "-c", plugin("Logged"), *QUICK, *extra).code == 0
    assert len(list(Path("results").iterdir())) == 3
    assert len(Path("started.log").read_text().split()) == 3


def test_without_out_it_works_where_results_cannot_be_made(no_report, monkeypatch, folder):
    Path("results").touch()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    assert run("bench", "-c", "random", *QUICK).code == 0
    assert len(list(folder.glob("covert-env-*/study.json"))) == 1


def test_another_study_in_the_same_folder_needs_consent(no_report):
    assert run("bench", "-c", "random", *QUICK, "--out", "out").code == 0
    other = ("bench", "-c", "static", *QUICK, "--out", "out")
    refused = run(*other)
    assert (refused.code, "--overwrite" in refused.err) == (2, True)
    assert run(*other, "--overwrite").code == 0


def test_names_are_not_markup_or_escape_codes_in_a_terminal(no_report):
    shutil.copy(PLUGINS, "[bold]\x1b[2J.py")
    done = run("bench", "-c", "[bold]\x1b[2J.py:Noisy", *QUICK, "--set", 'name="[/b] :smile:"')
    assert done.out.startswith("[/b] :smile:")
    assert r"[bold]\x1b[2J.py:Noisy" in done.out


@pytest.mark.slow
def test_the_bound_is_a_row_above_every_covert_controller():
    done = run("bench", "-c", "shortest-path", "--bound", "--seeds", 2, "--slots", 60, "--out", "o")
    assert (done.code, "hindsight bound " in done.out, "gap" in done.out) == (0, True, True)
    covert, bound = load_results("o").rows()
    for metric in ("fair_throughput_kbps", "optimum_ratio"):
        assert all(bound.values(metric)[seed] > covert.values(metric)[seed] for seed in (0, 1))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["paper-mobil"], 'Did you mean "paper-mobile"'),
        (["-c", "random", "-c", "statik"], 'no controller "statik"'),
        (["-c", "pp-admm,rhoo=1"], "rhoo: unknown setting"),
        (["-c", "random,shield=maybe"], "shield must be"),
        (["--set", "slotz=3"], "slotz"),
        (["--set", "slots"], "key=value"),
        (["--set", "slots=3"], "--slots and --set slots disagree"),
        (["--set", "modalities.vhf.bandwidth_khz=-1"], "bandwidth_khz"),
        (["--sweep", "alpha=1,,2"], "empty value"),
        (["--jobs", 0], "jobs must be"),
        (["--timeout", 0], "timeout must be"),
        (["--timeout", "nan"], "timeout must be"),
        (["--seeds", 0], "--seeds"),
        (["--out", "taken"], "taken is a file"),
        (["--out", "taken/below"], "Not a directory"),
    ],
)
def test_a_mistake_exits_with_2_before_any_work(arguments, cause):
    Path("taken").touch()
    done = run("bench", *QUICK, *arguments)
    assert (done.code, done.out) == (2, "")
    assert cause in done.err
    assert len(done.err.splitlines()) <= 4
    assert [path.name for path in Path().iterdir()] == ["taken"]


@pytest.mark.parametrize(
    ("typed", "code", "cause"),
    [
        (plugin("Nan"), 2, 'action["power"][0, 0] is NaN'),
        ("pp-admm,alpha=0.01", 2, "diverged"),
        (plugin("Raises"), 1, "ZeroDivisionError"),
    ],
)
def test_a_failed_episode_sets_the_exit_code_and_spares_the_others(no_report, typed, code, cause):
    options = ("--seeds", 2, "--slots", 1000, "--no-optimum", "--out", "out")
    for done in (run("bench", "-c", typed, "-c", "random", *options), run("report", "out")):
        assert done.code == code
        assert cause in done.err
        assert done.err.count("Traceback") == (code == 1)
        assert "2 failed" in done.out
        assert "2 done" in done.out


def test_report_names_a_folder_without_a_study():
    assert run("report", "nowhere") == (
        2,
        "",
        "error: nowhere holds no study: it has no study.json.\n",
    )
