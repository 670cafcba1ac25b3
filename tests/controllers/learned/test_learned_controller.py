"""A policy as a controller."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings

import controllers
from controllers.learned import Learned, load_run
from covert_env import InputError, evaluate, load_scenario
from covert_env.envs.single import FlatEnv
from covert_env.spaces.fields import LEVELS
from tests.learning import random_policy, relay
from tests.strategies import random_scenario, seeds

SHIPPED = ["ppo", "sac", "ppo-lagrangian"]


@pytest.mark.parametrize("level", LEVELS)
@settings(max_examples=8)
@given(seeds)
def test_a_policy_does_as_a_controller_what_it_does_in_the_flat_environment(level, seed):
    scenario = random_scenario(
        seed, slots=30, fading={"willies": {"model": "jakes", "doppler_hz": 9}}
    )
    policy, env = random_policy(scenario, level, seed), FlatEnv(scenario, level=level)
    series = evaluate(Learned(policy), scenario, seed).series
    observation, _ = env.reset(seed=seed)
    for slot in range(30):
        observation, _, _, _, info = env.step(policy(observation))
        np.testing.assert_allclose(series.delivered[slot], info["delivered"], atol=1e-5)
        np.testing.assert_allclose(series.dep[slot], info["dep"], atol=1e-5)


def test_any_function_can_be_a_controller_and_results_can_name_its_level():
    controller = Learned(lambda observation: np.ones(5), "budget")
    assert evaluate(controller, relay()).metrics["admitted_kbps"] == pytest.approx(3.0)
    assert "budget" in controller.note


@pytest.mark.parametrize(
    ("action", "message"),
    [(np.zeros(4), r"shape \(4,\), but must have shape \(5,\)"), (np.full(5, np.nan), "NaN")],
)
def test_a_bad_action_is_named(action, message):
    with pytest.raises(InputError, match=message):
        evaluate(Learned(lambda observation: action, "budget"), relay())


def test_a_function_needs_a_level_and_a_policy_keeps_its_own():
    with pytest.raises(InputError, match="The levels are"):
        Learned(np.tanh)
    with pytest.raises(InputError, match="level is budget, not physical"):
        Learned(random_policy(relay(), "budget"), "physical")


def test_a_network_of_another_shape_is_refused(tmp_path):
    random_policy(relay(), "budget").save(tmp_path)
    with pytest.raises(InputError, match=r"with 3 nodes, 4 links.*This one has 5 nodes, 8 links"):
        evaluate(load_run(tmp_path), "paper-mobile")
    backwards = relay(**{"flows.0.source": "c", "flows.0.destination": "a"})
    with pytest.raises(InputError, match="its flows join other nodes"):
        evaluate(load_run(tmp_path), backwards)


def test_a_policy_does_not_mind_the_unit_of_power():
    controller = Learned(random_policy(relay(), "backpressure"))
    tiny = relay(**{"modalities.vhf.max_power": 1e-12, "modalities.vhf.noise_psd": 0.5e-12})
    usual, scaled = (evaluate(controller, s).series.delivered for s in (relay(), tiny))
    np.testing.assert_allclose(scaled, usual, atol=1e-5)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_policy_records_what_made_it(name):
    about = controllers.make(name).policy.description
    assert about.command.startswith(f"covert-env train {name} --scenario paper-patrol ")
    assert f"--level {about.level}" in about.command
    assert f"--seed {about.seed}" in about.command
    assert "/" not in about.command
    assert ("behind the shield" in controllers.make(name).note) == (name != "ppo-lagrangian")


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_policy_beats_shielded_ppadmm_and_keeps_its_queues_short(name):
    scenario, shield = load_scenario("paper-mobile"), name != "ppo-lagrangian"
    ours = evaluate(controllers.make(name), scenario, shield=shield).metrics
    theirs = evaluate(controllers.make("pp-admm"), scenario, shield=True).metrics
    assert ours["fair_throughput_kbps"] > 1.2 * theirs["fair_throughput_kbps"]
    assert ours["violation_rate"] <= 0.01
    assert ours["delay_ms"] < 150


@pytest.mark.slow
def test_shipped_policies_run_without_torch():
    script = f"""
import sys
sys.modules["torch"] = sys.modules["stable_baselines3"] = None
import controllers, covert_env
for name in {[*SHIPPED, "graph-ppo", "gnn"]}:
    episode = covert_env.evaluate(controllers.make(name), "paper-mobile", slots=50)
    assert episode.metrics["throughput_kbps"] > 0
try:
    import training
except covert_env.CovertEnvError as error:
    print(error)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert 'pip install ".[train]"' in result.stdout
