import math
from pathlib import Path

import pytest

import controllers
from covert_env import evaluate, load_scenario
from covert_env.scenario.generators import random_network
from tests import convex
from tests.outages import END, OUTAGES, fade
from tests.strategies import random_scenario

REAL_RADIOS = Path(__file__).parents[2] / "real_radios"


@pytest.mark.parametrize("name", convex.SOLUTIONS)
def test_it_reaches_and_delivers_the_reference_optimum(name):
    series = evaluate(controllers.make("pp-admm-fast"), name, slots=8000).series
    assert series.delivered[-1] == pytest.approx(convex.SOLUTIONS[name]["admit"], rel=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_it_reaches_the_conic_optimum_on_irregular_networks(seed):
    # The start leaves queues, which a small flow takes seconds to drain.
    scenario = random_scenario(seed, slots=20_000)
    series = evaluate(controllers.make("pp-admm-fast"), scenario).series
    assert series.admitted[-1] == pytest.approx(controllers.solve(scenario).admit, rel=0.01)


def test_it_follows_the_fading_that_the_papers_algorithm_lags():
    optimum = controllers.optimum_track("paper-mobile", slots=3000, stride=25)
    fast, paper = (
        evaluate(controllers.make(name), "paper-mobile", slots=3000, optimum=optimum).metrics
        for name in ("pp-admm-fast", "pp-admm")
    )
    assert fast["optimum_ratio"] > 0.9 > 0.7 > paper["optimum_ratio"]
    assert fast["violation_rate"] == 0 < paper["violation_rate"]


@pytest.mark.parametrize("without", [{"drain_ms": None}, {"fill": False}])
def test_backlogs_in_the_prices_and_filling_each_shorten_the_delay(without):
    full, cut = (
        evaluate(controllers.make("pp-admm-fast", **options), "paper-mobile").metrics
        for options in ({}, without)
    )
    assert full["delay_ms"] < 0.8 * cut["delay_ms"]


@pytest.mark.parametrize(("seed", "links_per_node"), [(1043, 3), (1109, 3)])
def test_data_stranded_off_its_path_does_not_starve_the_flows(seed, links_per_node):
    scenario = random_network(20, 8, seed=seed, links_per_node=links_per_node)
    series = evaluate(controllers.make("pp-admm-fast"), scenario, slots=14_000).series
    assert series.admitted[-1] == pytest.approx(controllers.solve(scenario).admit, rel=0.01)


def test_room_keeps_the_delay_short_where_the_plan_strands_data():
    limited, unlimited = (
        evaluate(controllers.make("pp-admm-fast", **options), "small@1005", seed=1005).metrics
        for options in ({}, {"room_ms": None})
    )
    assert limited["delay_ms"] < 500
    assert unlimited["delay_ms"] > 3 * limited["delay_ms"]
    assert limited["fair_throughput_kbps"] > 0.9 * unlimited["fair_throughput_kbps"]


@pytest.mark.slow
def test_power_that_follows_the_data_delivers_more_and_stays_covert():
    capped, planned = (
        evaluate(controllers.make("pp-admm-fast", cap_power=cap), "small@1004", seed=1004).metrics
        for cap in (True, False)
    )
    assert capped["fair_throughput_kbps"] > 1.03 * planned["fair_throughput_kbps"]
    assert capped["violation_rate"] == 0


@pytest.mark.parametrize("name", ["slow-line", "one-link"])
def test_it_finds_its_unit_on_real_radios(name):
    scenario = REAL_RADIOS / f"{name}.toml"
    episode = evaluate(controllers.make("pp-admm-fast"), scenario, slots=2000)
    assert episode.series.delivered[-1] == pytest.approx(
        controllers.solve(scenario).admit, rel=0.01
    )
    assert episode.metrics["delay_ms"] < 100


@pytest.mark.parametrize("gain", [1e-3, 1e6])
def test_it_finds_its_unit_where_the_links_are_far_weaker_or_stronger(gain):
    changes = {"flows.*.min_rate_kbps": 1e-9, "flows.*.max_rate_kbps": 1e3, "slots": 6000}
    scenario = load_scenario("mesh-10", changes | {"objective": "throughput"})
    scenario = scenario.with_models(link_fading=fade(0, math.inf, gain))
    bound = controllers.hindsight_bound(scenario).fair_throughput_kbps
    episode = evaluate(controllers.make("pp-admm-fast"), scenario, bound_kbps=bound)
    assert episode.metrics["bound_share"] > 0.9


def test_a_unit_that_is_given_still_counts():
    scenario = REAL_RADIOS / "slow-line.toml"
    (best,) = controllers.solve(scenario).admit
    right, far_too_small = (
        evaluate(controllers.make("pp-admm-fast", rate_unit_kbps=unit), scenario, slots=1000).series
        for unit in (3 * best, 1e-6 * best)
    )
    assert right.delivered[-1] == pytest.approx(best, rel=0.01)
    assert far_too_small.delivered[-1] < best / 2


@pytest.mark.parametrize("outage", OUTAGES)
def test_it_is_back_at_the_optimum_soon_after_any_outage(outage):
    series = evaluate(controllers.make("pp-admm-fast"), OUTAGES[outage], slots=END + 1000).series
    expected = convex.SOLUTIONS["diamond"]["admit"]
    assert series.delivered[-500:].mean(axis=0) == pytest.approx(expected, rel=0.02)


def test_it_delivers_again_once_the_only_link_of_a_path_is_back():
    ((_, back_ms),) = next(link.off_ms for link in load_scenario("changing@7").links if link.off_ms)
    slots = round(back_ms) + 1500
    fast, plain = (
        evaluate(controllers.make(name), "changing@7", 7, slots=slots).series.delivered[-1000:]
        for name in ("pp-admm-fast", "shortest-path")
    )
    assert (fast.mean(axis=0) > 0.5 * plain.mean(axis=0)).all()


def test_a_minimum_rate_that_takes_most_of_the_capacity_is_still_met():
    most = controllers.solve(load_scenario("diamond", {"flows.1.weight": 1e4})).admit[1]
    scenario = load_scenario("diamond", {"flows.1.min_rate_kbps": 0.7 * float(most)})
    series = evaluate(controllers.make("pp-admm-fast"), scenario, slots=4000).series
    assert series.delivered[-1] == pytest.approx(controllers.solve(scenario).admit, rel=0.01)
