"""What each release stored opens whole, and unfinished work goes on."""

import json
import shutil
from pathlib import Path

import pytest
import torch

import controllers
import training
from covert_bench.study import load_results
from covert_env import evaluate, load_scenario
from tests.command_line import run
from tests.released import measures
from tests.released.recorded import RELEASES, recorded, stored

EXPECTED = {release: recorded(release, "stored") for release in RELEASES}
NEW_METRICS = ("fair_covert_throughput_kbps", "covert_share", "flow_delay_ms")

every_release = pytest.mark.parametrize("release", RELEASES)
every_run = pytest.mark.parametrize(
    ("release", "name"), [(each, name) for each in RELEASES for name in EXPECTED[each]["policies"]]
)


@pytest.fixture(autouse=True)
def expected(release, tmp_path, monkeypatch):
    """What a release read from its files. The test works in a copy of them."""
    monkeypatch.chdir(shutil.copytree(stored(release), tmp_path / "stored"))
    return EXPECTED[release]


def checkpoint(folder):
    return torch.load(folder / "checkpoint.pt", weights_only=True)


def assert_holds(new, old):
    """Every number of `old` is in `new`, at the same place."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(new[key], value)
    else:
        assert torch.equal(new, old) if isinstance(old, torch.Tensor) else new == old


@every_run
def test_a_policy_acts_as_it_did_and_its_run_is_a_controller(expected, name):
    folder = Path("runs", name)
    assert measures.actions(folder) == pytest.approx(expected["policies"][name])
    scenario = "small@1000" if name.endswith("small") else folder / "scenario.toml"
    episode = evaluate(controllers.make(folder), scenario, slots=40, shield=True)
    assert episode.metrics["throughput_kbps"] > 0


@pytest.mark.slow
@every_run
def test_a_run_restores_all_that_it_had_learned_and_goes_on(expected, name):
    folder, algorithm = Path("runs", name), name.removesuffix("-small")
    old, settings = checkpoint(folder), json.loads((folder / "run.json").read_text())["settings"]
    # With no steps left to take, resuming writes back just what it restored.
    (folder / "policy.npz").unlink()
    training.train(algorithm, folder, resume=True)
    assert_holds(checkpoint(folder)["learner"], old["learner"])
    assert measures.actions(folder) == pytest.approx(expected["policies"][name])

    curve = training.train(algorithm, folder, resume=True, steps=2 * settings["steps"]).curve
    assert {steps: list(curve[steps]) for steps in old["curve"]} == old["curve"]
    assert max(curve) >= 2 * settings["steps"]
    assert measures.actions(folder) != pytest.approx(expected["policies"][name])


@every_release
def test_a_tuning_study_keeps_its_trials_and_takes_more(expected):
    old = expected["tuning"]
    same = training.tune("ppo", "tuning", trials=2, resume=True)
    assert (same.trials, same.best, same.command) == (old["trials"], old["best"], old["command"])
    *kept, added = training.tune("ppo", "tuning", trials=3, resume=True).trials
    assert kept == old["trials"]
    assert added["settings"].keys() == kept[0]["settings"].keys()


@every_release
def test_a_study_keeps_every_metric_and_time_series_and_lacks_the_later_metrics(expected):
    results = load_results("study")
    for new, old in zip(results.episodes(), expected["episodes"], strict=True):
        assert_holds(new, old | dict.fromkeys(NEW_METRICS))
    assert_holds(measures.timelines(results), expected["timelines"])


@pytest.mark.slow
@every_release
def test_a_study_gives_its_report():
    finished = run("report", "study")
    assert finished.code == 0, finished.err
    assert "random,shield=true" in Path("study", "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("release", ["0364714"])
def test_a_run_of_suite_1_keeps_its_rules_and_its_report_says_that_they_could_be_gamed(expected):
    results = load_results("suite")
    for new, old in zip(results.episodes(), expected["suite"]["episodes"], strict=True):
        assert_holds(new, old | dict.fromkeys(NEW_METRICS))
    assert measures.rankings(results) == expected["suite"]["rankings"]
    finished = run("report", "suite")
    assert finished.code == 0, finished.err
    for text in (finished.out, Path("suite", "report.html").read_text(encoding="utf-8")):
        assert "Suite 1: small" in text
        assert "could be gamed" in " ".join(text.split())


@every_release
@pytest.mark.parametrize("file", ["channels.npz", "channels.csv"])
def test_exported_channels_replay_their_episode_under_another_seed(file):
    replay = load_scenario("uncertain-willies", {"channels.file": file, "slots": 8})
    policy = controllers.make("shortest-path")
    again = evaluate(policy, replay, measures.SEED + 1).series
    original = evaluate(policy, "uncertain-willies", measures.SEED, slots=8).series
    assert again.dep == pytest.approx(original.dep)
    assert again.delivered == pytest.approx(original.delivered)


@every_release
def test_a_shown_scenario_is_the_one_that_was_shown():
    assert load_scenario("shown.toml") == load_scenario("uncertain-willies")
