"""Shadowing, as the gains show it, and what it does to the margins."""

import numpy as np
import pytest
from scipy.stats import kstest

import controllers
from covert_env import GainEstimator, Network, evaluate, load_scenario
from covert_env.world.channels import Channels
from tests.playing import started

SHADOWED = {"shadowing.links.sigma_db": 4, "shadowing.willies.sigma_db": 6}


def line(speed_mps):
    return {"model": "waypoints", "points_m": [[9e5, 9e5]], "speed_mps": speed_mps}


def decibels(changes, episodes, slots=1):
    """Of the links [episode, T, L, M] and of the Willies' channels [episode, T, W, N, M]."""
    plain = load_scenario("diamond", changes)
    gains = []
    for scenario, keys in ((plain, [0]), (load_scenario(plain, SHADOWED), range(episodes))):
        network = Network.from_scenario(scenario)
        blocks = [Channels(scenario, network, key).block(0, slots) for key in keys]
        gains.append([np.array([block[k] for block in blocks]) for k in (0, 1)])
    return [10 * np.log10(shadowed / mean) for mean, shadowed in zip(*gains, strict=True)]


def test_it_is_gaussian_in_decibels_and_the_same_both_ways_and_on_all_bands():
    links, willies = decibels({}, 600)
    for values, sigma in ((links[:, 0, ::2], 4), (willies[:, 0], 6)):
        assert values[..., 0] == pytest.approx(values[..., 1])
        assert values.mean() == pytest.approx(0, abs=0.05 * sigma)
        assert values.std() == pytest.approx(sigma, rel=0.04)
        assert kstest(values[..., 0].ravel() / sigma, "norm").pvalue > 0.001
    assert links[:, :, ::2] == pytest.approx(links[:, :, 1::2])
    between = np.corrcoef(willies[..., 0].reshape(600, -1).T)
    assert np.abs(between - np.eye(8)).max() < 0.15


def test_its_correlation_falls_with_the_distance_that_both_ends_have_moved():
    moving = {"willies.*.mobility": line(3000.0), "nodes.*.mobility": line(2000.0)}
    links, willies = decibels(moving, 500, slots=21)  # 5 m and 4 m a slot
    for values, step_m in ((willies, 5), (links, 4)):
        for lag in (1, 5, 10, 20):
            found = np.corrcoef(values[:, 0].ravel(), values[:, lag].ravel())[0, 1]
            assert found == pytest.approx(np.exp(-lag * step_m / 50), abs=0.05)


def test_it_does_not_depend_on_the_blocks_nor_on_interference():
    scenario = load_scenario("changing@1", SHADOWED)
    whole = Channels.for_seed(scenario, Network.from_scenario(scenario), 3).block(0, 90)
    noisy = load_scenario(scenario, {"interference": True})
    part = Channels.for_seed(noisy, Network.from_scenario(noisy), 3).block(70, 20)
    np.testing.assert_allclose(part.link_gain, whole.link_gain[70:], rtol=1e-9)
    np.testing.assert_allclose(part.willie_gain, whole.willie_gain[70:], rtol=1e-9)


def test_a_link_and_its_interference_share_their_shadowing():
    scenario = load_scenario("diamond", SHADOWED | {"interference": True})
    network = Network.from_scenario(scenario)
    block = Channels.for_seed(scenario, network, 0).block(0, 1)
    paths = block.node_gain[0][network.transmitter, :, network.receiver]
    assert paths == pytest.approx(block.link_gain[0])


def test_hidden_fading_hides_it():
    env, seen = started(scenario=load_scenario("diamond", SHADOWED | {"knowledge.fading": False}))
    mean = env.network.mean_willie_gain(seen["willie_position"])
    assert seen["willie_gain"] == pytest.approx(mean)


@pytest.mark.parametrize(
    ("fading", "knowledge", "least"),
    [
        ({"model": "jakes", "speed_mps": 30.0}, {"fading": False}, 0.03),
        ({"model": "rician", "k_factor": 4, "speed_mps": 30.0}, {"fading": False}, 0.03),
        ({"model": "none"}, {"fading": False}, 0.03),
        ({"model": "jakes"}, {"delay_ms": 5, "error_db": 1}, 0.0),
        ({"model": "none"}, {"delay_ms": 100}, 0.005),
    ],
)
@pytest.mark.parametrize("antenna", [None, {"beamwidth_deg": 60}])
def test_each_margin_is_passed_in_no_more_than_its_part_of_the_target(
    fading, knowledge, least, antenna
):
    changes = {"fading.willies": fading, "knowledge": knowledge, "willies.*.mobility": line(20.0)}
    scenario = load_scenario("diamond", SHADOWED | changes | {"nodes.*.antenna": antenna})
    network, passed = Network.from_scenario(scenario), []
    for key in range(400):
        block = Channels(scenario, network, key).block(200, 1)
        field = "willie_link_gain" if antenna else "willie_gain"
        seen = {field: block.estimated_gain[0], "willie_position": block.estimated_position[0]}
        planned = GainEstimator(network, 0.2, by_link=bool(antenna)).update(seen)
        passed.append(block.willie_gain[0] > planned)
    assert least <= np.mean(passed) <= 0.2 / 4 * 1.2  # there are four pairs


@pytest.mark.slow
def test_guided_keeps_to_its_target_over_many_episodes_with_all_of_it_hidden():
    scenario = load_scenario("beams@0", {"knowledge.fading": False, "slots": 40})
    guided = controllers.make("guided", violation_target=0.05)
    rates = [evaluate(guided, scenario, seed).metrics["violation_rate"] for seed in range(200)]
    assert 0.002 < np.mean(rates) < 0.05
