"""In natural units it is the same algorithm on the same problem, however that is written."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import controllers
from covert_bench.paper.static_run import StaticRun, optimal_rates
from covert_env import InputError, evaluate, load_scenario
from covert_env.envs.single import PhysicalEnv
from tests.rescaling import rescaled

REAL = Path(__file__).parents[2] / "real_radios"
TEAM = [{"name": "all", "min_dep": 0.9, "memory_ms": 1000}]
G = {"objective": "covert-utility", "covert_weight": 10.0}


def real(name, changes=None):
    return load_scenario(REAL / f"{name}.toml", changes)


def admitted(scenario, slots=300, **settings):
    controller = controllers.make("pp-admm", units="natural", **settings)
    return evaluate(controller, scenario, slots=slots).series.admitted


@pytest.mark.parametrize("name", ["one-link", "slow-line"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        G,
        G | {"fairness": 0.5, "covert_weight": 3.0},
        {"fairness": 2.0},
        {"teams": TEAM, "flows.0.min_rate_kbps": 1e-6},
        {"willies.0.position_m": [0, 1e6]},
        {"flows.0.max_rate_kbps": 0.002},
    ],
    ids=["plain", "G", "G and fairness", "fairness", "team", "far Willie", "light load"],
)
def test_it_settles_on_the_solvers_optimum_within_2000_iterations(name, changes):
    scenario = real(name, changes)
    rates = admitted(scenario, slots=4000)[2000:]
    assert np.abs(rates / optimal_rates(scenario) - 1).max() < 0.01


def test_it_does_so_with_a_utility_of_the_users_own():
    scenario = real("one-link").with_models(utility=lambda kbps: 1e6 * np.sqrt(kbps))
    assert admitted(scenario, slots=2000)[-1] == pytest.approx(optimal_rates(scenario), rel=0.01)


@pytest.mark.parametrize(
    ("name", "changes"), [("one-link", {}), ("slow-line", {}), ("slow-line", G), ("ten-radios", {})]
)
def test_the_lyapunov_function_never_rises(name, changes):
    limit, run = (StaticRun(real(name, changes), units="natural") for _ in range(2))
    limit.advance(20_000)
    saddle, values = limit.controller.snapshot(), []
    for _ in range(600):
        values.append(run.controller.lyapunov(saddle))
        run.advance(1)
    assert np.diff(values).max() < 1e-12 * values[0]
    assert run.controller.diagnostics().alpha > run.controller.alpha_bound()


def test_the_kkt_residual_vanishes_where_covertness_has_a_utility():
    run = StaticRun(real("one-link", G), units="natural")
    run.advance(20_000)
    assert run.controller.diagnostics().kkt_residual < 1e-6


@pytest.mark.parametrize("part", ["willies", "modalities", "links", "flows", "nodes"])
def test_what_is_off_in_the_first_slots_does_not_spoil_the_units(part):
    rates = admitted(real("slow-line", {f"{part}.0.off_ms": [[0, 100]]}), slots=3000)
    assert rates[-1] == pytest.approx(optimal_rates(real("slow-line")), rel=0.01)


@pytest.mark.parametrize(("rates", "slot"), [(1e-4, 100.0), (1e4, 1.0)])
@pytest.mark.parametrize("changes", [{}, G | {"fairness": 2.0}])
def test_the_scale_of_rates_and_slots_changes_nothing(rates, slot, changes):
    scenario = load_scenario("small@1000", changes)
    found = admitted(rescaled(scenario, rates, slot))
    np.testing.assert_allclose(found / rates, admitted(scenario), rtol=1e-5)


@pytest.mark.parametrize(
    "changes",
    [
        {"modalities.0.max_power_dbm": 73, "modalities.0.noise_dbm_hz": -127},
        {"modalities.0.max_power_dbm": 10},
        {"flows.0.max_rate_kbps": 1e7},
        {"flows.0.weight": 1e-3},
    ],
    ids=["unit of power", "slack power limit", "slack rate limit", "unit of utility"],
)
def test_nor_does_any_other_way_to_write_the_same_problem(changes):
    roomy = {"flows.0.max_rate_kbps": 1e4}  # The default would clip the first overshoot.
    found = admitted(real("one-link", roomy | changes))
    np.testing.assert_allclose(found, admitted(real("one-link", roomy)), rtol=1e-5)


def test_a_given_unit_of_rate_and_given_destinations_are_obeyed():
    run = StaticRun(real("slow-line"), units="natural", rate_unit_kbps=0.5, destinations="flows")
    kbps, primal = run.advance(50), run.controller.snapshot().primal
    assert (kbps, primal.route.shape[2]) == (0.5 * primal.admit, 1)


def test_each_episode_finds_its_own_units():
    controller = controllers.make("pp-admm", units="natural", warm_start=7)
    evaluate(controller, real("one-link"), slots=5)
    controller = pickle.loads(pickle.dumps(controller))
    again = evaluate(controller, real("slow-line"), slots=50).series.admitted
    np.testing.assert_array_equal(again, admitted(real("slow-line"), 57)[7:])


def test_an_observation_without_the_willies_positions_is_refused():
    env, controller = PhysicalEnv("diamond"), controllers.make("pp-admm", units="natural")
    observation, _ = env.reset(seed=0)
    controller.reset(env.network, 0)
    with pytest.raises(InputError, match="willie_position"):
        controller.act({k: v for k, v in observation.items() if k != "willie_position"})
