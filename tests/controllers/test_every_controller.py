"""What holds for every built-in controller."""

import pickle
from copy import deepcopy

import numpy as np
import pytest
from hypothesis import given, settings

import controllers
from controllers.learned import Learned
from controllers.ppadmm import PPADMM
from controllers.toolkit.compiled import CompiledController
from covert_env import InputError, evaluate, load_scenario
from covert_env.envs.single import PhysicalEnv
from tests import convex
from tests.strategies import random_scenario, seeds

ALL = controllers.names()
# The perceptrons fit only the shape of network that they were trained on.
ANY_NETWORK = [name for name in ALL if not isinstance(controllers.make(name), Learned)]
COMPILED = [name for name in ALL if isinstance(controllers.make(name), CompiledController | PPADMM)]
COVERT = ["pp-admm-fast", "max-weight", "guided", "graph-ppo", "gnn", "shortest-path"]
COVERT += ["slot-optimum"]
FADING = {
    "links": {"model": "jakes", "speed_mps": 20.0},
    "willies": {"model": "jakes", "speed_mps": 20.0},
}


def metrics(controller, scenario, seed=0, slots=60):
    found = evaluate(controller, scenario, seed, slots=slots).metrics
    return {key: value for key, value in found.items() if value is not None and key != "step_us"}


@pytest.mark.parametrize("name", ANY_NETWORK)
def test_an_earlier_episode_leaves_no_trace(name):
    used = controllers.make(name)
    metrics(used, "mesh-10-mobile", seed=1, slots=20)
    assert metrics(used, "full-fading", 2) == metrics(controllers.make(name), "full-fading", 2)


@pytest.mark.parametrize("name", ALL)
def test_the_unit_of_power_changes_no_metric(name):
    tiny = {}
    for m, band in enumerate(load_scenario("paper-mobile").modalities):
        tiny[f"modalities.{m}.max_power"] = band.max_power * 1e-12
        tiny[f"modalities.{m}.noise_psd"] = band.noise_psd * 1e-12
    scaled = metrics(controllers.make(name), load_scenario("paper-mobile", tiny))
    scaled["mean_power"] *= 1e12
    assert scaled == pytest.approx(
        metrics(controllers.make(name), "paper-mobile"), rel=1e-4, abs=1e-7
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("nearest_m", [5.0, 0.01])
def test_actions_stay_finite_as_a_willie_passes_over_a_node(name, nearest_m):
    walk = {"model": "waypoints", "points_m": [[50.0, 20.0]], "speed_mps": 200.0}
    changes = {"willies.0.position_m": [50.0, -20.0], "min_distance_m": nearest_m}
    content = load_scenario("paper-mobile", changes).to_dict()
    content["willies"][0]["mobility"] = walk
    # The environment refuses an action that is not finite.
    episode = evaluate(controllers.make(name), content, slots=200)
    assert episode.metrics["throughput_kbps"] > 0
    assert name not in [*COVERT, "budget-shares"] or episode.metrics["violation_rate"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", COVERT[:-1])
@settings(max_examples=15)
@given(seeds)
def test_covert_controllers_never_violate_and_deliver_every_flow(name, seed):
    scenario = random_scenario(seed, fading=FADING)
    # On a few networks a weak flow's queues take long to fill, unless distances show the way.
    for slots in (500, 2000 if name in ("guided", "graph-ppo", "gnn") else 30_000):
        found = metrics(controllers.make(name), scenario, slots=slots)
        assert found["violation_rate"] == 0
        if found["fair_throughput_kbps"] > 0:
            break
    assert found["fair_throughput_kbps"] > 0


@pytest.mark.parametrize("name", COVERT[:-1])
def test_covert_controllers_ask_for_no_more_than_the_radios_allow(name):
    env, controller = PhysicalEnv(random_scenario(4, fading=FADING)), controllers.make(name)
    controller.reset(env.network, 0)
    seen, _ = env.reset(seed=0)
    for _ in range(200):
        action = controller.act(seen)
        seen, *_, info = env.step(action)
        for key in ("power", "bandwidth"):
            assert info[key] == pytest.approx(action[key], abs=1e-9)


@pytest.mark.parametrize("name", ANY_NETWORK)
def test_a_copy_goes_on_as_the_original_and_the_observation_is_left_alone(name):
    env, controller = PhysicalEnv("full-fading"), controllers.make(name)
    controller.reset(env.network, 0)
    seen, _ = env.reset(seed=0)
    for _ in range(10):
        seen = env.step(controller.act(seen))[0]
    copies, shown = [deepcopy(controller), pickle.loads(pickle.dumps(controller))], deepcopy(seen)
    for _ in range(2):
        action = controller.act(seen)
        np.testing.assert_equal([copy.act(seen) for copy in copies], [action, action])
    np.testing.assert_equal(seen, shown)


@pytest.mark.parametrize("name", COMPILED)
def test_a_bad_observation_is_refused_before_any_kernel_reads_it(name):
    network, seen = convex.first_slot("paper-static")
    controller = controllers.make(name)
    controller.reset(network, 0)
    with pytest.raises(InputError, match=r"_gain has shape \((26, 2|2, 10, 2)\), but must"):
        controller.act(convex.first_slot("mesh-10")[1])
    seen["willie_gain"][1, 2, 0] = np.nan
    with pytest.raises(InputError, match=r"willie_gain\[1, 2, 0\] is NaN"):
        controller.act(seen)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pp-admm-fast", "max-weight", "guided"])
def test_the_margin_keeps_violations_below_their_target(name):
    def rate(target, seed):
        controller = controllers.make(name, violation_target=target)
        return metrics(controller, "uncertain-willies", seed=seed, slots=3000)["violation_rate"]

    # The target is a probability, and violations come in runs: one short episode may pass it.
    assert sum(rate(0.01, seed) for seed in range(5)) / 5 <= 0.01
    assert rate(None, 0) > 0.3


@pytest.mark.parametrize(
    ("name", "options", "slots"),
    [
        ("static", {}, 2),
        ("pp-admm", {"alpha": 40.0, "warm_start": 40_000}, 2),
        ("pp-admm-fast", {}, 4000),
        ("max-weight", {"hop_ms": 100.0}, 12_000),
    ],
)
def test_optimisers_maximise_a_custom_utility(name, options, slots):
    # −1 / x is the α-fair utility at α = 2, whose optimum is far from that of ln x.
    expected = controllers.solve(load_scenario("diamond", {"fairness": 2.0})).admit
    custom = load_scenario("diamond").with_models(utility=lambda rates: -1 / rates)
    admitted = evaluate(controllers.make(name, **options), custom, slots=slots).series.admitted
    assert admitted[-1] == pytest.approx(expected, rel=0.03)
    assert expected != pytest.approx(convex.SOLUTIONS["diamond"]["admit"], rel=0.2)
