"""Guided backpressure, against the optimum, the bound and NetworkX. Seeds are from 1000."""

from pathlib import Path

import numpy as np
import pytest

import controllers
from covert_env import evaluate, load_scenario
from tests import convex
from tests.rescaling import rescaled
from tests.strategies import random_scenario


def play(scenario, seed=0, slots=None, **options):
    return evaluate(controllers.make("guided", **options), scenario, seed, slots=slots)


def late_rates(episode):
    delivered = episode.series.delivered
    return delivered[len(delivered) // 2 :].mean(axis=0)


@pytest.mark.parametrize("name", ["diamond", "mesh-10", "lora-868"])
def test_it_comes_near_the_optimum_of_a_static_network(name):
    still = {"objective": "throughput", "fading": None, "willies.*.mobility.model": "static"}
    scenario = load_scenario(name, still)
    share = late_rates(play(scenario, slots=6000)) / controllers.solve(scenario).admit
    assert 0.93 < np.exp(np.log(share).mean()) < 1.02


def test_it_follows_the_scenarios_utility():
    expected = controllers.solve(scenario := load_scenario("diamond", {"fairness": 2.0})).admit
    assert late_rates(play(scenario)) == pytest.approx(expected, rel=0.1)
    assert expected != pytest.approx(convex.SOLUTIONS["diamond"]["admit"], rel=0.2)


def test_it_carries_a_minimum_rate_that_fairness_would_not_give():
    fair = controllers.solve("diamond").admit[0]
    episode = play(load_scenario("diamond", {"flows.0.min_rate_kbps": 1.2 * fair}))
    assert late_rates(episode)[0] == pytest.approx(1.2 * fair, rel=0.03)


def test_it_drops_nothing_from_small_buffers():
    metrics = play(load_scenario("full-fading", {"buffer_bits": 10}), slots=2000).metrics
    assert metrics["drop_rate"] < 1e-3
    assert metrics["fair_throughput_kbps"] > 0.5


@pytest.mark.parametrize("name", ["guided", "budget-shares"])
@pytest.mark.parametrize(("rates", "slot"), [(1e4, 1), (1e-4, 100)])
def test_its_defaults_suit_any_rates_and_any_slot(name, rates, slot):
    scenario = load_scenario("small@1002", {"slots": 600})
    usual, other = (
        evaluate(controllers.make(name), each, 1002).metrics
        for each in (scenario, rescaled(scenario, rates, slot))
    )
    assert other["throughput_kbps"] == pytest.approx(rates * usual["throughput_kbps"], rel=0.01)
    assert other["flow_delay_ms"] == pytest.approx(slot * usual["flow_delay_ms"], rel=0.01)


@pytest.mark.parametrize(
    ("name", "share"), [("one-link", 0.85), ("slow-line", 0.85), ("ten-radios", 0.75)]
)
def test_it_comes_near_the_bound_on_real_radios(name, share):
    scenario = load_scenario(Path(__file__).parents[2] / "real_radios" / f"{name}.toml")
    bound = controllers.hindsight_bound(scenario, slots=3000).fair_throughput_kbps
    assert play(scenario, slots=3000).metrics["fair_throughput_kbps"] > share * bound


def test_a_weak_flow_is_served_early():
    assert play("small@7003", 7003, slots=200).series.delivered.any(axis=0).all()


def test_a_weak_flow_does_not_queue_by_the_rates_of_the_strong():
    """The last flow is far slower than the other two, and has only one relay."""
    assert play("small@1003", 1003).metrics["worst_flow_delay_ms"] < 500


@pytest.mark.slow
def test_it_gets_most_of_the_bound_on_drawn_networks_because_it_minds_the_data():
    shares = []
    for seed in range(1100, 1104):
        name = f"small@{seed}"
        found = [play(name, seed, 4000, mind_the_data=mind).metrics for mind in (True, False)]
        bound = controllers.hindsight_bound(name, seed, slots=4000).fair_throughput_kbps
        shares.append([metrics["fair_throughput_kbps"] / bound for metrics in found])
    whole, careless = np.mean(shares, axis=0)
    assert whole > 0.7
    assert careless < whole - 0.1


def test_a_strong_first_hop_does_not_flood_a_relay_and_starve_its_flow():
    """Two of these flows share a path, on which the first link is five times the second."""
    fading = {side: {"model": "jakes", "speed_mps": 20.0} for side in ("links", "willies")}
    delivered = play(random_scenario(1, fading=fading), slots=2000).series.delivered
    assert delivered.sum(axis=0).min() > 0
