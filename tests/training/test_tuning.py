"""Studies of settings."""

import json

import numpy as np
import pytest

from covert_env import InputError
from tests.learning import SMALL, relay
from training import train, tune

SETTINGS = SMALL["ppo"] | {"scenario": relay(slots=60), "epochs": 2}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return tune("ppo", tmp_path_factory.mktemp("study"), trials=8, **SETTINGS)


def test_a_trial_is_pruned_when_it_falls_below_the_median_of_those_before(study):
    pruned = 0
    for number, trial in enumerate(study.trials):
        firsts = sorted(t["merit"][0] for t in study.trials[:number] if t["state"] == "complete")
        if trial["state"] == "pruned":
            pruned += 1
            assert len(trial["merit"]) == 1
            assert trial["merit"][0] < firsts[len(firsts) // 2]
    assert pruned > 0


def test_given_settings_stay_fixed_and_the_first_trial_has_the_defaults(study):
    assert not {"width", "epochs", "queue_ms"} & study.best["settings"].keys()
    assert study.trials[0]["settings"]["learning_rate"] == 1e-3
    assert len({trial["settings"]["learning_rate"] for trial in study.trials}) == 8


def test_training_with_the_best_settings_repeats_the_best_trial(study, tmp_path):
    result = train("ppo", tmp_path, **SETTINGS, **study.best["settings"])
    assert result.curve[1024].fair_throughput_kbps == study.best["merit"][-1]
    assert study.best["merit"][-1] == max(t["merit"][-1] for t in study.trials if t["merit"][1:])
    assert result.command == study.command


@pytest.mark.slow
def test_a_resumed_study_equals_one_that_never_stopped(study, tmp_path):
    tune("ppo", tmp_path, trials=2, **SETTINGS)
    with pytest.raises(InputError, match="already holds a study"):
        tune("ppo", tmp_path, trials=4, **SETTINGS)
    assert tune("ppo", tmp_path, trials=4, resume=True).trials == study.trials[:4]
    assert json.loads((tmp_path / "study.json").read_text())["trials"] == study.trials[:4]


def test_violations_over_the_target_lower_the_merit(tmp_path):
    settings = SETTINGS | {"violation_target": 1e-3}
    best = tune("ppo-lagrangian", tmp_path / "study", trials=1, **settings).best
    score = train("ppo-lagrangian", tmp_path / "run", **settings).curve[1024]
    assert score.violation_rate > 1e-3
    assert best["merit"][-1] == pytest.approx(score[0] * 1e-3 / score.violation_rate)


@pytest.mark.parametrize(
    ("algorithm", "changes"),
    [
        ("constant", {}),
        ("ppo", {"trials": 0}),
        ("ppo", {"steps": 0}),
        ("ppo", {"imitate": "static"}),
    ],
)
def test_what_cannot_be_tuned_is_refused(tmp_path, algorithm, changes):
    with pytest.raises(InputError):
        tune(algorithm, tmp_path / "study", **changes)
    assert not (tmp_path / "study").exists()


@pytest.mark.parametrize("work", [train, tune])
def test_numpy_scalars_give_the_record_that_pythons_own_give(work, tmp_path):
    plain = SETTINGS | {"seed": 3, "gamma": 0.5, "shield": True}
    plain |= {"trials": 1} if work is tune else {}
    kinds = {int: np.int64, float: np.float32, bool: np.bool_}
    numpy = {key: kinds.get(type(value), lambda x: x)(value) for key, value in plain.items()}
    records = []
    for name, settings in {"plain": plain, "numpy": numpy}.items():
        work("ppo", tmp_path / name, **settings)
        file = tmp_path / name / ("study.json" if work is tune else "run.json")
        records.append(json.loads(file.read_text()) | {"seconds": None})
    assert records[0] == records[1]
