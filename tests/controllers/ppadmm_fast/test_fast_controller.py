import pytest

import controllers
from covert_env import evaluate
from covert_env.scenario.generators import random_network
from tests import convex
from tests.strategies import random_scenario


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
    assert unlimited["delay_ms"] > 1500
    assert limited["fair_throughput_kbps"] > 0.9 * unlimited["fair_throughput_kbps"]


def test_power_that_follows_the_data_delivers_more_and_stays_covert():
    capped, planned = (
        evaluate(controllers.make("pp-admm-fast", cap_power=cap), "small@1004", seed=1004).metrics
        for cap in (True, False)
    )
    assert capped["fair_throughput_kbps"] > 1.03 * planned["fair_throughput_kbps"]
    assert capped["violation_rate"] == 0
