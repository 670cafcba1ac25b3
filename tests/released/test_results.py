"""The released scenarios, environments and fixed controllers give their released numbers."""

import pytest

from tests.released import measures
from tests.released.recorded import RELEASES, recorded

RESULTS = {k: v for release in RELEASES for k, v in recorded(release, "results").items()}
PLAYED = recorded("0364714", "played")
EPISODES = [(scenario, name) for scenario in RESULTS for name in RESULTS[scenario]["metrics"]]
# A solver stops at a tolerance of its own, and the plan of `static` magnifies rounding.
TOLERANCES = {"slot-optimum": 1e-4, "static": 5e-3}
# Here rounding decides where the solver stops: the release itself moves by 9e-4 if uncompiled.
FLAT_OPTIMA = {(name, "slot-optimum"): 1e-3 for name in ("paper-patrol", "small@3", "small@9 late")}
ROUNDING = 1e-6


def assert_kept(old, new, tolerance):
    """More may be measured than the release did, but nothing less."""
    for name, value in old.items():
        # That share is a difference of nearly equal sums, so its error does not shrink with it.
        least = tolerance if name == "backlog_growth" else tolerance / 1000
        near = None if value is None else pytest.approx(value, rel=tolerance, abs=least)
        assert new[name] == near, name


@pytest.mark.parametrize(("scenario", "controller"), EPISODES)
def test_a_controller_keeps_its_metrics(scenario, controller):
    found = measures.metrics(controller, scenario, measures.episode_slots(controller, scenario))
    tolerance = FLAT_OPTIMA.get((scenario, controller)) or TOLERANCES.get(controller, ROUNDING)
    assert_kept(RESULTS[scenario]["metrics"][controller], found, tolerance)


@pytest.mark.parametrize("scenario", [name for name in RESULTS if "scored" in RESULTS[name]])
def test_the_comparison_with_the_optimum_keeps_its_metrics(scenario):
    found = measures.scored_metrics(scenario)
    assert_kept(RESULTS[scenario]["scored"], found, TOLERANCES["slot-optimum"])


@pytest.mark.parametrize("scenario", RESULTS)
def test_a_scenario_keeps_its_channels(scenario, tmp_path):
    assert_kept(RESULTS[scenario]["channels"], measures.channels(scenario, tmp_path), 1e-9)


@pytest.mark.parametrize("scenario", RESULTS)
def test_a_scenario_keeps_its_spaces(scenario):
    found = measures.spaces(scenario)
    assert found.keys() == RESULTS[scenario]["spaces"].keys()
    assert_kept(RESULTS[scenario]["spaces"], found, ROUNDING)


@pytest.mark.parametrize("scenario", [name for name in RESULTS if "bound" in RESULTS[name]])
def test_a_scenario_keeps_its_hindsight_bound_to_within_the_gap(scenario):
    assert measures.bound(scenario) == pytest.approx(RESULTS[scenario]["bound"], rel=0.005)


@pytest.mark.parametrize("label", PLAYED)
def test_an_environment_returns_what_it_did(label):
    found = measures.played(label)
    assert found.keys() == PLAYED[label].keys()
    assert_kept(PLAYED[label], found, 1e-5)  # flat observations are float32
