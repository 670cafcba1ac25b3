from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings

import controllers
from controllers.maxweight.allocation import allocate, build_allocator
from covert_env import evaluate, load_scenario
from covert_env.scenario.generators import random_network
from tests import convex
from tests.outages import END, OUTAGES
from tests.rescaling import rescaled
from tests.strategies import random_scenario, seeds

REAL_RADIOS = Path(__file__).parents[2] / "real_radios"


def check_allocations(scenario, rng):
    """A cold start, then a warm one after everything has changed."""
    network, seen = convex.first_slot(scenario)
    allocator = build_allocator(network, 0.005)
    for _ in range(2):
        weight = rng.exponential(size=network.num_links) * (rng.random(network.num_links) < 0.7)
        gains = [
            seen[k] * rng.exponential(size=seen[k].shape) for k in ("link_gain", "willie_gain")
        ]
        allocator.weight[:] = weight
        bound = allocate(allocator, *gains)
        capacity, _, constraints = convex.radios(network, *gains)
        best = convex.solve(cp.Maximize(weight @ capacity), constraints)

        power, share = allocator.power, allocator.share
        snr = gains[0] * power / np.maximum(share, 1e-300)
        ours = weight @ (share * np.log2(1 + snr)) @ network.bandwidth_khz
        assert 0.99 * best - 1e-7 <= ours <= best + 1e-5
        assert best - 1e-5 <= bound <= 1.01 * best + 1e-7
        assert (power <= network.max_power).all()
        assert ((gains[1][:, network.transmitter] * power).sum(axis=1) <= network.max_snr).all()
        for n in range(network.num_nodes):
            touching = (network.transmitter == n) | (network.receiver == n)
            assert (share[touching].sum(axis=0) <= 1).all()


@settings(max_examples=40)
@given(seeds)
def test_the_slot_solution_is_within_one_percent_of_cvxpys(seed):
    check_allocations(random_scenario(seed), np.random.default_rng(seed))


def test_the_sparse_equations_of_a_mesh_give_the_same():
    mesh = random_network(40, 5, seed=1, willies=3, links_per_node=4)
    check_allocations(mesh, np.random.default_rng(0))


@settings(max_examples=40)
@given(seeds)
def test_answers_stay_feasible_and_certified_as_weights_and_power_limits_jump(seed):
    rng = np.random.default_rng(seed)
    network, seen = convex.first_slot(random_network(14, 2, seed=seed, willies=3, links_per_node=4))
    allocator = build_allocator(network, 0.005)
    nodes = np.eye(network.num_nodes)
    touching = nodes[:, network.transmitter] + nodes[:, network.receiver]
    for _ in range(50):
        weight = rng.lognormal(0, 3, network.num_links)
        weight *= rng.random(network.num_links) < rng.random() ** 2
        limit = network.max_power * 10 ** rng.uniform(-8, 2, network.max_power.shape)
        limit *= rng.random(limit.shape) < 0.9
        gains = [seen[k] * rng.lognormal(0, 2, seen[k].shape) for k in ("link_gain", "willie_gain")]
        allocator.weight[:], allocator.net.max_power[:] = weight, limit
        bound = allocate(allocator, *gains)

        power, share = allocator.power, allocator.share
        nats = share * np.log1p(gains[0] * power / np.maximum(share, 1e-300))
        value = weight @ nats @ network.bandwidth_khz / np.log(2)
        assert value * (1 - 1e-9) <= bound <= value * 1.00501
        assert ((power >= 0) & (power <= limit) & (share >= 0)).all()
        assert not power[weight == 0].any()
        assert ((gains[1][:, network.transmitter] * power).sum(axis=1) <= network.max_snr).all()
        assert (touching @ share <= 1).all()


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
    usual, tiny = (
        share(load_scenario("small@1003", {"slots": 300, "flows.*.min_rate_kbps": rate}))
        for rate in (1e-3, 1e-12)
    )
    assert tiny == pytest.approx(usual, abs=0.01)


@pytest.mark.parametrize("outage", ["every band", "every band, from the start"])
def test_a_flow_without_a_path_admits_only_its_minimum(outage):
    series = evaluate(controllers.make("max-weight"), OUTAGES[outage], slots=END + 2000).series
    assert series.admitted[1000:END] == pytest.approx(0.001)
    undisturbed = evaluate(controllers.make("max-weight"), "diamond", slots=2000).series
    after, usual = (each.delivered[-1000:].mean(axis=0) for each in (series, undisturbed))
    assert after == pytest.approx(usual, rel=0.1)
