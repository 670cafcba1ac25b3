import numpy as np
import pytest
from hypothesis import given, settings, strategies

import controllers
from covert_env import InputError, SolverError, evaluate, load_scenario
from tests import convex
from tests.strategies import random_scenario, seeds

STATIC = [*convex.SOLUTIONS, random_scenario(1), random_scenario(2), random_scenario(5)]


def name_of(scenario):
    return getattr(scenario, "name", scenario)


def started(scenario, **settings):
    network, seen = convex.first_slot(scenario)
    controller = controllers.make("pp-admm", **settings)
    controller.reset(network, 0)
    return controller, seen


def matrices(network, willie_gain):
    """The paper's Q₁ … Q₄ and D₁ … D₄, entry by entry from its Appendix B."""
    pairs, watched = np.argwhere(network.supported), np.argwhere(network.monitored)
    tx, rx, nodes = network.transmitter, network.receiver, range(network.num_nodes)

    def heard(l, m):
        return {("snr", w, m): -willie_gain[w, tx[l], m] for w, band in watched if band == m}

    def routed(l, m, d):
        ends = {("flow", n, d): sign for n, sign in ((tx[l], 1), (rx[l], -1)) if n != d}
        return ends | {("rate", l, m): 1}

    # Each variable is (the local update that owns it, its coefficient in each equality).
    flows = enumerate(zip(network.source, network.destination, strict=True))
    blocks = [
        [(f, {("flow", *ends): -1}) for f, ends in flows],
        [((l, m, d), routed(l, m, d)) for l, m in pairs for d in nodes],
        [((tx[l], m), heard(l, m)) for l, m in pairs]
        + [((tx[l], m), {("rate", l, m): -1}) for l, m in pairs]
        + [((e[l], m), {("y", l, m): s}) for e, s in ((tx, 1), (rx, -1)) for l, m in pairs],
        [((w, m), {("snr", w, m): 1}) for w, m in watched],
    ]
    rows = sorted({row for block in blocks for _, column in block for row in column})
    for block in blocks:
        q = np.array([[column.get(row, 0.0) for _, column in block] for row in rows])
        yield q, q.T @ q * np.array([[a == b for a, _ in block] for b, _ in block])


def stacked(network, iterate):
    """An iterate's four blocks, in the order of `matrices`."""
    admit, route, radios, snr = iterate.primal
    on = network.supported
    return [
        admit,
        route[on].ravel(),
        np.concatenate([a[on] for a in radios]),
        snr[network.monitored],
    ]


@pytest.mark.parametrize("name", convex.SOLUTIONS)
def test_iterates_and_the_alpha_bound_match_the_reference(name):
    expected = convex.SOLUTIONS[name]
    controller, seen = started(name, alpha=expected["alpha"])
    actions = [controller.act(seen) for _ in range(2000)]
    for count, iterate in expected["iterates"].items():
        for key, values in iterate.items():
            assert actions[int(count) - 1][key] == pytest.approx(np.array(values), abs=1e-8)
    assert controller.alpha_bound() == pytest.approx(expected["alpha_bound"], rel=1e-6)


@pytest.mark.parametrize("name", convex.SOLUTIONS)
@pytest.mark.parametrize("destinations", ["all", "flows"])
def test_a_long_run_reaches_the_reference_optimum(name, destinations):
    controller, seen = started(name, alpha=40.0, destinations=destinations)
    admit = controller.run(seen, 40_000)["admit"]
    assert admit == pytest.approx(convex.SOLUTIONS[name]["admit"], rel=5e-4)


@pytest.mark.parametrize(("seed", "fairness"), [(1, 1.0), (2, 0.5), (3, 2.0), (4, 1.0), (5, 1.0)])
def test_a_long_run_reaches_the_conic_optimum_on_irregular_networks(seed, fairness):
    scenario = random_scenario(seed, fairness=fairness)
    controller, seen = started(scenario, alpha=60.0)
    admit = controller.run(seen, 100_000)["admit"]
    assert admit == pytest.approx(controllers.solve(scenario).admit, rel=2e-3)


@settings(max_examples=12)
@given(seeds, strategies.sampled_from([0.5, 1.0, 1.6]), strategies.sampled_from([1.0, 100.0]))
def test_auto_alpha_covers_assumption_2_however_near_the_willies_are(seed, tau, closeness):
    controller, seen = started(scenario := random_scenario(seed), rho=3.0, tau=tau)
    network = convex.first_slot(scenario)[0]
    seen["willie_gain"] *= closeness
    controller.act(seen)
    blocks = matrices(network, seen["willie_gain"] * network.max_power.max())
    bound = 3 * max(np.linalg.eigvalsh(4 / (2 - tau) * q.T @ q - d)[-1] for q, d in blocks)
    assert controller.alpha_bound() == pytest.approx(bound, rel=1e-6)
    assert controller.diagnostics().alpha >= 1.0099 * bound


def test_the_lyapunov_function_and_residuals_are_the_papers():
    controller, seen = started(scenario := random_scenario(2), alpha=500.0, tau=0.8)
    network = convex.first_slot(scenario)[0]
    controller.run(seen, 50)
    earlier = controller.snapshot()
    controller.run(seen, 300)
    now, found = controller.snapshot(), controller.diagnostics()

    blocks = list(matrices(network, seen["willie_gain"] * network.max_power.max()))
    expected = sum(np.sum((a - b) ** 2) for a, b in zip(now[1], earlier[1], strict=True)) / 3.2
    for (_, d), a, b in zip(blocks, stacked(network, now), stacked(network, earlier), strict=True):
        expected += (a - b) @ (500 * np.eye(len(d)) + 4 * d) @ (a - b)
    assert controller.lyapunov(earlier) == pytest.approx(expected)
    residual = sum(q @ part for (q, _), part in zip(blocks, stacked(network, now), strict=True))
    assert np.linalg.norm(found[1:5]) == pytest.approx(np.linalg.norm(residual))
    assert found.queue_length == pytest.approx(abs(now.multipliers.flow).sum() / network.num_links)


@pytest.mark.parametrize("scenario", STATIC, ids=name_of)
def test_the_lyapunov_function_never_rises(scenario):
    controller, seen = started(scenario)
    controller.run(seen, 150_000)
    saddle = controller.snapshot()
    controller, seen = started(scenario)
    values = []
    for iterations in [1] * 400 + [20] * 200:
        controller.run(seen, iterations)
        values.append(controller.lyapunov(saddle))
    assert (np.diff(values) <= 1e-9 * values[0]).all()
    assert values[-1] < values[0] / 2


@pytest.mark.parametrize(
    "scenario", ["paper-static", "diamond", random_scenario(1), random_scenario(3)], ids=name_of
)
def test_the_kkt_residual_falls_geometrically(scenario):
    controller, seen = started(scenario)
    residuals = []
    while len(residuals) < 400 and min(residuals, default=1) > 1e-8:
        controller.run(seen, 1000)
        residuals.append(controller.diagnostics().kkt_residual)
    assert residuals[-1] <= 1e-8
    # Each factor of 100 takes as long as the last. Under a power law it would take far longer.
    first, second = np.diff([np.argmax(np.less_equal(residuals, r)) for r in (1e-4, 1e-6, 1e-8)])
    assert second == pytest.approx(first, rel=0.25)


def test_diagnostics_leave_the_run_alone():
    (watched, seen), (alone, _) = started("mesh-10"), started("mesh-10")
    for _ in range(50):
        watched.diagnostics()
        np.testing.assert_equal(watched.act(seen), alone.act(seen))


def test_warm_start_and_iterations_per_slot_count_iterations():
    (eager, seen), (plain, _) = (
        started("diamond", warm_start=5, iterations_per_slot=2),
        started("diamond"),
    )
    actions = [plain.act(seen) for _ in range(9)]
    np.testing.assert_equal([eager.act(seen), eager.act(seen)], [actions[6], actions[8]])


def test_flows_to_one_destination_share_its_rate_by_their_data():
    controller, seen = started("diamond", warm_start=500)
    seen["backlog"][2] = [30.0, 10.0]
    relayed = controller.act(seen)["route"][6]
    assert relayed[:, 0] == pytest.approx(3 * relayed[:, 1])
    assert relayed.sum(axis=1) == pytest.approx(controller.snapshot().primal.route[6, :, 3])
    assert relayed.sum() > 0


def test_the_iteration_does_not_depend_on_the_unit_of_rate():
    faster = {
        "flows.*.min_rate_kbps": 1.0,
        "flows.*.max_rate_kbps": 3e3,
        "willies.*.window_ms": 0.01,
    }
    for m, band in enumerate(load_scenario("diamond").modalities):
        faster[f"modalities.{m}.bandwidth_khz"] = band.bandwidth_khz * 1000
        faster[f"modalities.{m}.noise_psd"] = band.noise_psd / 1000
    controller, seen = started(load_scenario("diamond", faster), alpha=300.0)
    expected = convex.SOLUTIONS["diamond"]["iterates"]["2000"]["admit"]
    assert controller.run(seen, 2000)["admit"] / 1000 == pytest.approx(expected, abs=1e-7)


def test_divergence_is_an_error_that_names_alpha():
    with pytest.raises(SolverError, match=r"diverged with alpha=10.*362\.4"):
        evaluate(controllers.make("pp-admm", alpha=10), "paper-static", slots=2000)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"alpah": 4}, 'alpah: unknown setting. Did you mean "alpha"'),
        ({"alpha": -1}, 'alpha: should be greater than 0, or "auto"'),
        ({"alpha": float("nan")}, "alpha: should be"),
        ({"tau": 2}, "tau: should be less than 2"),
        ({"iterations_per_slot": 0}, "iterations_per_slot"),
        ({"destinations": "some"}, "destinations"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        controllers.make("pp-admm", **settings)
