import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import brentq

import controllers
from covert_env import evaluate, load_scenario
from covert_env.envs.single import PhysicalEnv
from covert_env.scenario import draw, random_network
from tests import convex, oracle
from tests.scenarios import line
from tests.strategies import random_scenario, seeds

# Long slots make a short episode meet very different channels.
SLOW = {"slot_ms": 40.0}
FADING = {"willies": {"model": "jakes", "speed_mps": 200.0}}
WIDE = {"willies.*.window_ms": 10.0}


@pytest.mark.parametrize(
    "scenario",
    [
        load_scenario("full-fading", SLOW),
        load_scenario("mesh-10-mobile", SLOW),
        load_scenario(random_scenario(4, fading=FADING), WIDE),
        *(load_scenario(draw("small", seed), SLOW) for seed in (1000, 1001, 1002)),
    ],
    ids=lambda scenario: scenario.name,
)
def test_the_bound_agrees_with_one_direct_conic_solve(scenario):
    env, slots = PhysicalEnv(scenario), 12
    seen, _ = env.reset(seed=2)
    capacity, constraints = 0, []
    for _ in range(slots):
        slot, _, covert = convex.radios(env.network, seen["link_gain"], seen["willie_gain"])
        capacity, constraints = capacity + slot / slots, constraints + covert
        seen = env.step(env.action_space.sample())[0]
    admit, carried = convex.traffic(env.network, capacity)
    best = np.exp(convex.solve(cp.Maximize(cp.mean(cp.log(admit))), constraints + carried))

    bound = controllers.hindsight_bound(scenario, 2, slots=slots)
    assert bound.feasible_kbps <= best * (1 + 1e-4)
    assert best <= bound.fair_throughput_kbps <= best * 1.006
    assert bound.gap <= 0.005
    assert bound.feasible_kbps == pytest.approx((1 - bound.gap) * bound.fair_throughput_kbps)


@pytest.mark.parametrize("dof", [1, 3])
def test_the_bound_on_one_link_is_its_capacity_where_the_true_dep_meets_the_limit(dof):
    """With so few samples, the concave bound g allows far less power than the true DEP does."""
    scenario = load_scenario(
        line(
            flows=[{"source": "a", "destination": "b", "max_rate_kbps": 100.0}],
            willies=[{"name": "eve", "position_m": [0, 50], "min_dep": 0.5, "window_ms": dof / 2}],
        ),
        {"modalities.vhf.max_power": 100.0},
    )
    # The Willie is as far from the sender as the receiver is, so both have the same SNR.
    snr = brentq(lambda snr: oracle.dep(snr, dof) - 0.5, 1e-3, 100)
    assert snr > 1.1 * oracle.max_snr(0.5, dof)
    capacity = 2 * np.log2(1 + snr)
    bound = controllers.hindsight_bound(scenario, slots=1)
    assert capacity <= bound.fair_throughput_kbps <= 1.006 * capacity


@pytest.mark.parametrize(
    "scenario",
    [
        "paper-mobile",
        "full-fading",
        "diamond",
        load_scenario("paper-mobile", {"willies.*.window_ms": 0.5}),
    ],
    ids=["paper-mobile", "full-fading", "diamond", "no-concave-part"],
)
def test_no_covert_controller_exceeds_the_bound(scenario):
    bound = controllers.hindsight_bound(scenario, slots=1500)
    assert bound.gap <= 0.02
    for name in ("max-weight", "pp-admm-fast", "shortest-path", "static", "pp-admm"):
        found = evaluate(controllers.make(name), scenario, slots=1500, shield=True).metrics
        assert 0 < found["fair_throughput_kbps"] <= bound.fair_throughput_kbps


@pytest.mark.parametrize(
    "scenario",
    [
        "lora-868",
        load_scenario("paper-mobile", {"flows.*.max_rate_kbps": 0.1}),
        load_scenario("paper-mobile", {"flows.*.max_rate_kbps": 1.4}),
        *(random_scenario(seed, fading=FADING) for seed in range(10)),
    ],
    ids=lambda scenario: getattr(scenario, "name", scenario),
)
def test_the_gap_closes_whether_or_not_the_maximum_rates_bind(scenario):
    assert 0 <= controllers.hindsight_bound(scenario, slots=600).gap + 1e-6 <= 0.0051


@pytest.mark.slow
@settings(max_examples=8)
@given(seeds)
def test_no_covert_controller_exceeds_the_bound_on_a_drawn_network(seed):
    scenario = draw("small", seed)
    bound = controllers.hindsight_bound(scenario, seed, slots=800)
    assert 0 <= bound.gap <= 0.005
    for name in ("guided", "max-weight", "pp-admm-fast", "shortest-path"):
        found = evaluate(controllers.make(name), scenario, seed, slots=800, shield=True).metrics
        assert found["fair_throughput_kbps"] <= bound.fair_throughput_kbps


@pytest.mark.parametrize(("sampled", "others"), [(0.01, 1.0), (1.0, 0.01), (0.0, 1.0)])
def test_both_sides_count_the_slots_that_the_sample_leaves_out(sampled, others):
    """The prices are found on every fourth slot, which is here unlike the rest."""

    def fading(rng, shape):
        def factors(times):
            factor = np.where(np.round(times * 1000) % 4 == 0, sampled, others)
            return np.multiply.outer(factor, np.ones(shape))

        return factors

    scenario = load_scenario(
        line(
            flows=[{"source": "a", "destination": "b", "max_rate_kbps": 100.0}],
            willies=[{"name": "eve", "position_m": [0, 50], "min_dep": 0.5, "window_ms": 1.5}],
        ),
        {"modalities.vhf.max_power": 100.0},
    )
    snr = brentq(lambda snr: oracle.dep(snr, 3) - 0.5, 1e-3, 100)
    capacity = 2 * np.log2(1 + snr * np.array([sampled, others, others, others])).mean()
    bound = controllers.hindsight_bound(scenario.with_models(link_fading=fading), slots=1000)
    assert 0.994 * capacity <= bound.feasible_kbps <= capacity * (1 + 1e-4)
    assert capacity <= bound.fair_throughput_kbps <= 1.006 * capacity


def test_a_flow_with_no_capacity_has_a_bound_of_next_to_nothing():
    def blocked(rng, shape):
        return lambda times: np.ones((len(times), *shape)) * (np.arange(8) != 0)[:, None]

    scenario = load_scenario("paper-static").with_models(link_fading=blocked)
    bound = controllers.hindsight_bound(scenario, slots=1)
    assert bound.feasible_kbps == 0 < bound.fair_throughput_kbps < 1e-4


@pytest.mark.slow
def test_memory_does_not_grow_with_the_episode():
    def peak(slots):
        tracemalloc.start()
        controllers.hindsight_bound("paper-mobile", slots=slots)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    controllers.hindsight_bound("paper-mobile", slots=10)
    assert peak(12_000) < 1.3 * peak(1200)


def test_a_large_mesh_has_the_bound_of_the_conic_solver_and_says_how_far_it_has_come(
    monkeypatch, capsys
):
    monkeypatch.setattr("controllers.hindsight.search._REPORT_S", 0.0)
    mesh = random_network(30, 4, seed=1, links_per_node=4).model_copy(
        update={"objective": "throughput"}
    )
    bound, best = controllers.hindsight_bound(mesh, slots=1), controllers.solve(mesh).admit
    assert bound.gap <= 0.005
    assert 1 <= bound.fair_throughput_kbps / np.exp(np.log(best).mean()) < 1.02
    assert "after 2 passes, the bound's gap is" in capsys.readouterr().err
