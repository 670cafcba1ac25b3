"""`covert-env train` and `tune`, as they are typed."""

import json
from pathlib import Path

import pytest

from controllers.learned import Policy
from covert_bench.cli import main
from covert_env.scenario import to_toml
from tests.command_line import split_command
from tests.learning import relay

QUICK = "--steps 512 --with worlds=16 --with checkpoints=1 --with validation_episodes=1"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("scenario.toml").write_text(to_toml(relay()))

    def command(line, code=0):
        with pytest.raises(SystemExit) as stopped:
            main(split_command(line.removeprefix("covert-env ")))
        output = capsys.readouterr()
        assert stopped.value.code == code, output.err
        return output

    return command


def test_the_recorded_command_makes_the_same_policy(run):
    options = "--level physical --no-shield --seed 3 --with gamma=0.7 --with reward=environment"
    output = run(f"train ppo --scenario scenario.toml {QUICK} {options} --out first")
    assert "Training: 512/512" in output.err
    assert "pp-admm behind the shield" in output.out
    run(f"{Policy.load('first').description.command} --out second")
    assert Path("first/policy.npz").read_bytes() == Path("second/policy.npz").read_bytes()


@pytest.mark.slow
def test_a_folder_is_a_controller_for_the_command_that_training_suggests(run):
    output = run(f"train ppo --scenario scenario.toml {QUICK} --level budget --out mine")
    bench = output.err.splitlines()[-1].strip()
    assert "budget" in run(f"{bench} --seeds 2 --no-optimum --out results").out
    assert "another shape" in run("bench paper-mobile -c mine --no-optimum --out other", 2).err


@pytest.mark.slow
def test_under_control_the_reference_is_marked_and_the_suggested_command_has_no_shield(run):
    late = "--scenario scenario.toml --set control.delay_ms=1 --no-shield"
    output = run(f"train ppo {late} {QUICK} --out mine")
    assert "pp-admm behind the shield, with free messages" in output.out
    bench = output.err.splitlines()[-1].strip()
    assert "budget-shares" in run(f"{bench} --seeds 1 --no-optimum --json").out


def test_resume_needs_only_the_folder(run):
    run(f"train ppo --set slots=50 {QUICK} --out mine")
    assert "after 1,024 steps" in run("train ppo --out mine --resume --steps 1024").out


def test_a_teacher_is_typed_like_any_controller(run, tmp_path):
    run(f"train ppo --scenario scenario.toml {QUICK} --out teacher")
    teaching = f"--imitate {tmp_path / 'teacher'} --with imitation_steps=40"
    run(f"train ppo --scenario scenario.toml {QUICK} {teaching} --out pupil")
    assert "--imitate teacher " in Policy.load("pupil").description.command


def test_tune_lists_its_trials_and_the_best_command(run):
    output = run(f"tune ppo --scenario scenario.toml {QUICK} --trials 2 --out study")
    assert "best" in output.out
    assert "covert-env train ppo --scenario scenario.toml" in output.out
    run("tune ppo --trials 3 --out study --resume")
    assert len(json.loads(Path("study/study.json").read_text())["trials"]) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--with out=x", "out: unknown setting"),
        ("--steps 5 --with steps=6", "steps is given twice"),
        ("--violation-target 0.1", "violation_target: unknown setting"),
        ("--scenario nowhere", 'no scenario or file "nowhere"'),
        ("--imitate pp-admm,rhoo=1", "rhoo: unknown setting"),
    ],
)
def test_a_mistake_exits_with_2(run, options, message):
    assert message in run(f"train ppo --out mine {options}", 2).err
