"""The shield, with perfect and imperfect knowledge of the Willies."""

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

from covert_env import InputError, Network
from tests.oracle import Oracle
from tests.playing import IDS, loudest_action, play, stacked, started, variant, watch, wild_action
from tests.strategies import random_scenario, seeds

FADING = {"willies": {"model": "jakes", "doppler_hz": 30.0}}
UNCERTAIN = {"delay_ms": 5.0, "error_db": 2.0}


def loud_run(scenario, slots, seed=0, **arguments):
    env, _ = started(scenario=scenario, seed=seed, shield=True, **arguments)
    action = loudest_action(env.action_space)
    return stacked([env.step(action)[4] for _ in range(slots)])


@pytest.mark.slow
@pytest.mark.parametrize("env_id", IDS)
@given(seeds)
def test_the_shield_leaves_no_violation(env_id, seed):
    scenario = random_scenario(seed, fading=FADING)
    env, _ = started(env_id, scenario=scenario, shield=True)
    info = stacked([result[4] for result in play(env, 30, seed)])
    assert not info["cost"].any()
    assert (info["dep"] >= Oracle(scenario).min_dep - 1e-9).all()


def test_the_shield_takes_no_more_than_it_must():
    info = loud_run("paper-mobile", 200)
    limited = info["power"].max(axis=1) < 1
    assert limited.mean() > 0.9
    np.testing.assert_allclose(info["dep"].min(axis=1)[limited], 0.7, atol=1e-9)
    assert not np.ptp(info["power"], axis=1).any()


def test_the_shield_leaves_a_covert_modality_alone():
    env, _ = started(shield=True)
    action = loudest_action(env.action_space)
    action["power"][:, 1] = 1e-4
    power = env.step(action)[4]["power"]
    assert (power[:, 0] < 1).all()
    assert (power[:, 1] == 1e-4).all()


@pytest.mark.parametrize(("delay_ms", "slots"), [(0.4, 0), (4.6, 5), (600.0, 600)])
def test_delayed_gains_and_positions_are_those_of_an_earlier_slot(delay_ms, slots):
    truth, shown = (watch(variant(knowledge={"delay_ms": ms}), 700) for ms in (0.0, delay_ms))
    earlier = np.maximum(np.arange(700) - slots, 0)
    for key in ("willie_gain", "willie_position"):
        np.testing.assert_allclose(shown[key], truth[key][earlier], rtol=1e-8)


def test_the_error_is_log_normal_and_independent():
    truth, shown = (watch(variant(knowledge={"error_db": db}), 1100) for db in (0.0, 2.0))
    error_db = 10 * np.log10(shown["willie_gain"] / truth["willie_gain"]).reshape(1100, -1)
    assert stats.kstest(error_db.ravel(), stats.norm(scale=2).cdf).pvalue > 0.001
    assert len(np.unique(error_db.round(10))) == error_db.size
    correlation = np.corrcoef(np.hstack([error_db[1:], error_db[:-1]]).T)
    assert np.abs(correlation[np.triu_indices_from(correlation, 1)]).max() < 0.14
    np.testing.assert_array_equal(shown["willie_position"], truth["willie_position"])


def test_the_shield_sees_the_estimate_and_scoring_uses_the_truth():
    scenario, rng = variant(knowledge=UNCERTAIN), np.random.default_rng(0)
    model, (env, seen) = Oracle(scenario), started(scenario=scenario, shield=True)
    violations = 0
    for true_gain in watch("paper-mobile", 100)["willie_gain"]:
        action = wild_action(env.action_space, rng)
        expected = model.slot(seen, action, shield=True, true_gain=true_gain)
        seen, _, _, _, info = env.step(action)
        for key in ("power", "dep", "cost"):
            np.testing.assert_allclose(info[key], expected[key], rtol=1e-8)
        violations += info["cost"]
    assert violations > 0


@pytest.mark.parametrize(
    "overrides",
    [
        {"knowledge": UNCERTAIN},
        {"knowledge": {"error_db": 6.0}},
        {"knowledge": {"delay_ms": 20.0}},
        {"knowledge": {"delay_ms": 5.0}, "fading": {}},
        {"knowledge": UNCERTAIN, "fading": {"willies": {"model": "rician", "k_factor": 5.0}}},
    ],
    ids=["both", "error", "delay", "movement alone", "rician"],
)
def test_the_margin_meets_its_target(overrides):
    scenario = variant(**overrides)
    assert loud_run(scenario, 1000)["cost"].mean() > 0.2
    assert loud_run(scenario, 4000, shield_target=0.01)["cost"].mean() <= 0.02


def test_the_margin_for_one_channel_is_the_quantile_of_its_error():
    lone = {"name": "w", "position_m": [0.0, 60.0], "modalities": ["vhf"]}
    network = Network.from_scenario(variant(willies=[lone], knowledge={"error_db": 3.0}))
    position = np.array([[0.0, 60.0]])
    shown = network.mean_willie_gain(position)
    expected = shown * 10 ** (stats.norm(scale=3).isf(0.05) / 10)
    np.testing.assert_allclose(network.cautious_willie_gain(shown, position, 0.05), expected)


def test_exact_knowledge_needs_no_margin():
    with_target = loud_run("paper-mobile", 20, shield_target=0.01)
    np.testing.assert_array_equal(with_target["power"], loud_run("paper-mobile", 20)["power"])


@pytest.mark.parametrize("scenario", ["paper-mobile", "uncertain-willies"])
@pytest.mark.parametrize("target", [0.0, 1.0, np.nan])
def test_an_impossible_target_is_refused(scenario, target):
    env, seen = started(scenario=scenario)
    with pytest.raises(InputError, match="between 0 and 1"):
        env.network.cautious_willie_gain(seen["willie_gain"], seen["willie_position"], target)
