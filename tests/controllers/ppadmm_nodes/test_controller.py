"""PP-ADMM on the nodes is PP-ADMM."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

import controllers
from covert_env import InputError, SolverError, evaluate, load_scenario
from tests import convex
from tests.messages import line
from tests.strategies import random_scenario, seeds, with_random_changes

FADING = {key: {"model": "jakes", "speed_mps": 20.0} for key in ("links", "willies")}


def assert_same_run(scenario, slots, **options):
    apart, together = (controllers.make(name, **options) for name in ("pp-admm-nodes", "pp-admm"))
    found, expected = (evaluate(each, scenario, slots=slots) for each in (apart, together))
    pairs = list(zip(found.series, expected.series, strict=True))
    for name in expected.metrics.keys() - {"step_us", "control_kbps"}:
        pairs.append(np.array([found.metrics[name], expected.metrics[name]], float))
    primal, multipliers = together.snapshot()
    unplayed = 0.0  # the residual of χ's last update, which waits for the next slot's sums
    for n, node in enumerate(apart.nodes):
        near, (own, prices, *_) = node._near, node._node.state
        links, out = near.links[: near.outgoing], slice(near.outgoing)
        pairs += [(own.admit[near.flows], primal.admit[near.flows])]
        pairs += [(own.route[out], primal.route[links]), (prices.flow[0], multipliers.flow[n])]
        pairs += [(a[out], b[links]) for a, b in zip(own.radios, primal.radios, strict=True)]
        pairs += [(prices.rate[out], multipliers.rate[links])]
        pairs += [(prices.consensus[out], multipliers.consensus[links])]
        unplayed += own.snr - node._node.problem.willie_gain[:, 0] * own.radios.power[out].sum(0)
    [root] = [node._node.state for node in apart.nodes if node._node.is_root]
    pairs += [(root.primal.snr, primal.snr)]
    pairs += [(root.multipliers.snr + together.tau * together.rho * unplayed, multipliers.snr)]
    for one, other in pairs:
        np.testing.assert_allclose(one, other, rtol=1e-8, atol=1e-8)


@pytest.mark.slow
@settings(max_examples=12)
@given(seeds)
def test_without_delay_or_loss_it_gives_pp_admms_iterates_and_metrics(seed):
    options = [{}, {"destinations": "flows", "tau": 0.7, "rho": 2.0, "rate_unit_kbps": 0.5}]
    assert_same_run(random_scenario(seed, fading=FADING, control={}), 100, **options[seed % 2])


@pytest.mark.parametrize("name", ["paper-mobile", "small@0", "small@1"])
def test_it_does_so_on_the_papers_network_and_on_drawn_ones(name):
    assert_same_run(load_scenario(name, {"control.loss": 0}), 300)


@settings(max_examples=5)
@given(seeds)
def test_with_free_messages_it_does_so_while_things_fail(seed):
    assert_same_run(with_random_changes(random_scenario(seed), seed), 40)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"knowledge.fading": False, "knowledge.position_error_m": 20},
        {"objective": "covert-utility", "willies.0.off_ms": [[0, 20]]},
    ],
)
def test_it_does_so_in_natural_units(changes):
    scenario = load_scenario(Path(__file__).parents[2] / "real_radios/ten-radios.toml", changes)
    assert_same_run(scenario, 100, units="natural")


@pytest.mark.slow
def test_its_default_step_settles_under_a_delay_at_which_the_papers_does_not():
    scenario = load_scenario("diamond", {"control.delay_ms": 3, "control.loss": 0.1})

    def miss(**options):
        controller = controllers.make("pp-admm-nodes", destinations="flows", **options)
        admitted = evaluate(controller, scenario, slots=3000).series.admitted[-500:]
        return np.abs(admitted / convex.SOLUTIONS["diamond"]["admit"] - 1).max()

    assert miss() < 0.1 < 0.5 < miss(tau=1.0)


def test_it_iterates_on_when_every_message_is_lost():
    admitted = evaluate(controllers.make("pp-admm-nodes"), line(loss=1.0), slots=20).series.admitted
    assert (admitted[-1] != admitted[-2]).all()


def test_divergence_and_a_network_in_two_parts_are_clear_errors():
    with pytest.raises(
        SolverError, match=r'In slot \d+, node \d \("n\d"\): pp-admm-nodes diverged'
    ):
        evaluate(controllers.make("pp-admm-nodes", alpha=0.01), "paper-static", slots=2000)
    apart = line(4).to_dict() | {"flows": [{"source": "n2", "destination": "n3"}]}
    del apart["links"][1]
    with pytest.raises(InputError, match='sum over all the nodes, but no links join "n2" to "n0"'):
        evaluate(controllers.make("pp-admm-nodes"), apart)
