from pathlib import Path

import pytest

import controllers
from covert_env import evaluate, load_scenario
from tests import convex
from tests.outages import END, OUTAGES
from tests.rescaling import rescaled

REAL_RADIOS = Path(__file__).parents[2] / "real_radios"


def test_a_static_network_settles_at_its_optimum():
    series = evaluate(controllers.make("max-weight", hop_ms=100.0), "diamond").series
    expected = convex.SOLUTIONS["diamond"]["admit"]
    assert series.delivered[-2000:].mean(axis=0) == pytest.approx(expected, rel=0.02)


def test_more_delay_buys_more_throughput_than_any_one_slot_allows():
    optimum = controllers.optimum_track("full-fading", slots=4000, stride=25)
    hasty, patient = (
        evaluate(
            controllers.make("max-weight", hop_ms=ms), "full-fading", slots=4000, optimum=optimum
        ).metrics
        for ms in (4.0, 20.0)
    )
    assert hasty["delay_ms"] < patient["delay_ms"] / 2 < 100
    assert patient["optimum_ratio"] > max(hasty["optimum_ratio"], 1.05)


def share(scenario, seed=1003, **options):
    bound = controllers.hindsight_bound(scenario, seed).fair_throughput_kbps
    episode = evaluate(controllers.make("max-weight", **options), scenario, seed, bound_kbps=bound)
    return episode.metrics["bound_share"]


def test_long_slots_change_nothing_unless_hop_ms_is_given():
    scenario = load_scenario("small@1003", {"slots": 2000})
    slow, usual = rescaled(scenario, slot=100), share(scenario)
    assert share(slow) == pytest.approx(usual, abs=0.01)
    assert share(slow, hop_ms=100.0) < usual - 0.1


@pytest.mark.slow
def test_light_load_is_carried_as_no_budget_goes_to_nearly_empty_queues():
    light = load_scenario("small@1005", {"slots": 4000, "flows.*.max_rate_kbps": 0.05})
    assert share(light, 1005) > 0.85 > 0.5 > share(light, 1005, cap_power=False)


def test_a_strong_first_hop_does_not_flood_a_slow_line():
    scenario = REAL_RADIOS / "slow-line.toml"
    episode = evaluate(controllers.make("max-weight"), scenario, slots=4000)
    (best,) = controllers.solve(scenario).admit
    assert episode.metrics["throughput_kbps"] == pytest.approx(best, rel=0.02)
    assert episode.metrics["delay_ms"] < 500


def test_a_minimum_rate_that_does_not_bind_does_not_slow_the_start():
    """After only 300 slots, rounding alone moves the share from 0.09 to 0.23."""
    usual, tiny = (
        share(load_scenario("small@1003", {"slots": 1000, "flows.*.min_rate_kbps": rate}))
        for rate in (1e-3, 1e-12)
    )
    assert tiny == pytest.approx(usual, abs=0.02)


@pytest.mark.parametrize("outage", ["every band", "every band, from the start"])
def test_a_flow_without_a_path_admits_only_its_minimum(outage):
    series = evaluate(controllers.make("max-weight"), OUTAGES[outage], slots=END + 2000).series
    assert series.admitted[1000:END] == pytest.approx(0.001)
    undisturbed = evaluate(controllers.make("max-weight"), "diamond", slots=2000).series
    after, usual = (each.delivered[-1000:].mean(axis=0) for each in (series, undisturbed))
    assert after == pytest.approx(usual, rel=0.1)
