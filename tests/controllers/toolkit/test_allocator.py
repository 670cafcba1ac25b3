import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings

from controllers.toolkit.allocation.allocator import allocate, build_allocator
from covert_env.scenario.generators import random_network
from tests import convex
from tests.strategies import random_scenario, seeds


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


@pytest.mark.slow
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
