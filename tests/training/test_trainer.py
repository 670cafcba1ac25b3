"""Training runs: they learn, and they can be stopped at any time."""

import csv
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from filelock import FileLock
from stable_baselines3.common.logger import Logger
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import controllers
from controllers.learned import Learned, load_run
from covert_env import InputError, SolverError, evaluate, load_scenario
from covert_env.spaces.fields import LEVELS
from tests.learning import QUICK, SMALL, relay
from training import train
from training.curve import draw_curve
from training.hyperparameters import make_settings
from training.neural import NeuralLearner
from training.scoring import Score


class Stop(Exception):
    pass


def stop_late(done, total):
    if done > 0.7 * total:
        raise Stop


def small(algorithm, out, **changes):
    return train(algorithm, out, **{"scenario": relay()} | SMALL[algorithm] | changes)


def mean_metric(controller, name, seeds=range(6), **options):
    return np.mean([evaluate(controller, relay(), s, **options).metrics[name] for s in seeds])


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    small("ppo", out)
    return out


@pytest.mark.slow
def test_ppo_learns_to_beat_the_untrained_policy_and_shortest_path(tmp_path):
    train("ppo", tmp_path / "before", scenario=relay(), **QUICK, steps=0)
    settings = QUICK | {"worlds": 64, "batch_size": 256, "checkpoints": 1, "queue_ms": 10}
    train("ppo", tmp_path / "after", scenario=relay(), **settings, steps=80_000)
    before, after, simple = (
        mean_metric(controllers.make(name), "throughput_kbps", shield=True)
        for name in (tmp_path / "before", tmp_path / "after", "shortest-path")
    )
    assert after > 1.5 * before
    assert after > simple


@pytest.mark.slow
def test_the_price_makes_ppo_violate_less(tmp_path):
    settings = QUICK | {"worlds": 64, "batch_size": 256, "checkpoints": 1, "steps": 30_000}
    rates = []
    for step in (1e-9, 0.2):
        out = tmp_path / str(step)
        train("ppo-lagrangian", out, scenario=relay(), first_price=0, price_step=step, **settings)
        rates.append(mean_metric(load_run(out), "violation_rate"))
    assert rates[0] > 0.5
    assert rates[1] < 0.1


def test_the_constant_search_finds_the_optimum_of_a_static_network(tmp_path):
    scenario = relay(**{"fading.willies": {"model": "none"}})
    settings = {"level": "budget", "worlds": 1, "stretch_slots": 100, "steps": 150_000}
    train("constant", tmp_path, scenario=scenario, **QUICK | settings)
    found = evaluate(load_run(tmp_path), scenario).metrics["throughput_kbps"]
    assert found == pytest.approx(controllers.solve(scenario).admit[0], rel=0.04)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "level"), [*(("ppo", level) for level in LEVELS), ("sac", "backpressure")]
)
def test_imitation_alone_comes_close_to_its_teacher(tmp_path, algorithm, level):
    settings = {"imitate": "shortest-path", "imitation_steps": 2000, "steps": 0, "width": 32}
    small(algorithm, tmp_path, level=level, **settings)
    student, teacher = (
        mean_metric(controllers.make(name), "throughput_kbps", shield=True)
        for name in (tmp_path, "shortest-path")
    )
    assert student > 0.85 * teacher


def test_any_object_can_teach(tmp_path):
    teacher = Learned(lambda observation: np.full(9, 0.5), "backpressure")
    small("ppo", tmp_path, teacher=teacher, imitation_steps=200)
    policy = load_run(tmp_path).policy
    assert "--imitate Learned" in policy.description.command
    np.testing.assert_allclose(policy(policy.mean), 0.5, atol=0.2)


def test_after_imitation_the_actor_waits_for_the_critic():
    settings = make_settings("ppo", SMALL["ppo"] | {"steps": 10_000, "imitate": "static"})
    learner = NeuralLearner(settings, relay(), Logger(None, []))
    first = learner.policy().layers[0][0]
    learner.restart(0)
    learner.learn(512)
    np.testing.assert_array_equal(learner.policy().layers[0][0], first)
    learner.learn(768)
    assert not np.array_equal(learner.policy().layers[0][0], first)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", SMALL)
def test_a_resumed_run_equals_one_that_never_stopped(tmp_path, algorithm):
    whole = small(algorithm, tmp_path / "whole")
    with pytest.raises(Stop):
        small(algorithm, tmp_path / "parts", progress=stop_late)
    halfway = load_run(tmp_path / "parts").policy.description.steps
    seen = []
    parts = train(algorithm, tmp_path / "parts", resume=True, progress=lambda n, _: seen.append(n))
    assert 0 < halfway <= min(seen) < max(seen) == SMALL[algorithm]["steps"]
    assert parts.learner.get("pricing") == whole.learner.get("pricing")
    for name in ("policy.npz", "curve.csv"):
        assert (tmp_path / "parts" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


@pytest.mark.slow
def test_a_killed_run_resumes_from_its_last_checkpoint(tmp_path, finished):
    script = """
import os, signal, sys
from tests.learning import SMALL, relay
from training import train
def die(done, total):
    if done > 0.7 * total:
        os.kill(os.getpid(), signal.SIGKILL)
train("ppo", sys.argv[1], scenario=relay(), progress=die, **SMALL["ppo"])
"""
    killed = subprocess.run([sys.executable, "-c", script, tmp_path], cwd=Path(__file__).parents[2])
    assert killed.returncode == -signal.SIGKILL
    assert load_run(tmp_path).policy.description.steps == 512
    train("ppo", tmp_path, resume=True)
    assert (tmp_path / "policy.npz").read_bytes() == (finished / "policy.npz").read_bytes()


def test_a_finished_run_can_be_extended_but_not_shortened(tmp_path):
    small("ppo", tmp_path)
    result = train("ppo", tmp_path, resume=True, steps=2048)
    assert list(result.curve) == [0, 512, 1024, 2048]
    assert "--steps 1024" in result.command
    assert result.command.endswith("--resume")
    with pytest.raises(InputError, match="already taken 2048"):
        train("ppo", tmp_path, resume=True, steps=100)


def test_the_learning_rate_falls_in_one_line_over_all_the_stages(finished):
    events = EventAccumulator(str(finished / "tensorboard")).Reload()
    rates = {event.step: event.value for event in events.Scalars("train/learning_rate")}
    settings = json.loads((finished / "run.json").read_text())["settings"]
    for step in (256, 512, 768):
        assert rates[step] == pytest.approx(settings["learning_rate"] * (1 - step / 1024))


def test_the_curve_is_what_the_benchmark_measures_on_the_validation_seeds(finished):
    with (finished / "curve.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["steps"] for row in rows] == ["0", "512", "1024"]
    for name in Score._fields:
        expected = mean_metric(load_run(finished), name, (1000, 1001), shield=True)
        assert float(rows[-1][name]) == pytest.approx(expected, rel=1e-4)
    assert load_scenario(finished / "scenario.toml") == relay()
    assert (finished / "curve.png").read_bytes().startswith(b"\x89PNG")


def test_the_picture_shows_ppadmm_and_keeps_a_name_as_text():
    figure = draw_curve({0: Score(0, 0, np.nan), 9: Score(1, 0, 5)}, Score(0.4, 0, 7), r"$\nope$")
    figure.draw_without_rendering()
    assert [axes.lines[1].get_ydata()[0] for axes in figure.axes] == [0.4, 0, 7]


@pytest.mark.parametrize(
    ("algorithm", "changes", "message"),
    [
        ("ppo", {}, "already holds a run"),
        ("sac", {"resume": True}, "made with ppo, not sac"),
        ("ppo", {"resume": True, "seed": 1}, "made with seed=0, not 1"),
        ("ppo", {"resume": True, "scenario": relay(slots=9)}, "another scenario"),
    ],
)
def test_a_run_is_never_overwritten(finished, algorithm, changes, message):
    before = {path: path.read_bytes() for path in finished.rglob("*") if path.is_file()}
    with pytest.raises(InputError, match=message):
        train(algorithm, finished, **{"scenario": relay()} | SMALL[algorithm] | changes)
    assert {path: path.read_bytes() for path in finished.rglob("*") if path.is_file()} == before


def test_a_folder_that_is_in_use_or_holds_other_files_is_refused(tmp_path, finished):
    with FileLock(finished / ".lock"), pytest.raises(InputError, match="Another process"):
        train("ppo", finished, resume=True)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="not empty"):
        small("ppo", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


@pytest.mark.parametrize(
    ("algorithm", "changes", "message"),
    [
        ("pop", {}, 'no algorithm "pop"'),
        ("ppo", {"gama": 0.9}, 'Did you mean "gamma"'),
        ("sac", {"epochs": 2}, "epochs: unknown setting"),
        ("ppo", {"steps": -1}, "steps: should be greater"),
        ("ppo", {"level": "link"}, "level: should be 'physical'"),
        ("ppo-lagrangian", {"violation_target": 0}, "violation_target"),
        ("ppo", {"imitate": "nobody"}, 'no controller "nobody"'),
        ("ppo", {"resume": True}, "no run to resume"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_folder(tmp_path, algorithm, changes, message):
    with pytest.raises(InputError, match=message):
        train(algorithm, tmp_path / "run", scenario=relay(), **changes)
    assert not (tmp_path / "run").exists()


def test_a_damaged_or_later_checkpoint_is_explained(tmp_path):
    small("ppo", tmp_path, steps=0)
    file = tmp_path / "checkpoint.pt"
    file.write_bytes(file.read_bytes()[:999])
    with pytest.raises(InputError, match="damaged"):
        train("ppo", tmp_path, resume=True)
    torch.save({"format": 2}, file)
    with pytest.raises(InputError, match="Upgrade"):
        train("ppo", tmp_path, resume=True)


def test_divergence_is_a_short_error(tmp_path):
    with pytest.raises(SolverError, match="Try a learning_rate below"):
        small("ppo", tmp_path, learning_rate=1e30)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["ppo", "constant"])
@pytest.mark.parametrize(
    "changes",
    [{"extends": "patient-willies"}, {"extends": "diamond", "control": {"delay_ms": 2.0}}],
    ids=["teams", "control"],
)
def test_it_trains_where_a_world_remembers_more_than_its_queues(tmp_path, algorithm, changes):
    scenario, settings = changes | {"slots": 100}, SMALL[algorithm]
    curve = train(algorithm, tmp_path, scenario=scenario, shield=False, **settings).curve
    assert max(curve) >= settings["steps"]
