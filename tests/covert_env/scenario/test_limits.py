import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import assume, given, settings

import controllers
from covert_env import InputError, evaluate, load_scenario
from covert_env.scenario.generators import random_network
from covert_env.scenario.limits import require_runnable
from tests.playing import PHYSICAL, leaves, play, started, watch
from tests.scenarios import line, refusal
from tests.strategies import seeds

ROAMING = {"model": "random-waypoint", "speed_mps": 5}


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"nodes.n0.position_m": [1e308, 0]}, "position_m[0]: should be less than"),
        ({"willies.*.mobility.speed_mps": 1e308}, "speed_mps: should be less than"),
        ({"willies.*.mobility.speed_mps": 1e-320}, "too small"),
        ({"slots": 10**30}, "slots: should be less than"),
        ({"modalities.*.noise_psd": 1e-300}, "1e-300 is too small"),
        ({"modalities.*.noise_psd": 1e-40}, "The limit is 300 dB"),
        ({"min_distance_m": 1e-12}, "The limit is 300 dB"),
        ({"knowledge.delay_ms": 1e12, "slot_ms": 1e-9}, "delay_ms"),
        ({"willies.*.mobility": ROAMING | {"area_m": [[0, 0], [1e-9, 0]]}}, "Widen area_m"),
        ({"willies.*.mobility": ROAMING | {"speed_mps": 1e12}}, "Widen area_m"),
        ({"willies.w1.position_m": [50, 1e-320]}, "radius is 0"),
        ({"nodes": [{}] * 50_001}, "there are 50,001. The limit is 50,000."),
    ],
)
def test_an_extreme_value_is_refused_by_name(overrides, cause):
    assert cause in refusal("paper-mobile", overrides)


SIZES = ["slot_ms", "reference_distance_m", "min_distance_m", "buffer_bits", "covert_weight"]
SIZES += ["knowledge.delay_ms", "reward.penalty", "reward.average_ms", "fading.links.speed_mps"]
SIZES += ["flows.*.weight", "flows.*.min_rate_kbps", "flows.*.max_rate_kbps"]
SIZES += ["nodes.n1.position_m.0", "willies.w1.position_m.1", "willies.*.mobility.speed_mps"]
SIZES += ["modalities.vhf.carrier_mhz", "modalities.uhf.bandwidth_khz", "willies.w2.window_ms"]
EXTREMES = dict.fromkeys(SIZES, (1e-12, 1e12, 1e5)) | {
    "modalities.vhf.noise_psd": (1e-20, 1e60),
    "modalities.vhf.max_power": (1e-60, 1e20),
    "modalities.*.path_loss_exponent": (0, 10),
    "modalities.*.reference_loss_db": (-200, 300),
    "willies.*.min_dep": (1e-12, 1 - 1e-15),
    "knowledge.error_db": (40,),
    "fairness": (0, 8),
}
MOTIONS = [{}, ROAMING, {"model": "waypoints", "points_m": [[0, 1e-320], [1e12, 0]]}]


@pytest.mark.slow
@settings(max_examples=100)
@given(seeds)
def test_whatever_is_accepted_runs_without_overflow(seed):
    rng = np.random.default_rng(seed)
    overrides = {"slots": 5, "willies.*.mobility": MOTIONS[rng.integers(3)]}
    overrides |= {key: rng.choice(EXTREMES[key]) for key in rng.choice(list(EXTREMES), 4)}
    try:
        scenario = load_scenario("full-fading", overrides)
    except InputError:
        assume(False)
    env, _ = started(scenario=scenario, shield=True, shield_target=0.1)
    for place, value in leaves(play(env, 5)).items():
        assert np.isfinite(value).all(), place


@pytest.mark.parametrize("factor", [1e-12, 1e-20])
def test_real_radios_units_are_valid(factor):
    overrides = {"modalities.*.max_power": factor, "modalities.*.noise_psd": factor}
    gains = watch(load_scenario(line(), overrides), 1)["link_gain"]
    assert gains * factor == pytest.approx(0.5)


def test_a_large_real_study_is_well_inside_the_limits():
    scenario = random_network(2000, 100, seed=0, willies=8, links_per_node=4, speed_mps=20.0)
    assert len(list(scenario.directed_links())) == 8000
    require_runnable(load_scenario(scenario, {"slots": 10**6}), 10**6, worlds=10)


def _huge_network():
    nodes = [{"name": f"n{n}", "position_m": [n, 0]} for n in range(1500)]
    willies = [{"name": f"w{w}", "position_m": [0, 9]} for w in range(1000)]
    bands = [{"name": name, "carrier_mhz": 1, "bandwidth_khz": 1} for name in "abcdefghij"]
    return load_scenario(line(nodes=line()["nodes"] + nodes, willies=willies, modalities=bands))


@pytest.mark.parametrize(
    ("run", "cause"),
    [
        (lambda: gym.make_vec(PHYSICAL, 10**8), "100,000,000 environments would need"),
        (lambda: evaluate(controllers.make("random"), "diamond", slots=10**10), "slots would need"),
        (lambda: gym.make(PHYSICAL, scenario="mesh-10-mobile", slots=10**12), "random waypoints"),
        (lambda: gym.make(PHYSICAL, slots=10**15), "slots must be at most"),
        (_huge_network, "one environment of this many"),
    ],
)
def test_too_large_a_run_is_refused_before_it_allocates(run, cause):
    controllers.make("random")
    started()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            run()
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
