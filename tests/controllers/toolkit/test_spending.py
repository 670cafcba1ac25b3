"""Pricing a team's evidence: in one slot, over an episode, and in the hindsight bound."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import brentq
from scipy.special import erfcinv

import controllers
from covert_env import evaluate, load_scenario
from covert_env.scenario import draw
from tests import convex
from tests.playing import started
from tests.scenarios import line
from tests.strategies import random_scenario, seeds, with_random_teams

FADING = {"willies": {"model": "jakes", "speed_mps": 50.0}}


def b(snr):
    return np.log1p(snr / 2) - np.log1p(snr) / 2


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds)
def test_controllers_stay_covert_and_below_the_bound_on_drawn_networks_and_teams(seed):
    base = draw("small", seed) if seed % 2 else random_scenario(seed, fading=FADING)
    scenario = with_random_teams(base, seed)
    bound = controllers.hindsight_bound(scenario, seed, slots=150)
    assert 0 <= bound.gap + 1e-6 <= 0.01
    for name in ("guided", "max-weight", "pp-admm-fast", "shortest-path", "graph-ppo"):
        found = evaluate(controllers.make(name), scenario, seed, slots=150).metrics
        assert found["violation_rate"] == 0
        assert found["fair_throughput_kbps"] <= bound.fair_throughput_kbps


@pytest.mark.parametrize("memory_ms", [4.0, 5.0, "episode"])
def test_the_bound_agrees_with_a_direct_solve(memory_ms):
    scenario = load_scenario("patient-willies", {"slot_ms": 1.0, "fading": FADING})
    scenario = load_scenario(scenario, {"teams.both.memory_ms": memory_ms, "slots": 12})
    alone, seen = started(scenario=load_scenario(scenario, {"teams": []}), seed=2)
    network, capacity, constraints, spent = alone.network, 0, [], 0
    # b lies above each of its tangents, and these are close enough to stand in for it.
    touch = np.linspace(0, 0.17, 120)[:, None]
    slope = (b(touch + 1e-7) - b(touch)) / 1e-7
    for _ in range(12):
        slot, snr, covert = convex.radios(network, seen["link_gain"], seen["willie_gain"])
        capacity, constraints = capacity + slot / 12, constraints + covert
        flat = cp.reshape(snr, (1, 4), order="C")
        tangents = np.tile(b(touch) - slope * touch, 4) + slope @ flat
        spent += cp.max(tangents, axis=0) @ np.array([5, 2.5, 5, 2.5])
        seen = alone.step(alone.action_space.sample())[0]
    windows = {4.0: 3, 5.0: 3, "episode": 1}[memory_ms]
    admit, carried = convex.traffic(network, capacity)
    limits = [*constraints, *carried, spent <= windows * erfcinv(0.7) ** 2]
    best = np.exp(convex.solve(cp.Maximize(cp.mean(cp.log(admit))), limits))

    bound = controllers.hindsight_bound(scenario, 2)
    assert bound.feasible_kbps <= best * (1 + 1e-4)
    assert 0.999 * best <= bound.fair_throughput_kbps <= 1.006 * best


@pytest.mark.parametrize("slots", [100, 10_000, 1_000_000])
def test_the_bound_on_one_still_link_follows_the_square_root_law(slots):
    scenario = line(
        flows=[{"source": "a", "destination": "b"}],
        willies=[{"name": "eve", "position_m": [0, 50]}],
        teams=[{"name": "eve", "memory_ms": "episode"}],
    )
    snr = brentq(lambda snr: 2 * slots * b(snr) - erfcinv(0.7) ** 2, 1e-5, 1)
    bound = controllers.hindsight_bound(scenario, slots=slots).fair_throughput_kbps
    assert 1 <= bound / (2 * np.log2(1 + snr)) <= 1.006
    assert bound * slots**0.5 == pytest.approx(2 / np.log(2) * 2 * erfcinv(0.7), rel=0.01)


@pytest.mark.parametrize("name", ["max-weight", "guided"])
@pytest.mark.parametrize(("memory_ms", "gain"), [(20.0, 1.0), (300.0, 1.08), ("episode", 1.08)])
def test_a_price_spends_nearly_all_of_the_limit_and_carries_more(name, memory_ms, gain):
    """A memory shorter than a fade leaves little to choose from, but the price must do no harm."""
    scenario = load_scenario("patient-willies", {"teams.both.memory_ms": memory_ms, "slots": 3000})
    priced, steady = (
        evaluate(controllers.make(name, price_evidence=on), scenario, 1000) for on in (True, False)
    )
    assert priced.metrics["violation_rate"] == 0
    assert np.median(priced.series.team_dep[-100:]) < 0.72
    assert priced.metrics["fair_throughput_kbps"] > gain * steady.metrics["fair_throughput_kbps"]


@pytest.mark.parametrize("knowledge", [{"fading": False}, {"delay_ms": 5.0, "error_db": 2.0}])
def test_a_team_that_is_not_known_exactly_is_still_kept_unsure(knowledge):
    scenario = load_scenario("patient-willies", {"knowledge": knowledge, "slots": 1500})
    assert evaluate(controllers.make("guided"), scenario).metrics["violation_rate"] <= 0.01
    loud = evaluate(controllers.make("random"), scenario, shield=True, shield_target=0.01)
    assert loud.metrics["violation_rate"] <= 0.03


@pytest.mark.parametrize("scenario", ["patient-willies", "uncertain-willies", "silent-willies"])
def test_a_copy_goes_on_as_the_original(scenario):
    (env, seen), controller = started(scenario=scenario), controllers.make("guided")
    controller.reset(env.network, 0)
    for _ in range(60):
        seen = env.step(controller.act(seen))[0]
    copy = pickle.loads(pickle.dumps(controller))
    for _ in range(3):
        np.testing.assert_equal(copy.act(seen), controller.act(seen))
