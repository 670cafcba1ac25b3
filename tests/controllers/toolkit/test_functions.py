"""The toolkit's public functions, against plain NumPy, SciPy and CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import dijkstra

import controllers
from controllers import toolkit
from covert_env import InputError, evaluate
from tests.command_line import ROOT
from tests.playing import started

seeds = st.integers(1000, 4999)


def drawn(seed, task="small"):
    env, seen = started(scenario=f"{task}@{seed}")[:2]
    return env.network, seen, np.random.default_rng(seed)


def budget_used(net, gain_by_link, power):
    return np.einsum("wlm,lm->wm", gain_by_link, power) / net.max_snr


@settings(max_examples=8)
@given(seeds)
def test_capacity_is_shannons_and_the_power_for_a_rate_undoes_it(seed):
    net, seen, rng = drawn(seed)
    gain, (power, share) = seen["link_gain"], rng.uniform(0.01, 1, (2, *net.supported.shape))
    rate = toolkit.capacity(net, gain, power, share)
    np.testing.assert_allclose(rate, share * net.bandwidth_khz * np.log2(1 + gain * power / share))
    np.testing.assert_allclose(toolkit.power_for_rate(net, gain, rate, share), power)
    assert np.isinf(toolkit.power_for_rate(net, gain, rate, 0 * share)).all()


@settings(max_examples=8)
@given(seeds)
def test_a_lone_link_meets_a_ceiling_or_its_limit_and_scaled_powers_are_covert(seed):
    net, seen, rng = drawn(seed)
    heard = seen["willie_gain"][:, net.transmitter]
    expected = np.minimum((net.max_snr[:, None] / heard).min(axis=0), net.max_power)
    np.testing.assert_allclose(toolkit.lone_power(net, seen["willie_gain"]), expected)
    np.testing.assert_allclose(
        toolkit.lone_rate(net, seen["link_gain"], heard, by_link=True),
        net.bandwidth_khz * np.log2(1 + seen["link_gain"] * expected),
    )
    faint = 1e-6 * rng.random(expected.shape)
    assert (toolkit.scale_to_budget(net, faint, seen["willie_gain"]) == faint).all()
    loud = toolkit.scale_to_budget(net, expected, seen["willie_gain"])
    np.testing.assert_allclose(budget_used(net, heard, loud).max(axis=0), 1)
    filled = toolkit.scale_to_budget(net, 1e-6 * expected, seen["willie_gain"], fill=True)
    np.testing.assert_allclose(filled, loud)


@settings(max_examples=8)
@given(seeds)
def test_distances_are_dijkstras_and_the_next_hops_follow_them(seed):
    net, _, rng = drawn(seed)
    length = np.where(rng.random(net.num_links) < 0.15, np.inf, rng.uniform(0.1, 9, net.num_links))
    backwards = np.full((net.num_nodes,) * 2, np.inf)
    backwards[net.receiver, net.transmitter] = length
    distance, first = toolkit.shortest_paths(net, length)
    np.testing.assert_allclose(distance, dijkstra(backwards, indices=net.destination).T)
    assert ((first >= 0) == (np.isfinite(distance) & (distance > 0))).all()
    for node, flow in np.argwhere(first >= 0):
        link = first[node, flow]
        assert net.transmitter[link] == node
        assert distance[node, flow] == pytest.approx(
            length[link] + distance[net.receiver[link], flow]
        )


@pytest.mark.parametrize("seed", [1000, 1001, 1002])
def test_the_allocation_is_covert_as_good_as_cvxpys_and_forgets_earlier_calls(seed):
    net, seen, rng = drawn(seed)
    gain, heard = seen["link_gain"], seen["willie_gain"][:, net.transmitter]
    weight, best = rng.uniform(-0.5, 1, net.num_links), 0.0
    meets = (net.transmitter == np.arange(net.num_nodes)[:, None]) | (
        net.receiver == np.arange(net.num_nodes)[:, None]
    )
    for m, width in enumerate(net.bandwidth_khz):
        p, y = (cp.Variable(net.num_links, nonneg=True) for _ in range(2))
        rates = -cp.rel_entr(y, y + cp.multiply(gain[:, m], p)) * width / np.log(2)
        limits = [heard[..., m] @ p <= net.max_snr[:, m], p <= net.max_power[:, m], meets @ y <= 1]
        best += cp.Problem(cp.Maximize(weight.clip(0) @ rates), limits).solve("CLARABEL")

    power, share = toolkit.allocate(net, weight, gain, seen["willie_gain"])
    worth = weight @ toolkit.capacity(net, gain, power, share).sum(axis=1)
    assert worth == pytest.approx(best, rel=0.006)
    assert max(budget_used(net, heard, power).max(), (meets @ share).max()) <= 1 + 1e-9
    capped = toolkit.allocate(net, -weight, gain, seen["willie_gain"], max_power=0 * gain + 1e-3)
    assert 0 < capped[0].max() <= 1e-3
    assert (toolkit.allocate(net, weight, gain, seen["willie_gain"])[0] == power).all()


def test_an_empty_action_fits_the_space_and_sends_nothing():
    env = started(scenario="diamond")[0]
    assert not env.step(toolkit.empty_action(env.network))[4]["power"].any()


ARGUMENTS = {
    "capacity": ("link_gain", "power", "bandwidth"),
    "power_for_rate": ("link_gain", "rate", "bandwidth"),
    "lone_power": ("willie_gain",),
    "lone_rate": ("link_gain", "willie_gain"),
    "scale_to_budget": ("power", "willie_gain"),
    "shortest_paths": ("length",),
    "allocate": ("weight", "link_gain", "willie_gain", "max_power"),
}


@pytest.mark.parametrize(
    ("function", "name"), [(each, name) for each, names in ARGUMENTS.items() for name in names]
)
def test_a_wrong_shape_or_a_nan_is_refused_by_name(function, name):
    net, seen, _ = drawn(1000)
    shapes = {"willie_gain": seen["willie_gain"].shape, "weight": net.num_links}
    shapes["length"] = net.num_links
    good = {key: np.ones(shapes.get(key, net.supported.shape)) for key in ARGUMENTS[function]}
    with pytest.raises(InputError, match=f"^{name} has shape"):
        getattr(toolkit, function)(net, **good | {name: good[name][1:]})
    with pytest.raises(InputError, match=r"^network must be"):
        getattr(toolkit, function)(seen, **good)
    good[name].flat[1] = np.nan
    with pytest.raises(InputError, match=rf"^{name}\[.*1\] is NaN"):
        getattr(toolkit, function)(net, **good)


@pytest.mark.slow
def test_the_manuals_controller_is_covert_and_well_above_shortest_path():
    names = f"{ROOT}/examples/backpressure.py:Mine", "shortest-path"
    ours, theirs = (
        [
            evaluate(controllers.make(name), f"small@{k}", k, slots=2000).metrics
            for k in (1000, 1001)
        ]
        for name in names
    )
    assert [each["violation_rate"] for each in ours] == [0, 0]
    rates = [[each["fair_throughput_kbps"] for each in found] for found in (ours, theirs)]
    assert np.divide(*rates).prod() > 1.5**2
