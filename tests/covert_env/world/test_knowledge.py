"""What the nodes are shown of Willies who send no pilots, and the estimator that copes with it."""

import numpy as np
import pytest

import controllers
from covert_env import GainEstimator, InputError, Network, evaluate, export_channels, load_scenario
from covert_env.wardens.risk import violation_risk
from covert_env.world.channels import Channels
from tests.playing import loudest_action, started

QUICK = {"fading.willies.speed_mps": 50.0}


def channels(scenario, slots, seed=0, start=0):
    return Channels.for_seed(scenario, Network.from_scenario(scenario), seed).block(start, slots)


@pytest.mark.slow
@pytest.mark.parametrize(
    "knowledge", [{}, {"position_error_m": 3.0}, {"delay_ms": 4.0, "error_db": 1.0}]
)
def test_nothing_that_is_shown_depends_on_the_willies_fading(knowledge):
    team = [{"name": "all", "memory_ms": 10.0}]
    silent = load_scenario("silent-willies", {"knowledge": knowledge, "teams": team})
    others = [load_scenario(silent, QUICK), load_scenario(silent, {"fading.willies.model": "none"})]
    seen, deps = [], []
    for scenario in (silent, *others):
        env, first = started(scenario=scenario, shield=True)
        steps = [env.step(loudest_action(env.action_space)) for _ in range(30)]
        seen.append([first, *(step[0] for step in steps)])
        deps.append(steps[-1][4]["team_dep"].item())
    np.testing.assert_equal(seen[1:], [seen[0]] * 2)
    assert len(set(deps)) == 3


def test_gains_follow_from_the_wrong_position_only_where_the_fading_is_hidden():
    silent = load_scenario("silent-willies", {"knowledge.position_error_m": 4.0})
    hidden, known = (
        channels(silent, 50),
        channels(load_scenario(silent, {"knowledge.fading": True}), 50),
    )
    mean = Network.from_scenario(silent).mean_willie_gain(hidden.estimated_position)
    np.testing.assert_allclose(hidden.estimated_gain, mean)
    np.testing.assert_array_equal(known.estimated_gain, known.willie_gain)
    np.testing.assert_array_equal(known.estimated_position, hidden.estimated_position)
    np.testing.assert_array_equal(
        hidden.willie_gain, channels(load_scenario("paper-mobile"), 50).willie_gain
    )
    np.testing.assert_allclose(
        channels(silent, 9, start=41).estimated_position, hidden.estimated_position[41:]
    )


def test_the_position_error_is_gaussian_and_forgets_over_a_second():
    scenario = load_scenario(
        "silent-willies", {"knowledge.position_error_m": 4.0, "slot_ms": 250.0}
    )
    blocks = [channels(scenario, 40, seed) for seed in range(150)]
    error = np.array([block.estimated_position - block.willie_position for block in blocks]) / 4
    assert error.std() == pytest.approx(1, abs=0.03)
    assert np.mean(np.abs(error) > 1.96) == pytest.approx(0.05, abs=0.01)
    for lag in (1, 4, 8):
        assert np.mean(error[:, lag:] * error[:, :-lag]) == pytest.approx(
            np.exp(-lag / 4), abs=0.04
        )
    assert abs(np.mean(error[..., 0] * error[..., 1])) < 0.08


def test_exported_channels_replay_what_was_shown(tmp_path):
    scenario = load_scenario("silent-willies", {"knowledge.position_error_m": 2.0, "slots": 20})
    export_channels(scenario, 3, tmp_path / "c.npz")
    replay = load_scenario(scenario, {"channels.file": str(tmp_path / "c.npz")})
    np.testing.assert_allclose(
        channels(replay, 20, 9).estimated_gain, channels(scenario, 20, 3).estimated_gain
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"knowledge": {"delay_ms": 5.0, "error_db": 2.0}},
        {"knowledge": {"delay_ms": 3.0}},
        {"knowledge": {"error_db": 4.0}, "fading.willies": {"model": "rician", "k_factor": 3.0}},
        {"knowledge": {"delay_ms": 5.0, "error_db": 1.0, "position_error_m": 5.0}},
        {"knowledge": {"fading": False}},
        {"knowledge": {"fading": False}, "fading.willies": {"model": "rician", "k_factor": 3.0}},
        {"knowledge": {"fading": False, "position_error_m": 6.0, "error_db": 2.0}},
    ],
)
def test_true_gains_pass_the_estimate_about_as_often_as_each_pair_may(changes):
    scenario = load_scenario("paper-mobile", {"fading.willies.speed_mps": 20.0} | changes)
    passed = []
    for seed in range(4):
        block, estimator = (
            channels(scenario, 400, seed),
            GainEstimator(Network.from_scenario(scenario), 0.2),
        )
        for truth, gain, position in zip(block.willie_gain, *block[3:5], strict=True):
            passed.append(
                truth > estimator.update({"willie_gain": gain, "willie_position": position})
            )
    assert 0.01 < np.mean(passed) < 1.4 * 0.2 / 4


def test_the_filter_needs_far_less_margin_than_one_report_does():
    scenario = load_scenario("uncertain-willies")
    network, block = Network.from_scenario(scenario), channels(scenario, 500)
    estimator, ratios = GainEstimator(network, 0.01), []
    for gain, position in zip(*block[3:5], strict=True):
        filtered = estimator.update({"willie_gain": gain, "willie_position": position})
        ratios.append(filtered / network.cautious_willie_gain(gain, position, 0.01))
    assert np.median(ratios[50:]) < 0.6


def test_the_risk_of_two_senders_is_that_of_a_simulation_and_of_more_is_no_less():
    fading = np.random.default_rng(0).exponential(size=(1_000_000, 4))
    for means in ([0.2, 0, 0, 0], [0.2, 0.1, 0, 0], [0.15, 0.15, 0, 0], [0.1, 0.1, 0.05, 0.05]):
        arrays = (np.reshape(means, (1, 4, 1)), np.ones((4, 1)), np.ones((1, 1)), np.zeros(4))
        risk = violation_risk(np.arange(4), np.arange(4), *arrays)
        simulated = np.mean(fading @ means > 1)
        assert risk > 2 * simulated if means[2] else risk == pytest.approx(simulated, rel=0.04)


def test_recording_the_powers_brings_the_violations_up_to_near_the_target():
    scenario = load_scenario("silent-willies", {"fading.willies.speed_mps": 300.0, "slots": 4000})
    told = evaluate(controllers.make("max-weight", violation_target=0.05), scenario).metrics
    untold = evaluate(
        controllers.make("max-weight", violation_target=None),
        scenario,
        shield=True,
        shield_target=0.05,
    ).metrics
    assert 0.03 < told["violation_rate"] < 0.055
    assert untold["violation_rate"] < told["violation_rate"]


def test_the_estimator_leaves_exact_gains_alone_and_refuses_bad_input():
    env, seen = started(scenario="paper-mobile")
    np.testing.assert_array_equal(GainEstimator(env.network).update(seen), seen["willie_gain"])
    with pytest.raises(InputError, match="between 0 and 1"):
        GainEstimator(env.network, 1.5)
    with pytest.raises(InputError, match="willie_gain has shape"):
        GainEstimator(env.network).update(seen | {"willie_gain": np.zeros(3)})
