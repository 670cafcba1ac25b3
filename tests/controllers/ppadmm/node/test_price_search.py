import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings

from controllers.ppadmm.node.price_search import solve_node
from controllers.ppadmm.node.subproblem import (
    LinksByNode,
    LinkVector,
    NodeCost,
    NodeProblem,
    Radios,
    WarmStart,
)
from covert_env._support.jit import Compiled
from tests import convex
from tests.strategies import seeds

compiled_solve = Compiled(solve_node)


def random_node(rng, decades):
    """A node with up to four links each way, whose numbers spread over some decades."""

    def spread(*shape):
        return 10 ** rng.uniform(-decades / 2, decades / 2, shape or None)

    out, count = (ends := np.cumsum(rng.integers(1, 5, 2)))[0], ends[1]
    start = np.array([0, out, count])
    links = LinksByNode(np.arange(count), start, spread(1) * 3, spread(count, 1), spread(count, 1))
    # Exact zeros matter: every run starts at p = y = 0, where capacity has no gradient.
    kept = rng.random((4, count, 1)) > 0.2
    target = Radios(*(rng.normal(0.4, 0.6, (4, count, 1)) * spread(4, 1, 1) * kept))
    cost = NodeCost(LinkVector(*spread(3)), spread() * rng.integers(2), rng.random())
    return links, cost, target


def solved(links, cost, target, warm):
    result = Radios(*np.zeros((4, len(links.order), 1)))
    compiled_solve(NodeProblem(0, 0, links, target, cost), result, warm)
    out = links.start[1]
    power, rate, share = (array[:out, 0] for array in result[:3])
    return power, rate, np.append(share, result.receiver_share[out:])


def random_start(rng, links):
    efficiency = 10 ** rng.uniform(-6, 1.5, links.gain.shape)
    return WarmStart(rng.exponential(size=(1, 1)), rng.normal(size=(1, 1)), efficiency)


def objective(cost, target, power, rate, share, squares):
    out = power.shape[0]
    shares = np.append(target.share[:out], target.receiver_share[out:])
    return (
        cost.weight.power * squares(power - target.power[:out, 0])
        + cost.weight.rate * squares(rate - target.rate[:out, 0])
        + cost.weight.share * squares(share - shares)
        + cost.coupling * squares(power.sum() - cost.previous_power)
    ) / 2


def assert_feasible(links, power, rate, share):
    out = len(power)
    snr = links.gain[:out, 0] * power / np.maximum(share[:out], 1e-200)
    assert min(power.min(), rate.min(), share.min()) >= 0
    assert (power <= links.max_power[:out, 0]).all()
    assert share.sum() <= 1 + 1e-9
    assert (rate <= links.scale[0] * share[:out] * np.log1p(snr) * (1 + 1e-9) + 1e-11).all()


@pytest.mark.slow
@settings(max_examples=100)
@given(seeds)
def test_the_node_problem_is_solved_no_worse_than_by_cvxpy(seed):
    rng = np.random.default_rng(seed)
    links, cost, target = random_node(rng, decades=2)
    ours = solved(links, cost, target, random_start(rng, links))
    assert_feasible(links, *ours)

    power, rate, share = theirs = [cp.Variable(len(part), nonneg=True) for part in ours]
    out = links.start[1]
    capacity = convex.shannon(links.scale[0] * np.log(2), links.gain[:out, 0], power, share[:out])
    constraints = [power <= links.max_power[:out, 0], cp.sum(share) <= 1, rate <= capacity]
    best = convex.solve(cp.Minimize(objective(cost, target, *theirs, cp.sum_squares)), constraints)
    assert objective(cost, target, *ours, lambda v: np.sum(v**2)) <= best + 1e-6 * (1 + best)


def test_the_answer_does_not_depend_on_the_warm_start_however_bad_the_scaling():
    rng = np.random.default_rng(0)
    for _ in range(3000):
        links, cost, target = random_node(rng, decades=6)
        first, second = (solved(links, cost, target, random_start(rng, links)) for _ in range(2))
        assert_feasible(links, *first)
        assert np.concatenate(first) == pytest.approx(np.concatenate(second), rel=1e-5, abs=1e-6)
