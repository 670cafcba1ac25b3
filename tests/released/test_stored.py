"""What the first release stored opens whole, and unfinished work goes on."""

import json
import shutil
from pathlib import Path

import pytest
import torch

import controllers
import training
from controllers.learned import Policy
from covert_bench.study import load_results
from covert_env import evaluate, load_scenario
from tests.command_line import run
from tests.released import measures
from tests.released.recorded import STORED, recorded

EXPECTED = recorded("stored")
ALGORITHMS = list(EXPECTED["policies"])


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))


def checkpoint(folder):
    return torch.load(folder / "checkpoint.pt", weights_only=True)


def assert_holds(new, old):
    """Every number of `old` is in `new`, at the same place."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(new[key], value)
    else:
        assert torch.equal(new, old) if isinstance(old, torch.Tensor) else new == old


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_policy_acts_as_it_did_and_its_run_is_a_controller(algorithm):
    folder = Path("runs", algorithm)
    assert measures.actions(Policy.load(folder)) == pytest.approx(EXPECTED["policies"][algorithm])
    episode = evaluate(controllers.make(folder), folder / "scenario.toml", shield=True)
    assert episode.metrics["throughput_kbps"] > 0


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_run_restores_all_that_it_had_learned_and_goes_on(algorithm):
    folder = Path("runs", algorithm)
    old, settings = checkpoint(folder), json.loads((folder / "run.json").read_text())["settings"]
    # With no steps left to take, resuming writes back just what it restored.
    (folder / "policy.npz").unlink()
    training.train(algorithm, folder, resume=True)
    assert_holds(checkpoint(folder)["learner"], old["learner"])
    assert measures.actions(Policy.load(folder)) == pytest.approx(EXPECTED["policies"][algorithm])

    curve = training.train(algorithm, folder, resume=True, steps=2 * settings["steps"]).curve
    assert {steps: list(curve[steps]) for steps in old["curve"]} == old["curve"]
    assert max(curve) >= 2 * settings["steps"]
    assert measures.actions(Policy.load(folder)) != pytest.approx(EXPECTED["policies"][algorithm])


def test_a_tuning_study_keeps_its_trials_and_takes_more():
    old = EXPECTED["tuning"]
    same = training.tune("ppo", "tuning", trials=2, resume=True)
    assert (same.trials, same.best, same.command) == (old["trials"], old["best"], old["command"])
    *kept, added = training.tune("ppo", "tuning", trials=3, resume=True).trials
    assert kept == old["trials"]
    assert added["settings"].keys() == kept[0]["settings"].keys()


def test_a_study_keeps_every_metric_and_time_series():
    results = load_results("study")
    for new, old in zip(results.episodes(), EXPECTED["episodes"], strict=True):
        assert_holds(new, old)
    assert_holds(measures.timelines(results), EXPECTED["timelines"])


def test_a_study_gives_its_report():
    finished = run("report", "study")
    assert finished.code == 0, finished.err
    assert "random,shield=true" in Path("study", "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("file", ["channels.npz", "channels.csv"])
def test_exported_channels_replay_their_episode_under_another_seed(file):
    replay = load_scenario("uncertain-willies", {"channels.file": file, "slots": 8})
    policy = controllers.make("shortest-path")
    again = evaluate(policy, replay, measures.SEED + 1).series
    original = evaluate(policy, "uncertain-willies", measures.SEED, slots=8).series
    assert again.dep == pytest.approx(original.dep)
    assert again.delivered == pytest.approx(original.delivered)


def test_a_shown_scenario_is_the_one_that_was_shown():
    assert load_scenario("shown.toml") == load_scenario("uncertain-willies")
