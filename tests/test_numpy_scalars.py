"""A NumPy scalar means what Python's own does, in every public function."""

import json

import gymnasium as gym
import numpy as np
import pytest

import controllers
import covert_env
from covert_env.scenario.generators import random_network
from tests.playing import FLAT, IDS, assert_identical, play


def as_numpy(value):
    """The smallest type that holds it, where overflow and rounding would show."""
    return {bool: np.bool_, int: np.int8, float: np.float32}[type(value)](value)


def assert_same_for_numpy(function):
    assert_identical(function(as_numpy), function(lambda value: value))


@pytest.mark.parametrize("env_id", IDS)
def test_environments_take_them(env_id):
    def episodes(n):
        options = {"slots": n(127), "shield": n(True), "shield_target": n(0.125)}
        env = gym.make(env_id, scenario="uncertain-willies", **options)
        envs = gym.make_vec(env_id, n(2), scenario="uncertain-willies", **options)
        played = [[e.reset(seed=n(127)), play(e, 2)] for e in (env, envs)]
        return played, json.dumps([env.np_random_seed, envs.np_random_seed, env.spec.to_json()])

    assert_same_for_numpy(episodes)


def test_a_team_takes_them():
    assert_same_for_numpy(lambda n: covert_env.parallel_env(slots=n(3)).reset(seed=n(3)))


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("pp-admm", {"alpha": 100, "rho": 4.5, "warm_start": 127, "iterations_per_slot": 2}),
        ("pp-admm-fast", {"queue_ms": 20, "fill": False, "violation_target": 0.125}),
        ("max-weight", {"hop_ms": 10}),
        ("shortest-path", {"window_ms": 12.5}),
        ("random", {}),
    ],
)
def test_controllers_and_evaluate_take_them(name, settings):
    def metrics(n):
        controller = controllers.make(name, **{key: n(value) for key, value in settings.items()})
        episode = covert_env.evaluate(controller, "paper-mobile", n(3), slots=n(20), shield=n(True))
        return json.dumps(episode.metrics | {"step_us": None})

    assert_same_for_numpy(metrics)


def test_oracle_baselines_take_them():
    def oracles(n):
        track = controllers.optimum_track("diamond", n(3), slots=n(127), stride=n(100))
        bound = controllers.hindsight_bound("diamond", n(3), slots=n(2))
        return track.slot, track.admit, controllers.solve("diamond", n(3)).admit, repr(bound)

    assert_same_for_numpy(oracles)


def test_scenarios_and_exports_take_them(tmp_path):
    def written(n):
        drawn = random_network(n(20), n(3), seed=n(3), willies=n(2), links_per_node=n(2.5))
        scenario = covert_env.load_scenario(drawn, {"slots": n(5), "slot_ms": n(0.5)})
        covert_env.export_channels(scenario, n(3), tmp_path / "a.csv", slots=n(2))
        return json.dumps(scenario.to_dict()), (tmp_path / "a.csv").read_text(encoding="utf-8")

    assert_same_for_numpy(written)


def test_the_detector_takes_them():
    functions = (covert_env.dep, covert_env.log_dep, covert_env.log_dep_bound)
    assert_same_for_numpy(lambda n: [function(n(0.125), n(100)) for function in functions])


def test_a_numpy_float_is_still_no_count():
    with pytest.raises(covert_env.InputError, match="whole number"):
        gym.make(FLAT, slots=np.float64(2.5))
