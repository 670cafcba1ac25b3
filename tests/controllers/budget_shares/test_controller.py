"""Budget shares: covert whatever becomes of its messages, and worth the messages."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies

import controllers
from controllers.budget_shares.budget_fractions import WHOLE
from covert_env import evaluate, load_scenario
from covert_env.scenario import draw
from tests.messages import line
from tests.strategies import random_scenario, seeds, with_random_changes, with_random_teams

delays = strategies.sampled_from([0, 0.5, 1, 2, 7, 150])
losses = strategies.sampled_from([0, 0.1, 0.5, 1]) | strategies.floats(0, 1)


class Audited:
    """Adds up, after every slot, the shares that the nodes may use, and all that there are."""

    def __init__(self, **options):
        self.inner = controllers.make("budget-shares", **options)
        self.unwrapped = self.inner

    def reset(self, network, seed):
        self.inner.reset(network, seed)
        self.all_fractions = [node._node.fractions for node in self.inner.nodes]
        self.at_first = sum(fractions.own for fractions in self.all_fractions)

    def act(self, observation):
        action = self.inner.act(observation)
        assert min(fractions.own.min() for fractions in self.all_fractions) >= 0
        assert (
            sum(each.own + each.leaving.sum(axis=0) for each in self.all_fractions).max() <= WHOLE
        )
        on_their_way = sum(
            each.given.sum(axis=0) - each.taken.sum(axis=0) for each in self.all_fractions
        )
        assert (
            sum(each.own for each in self.all_fractions) + on_their_way % 2**32 == self.at_first
        ).all()
        return action


def with_outages(scenario, seed, slots):
    rng, changes = np.random.default_rng(seed), {"slots": slots}
    for key, count in (("links", 3), ("nodes", 1)):
        for k in rng.integers(len(getattr(scenario, key)), size=count):
            changes[f"{key}.{k}.off_ms"] = [np.sort(rng.choice(slots, 2, replace=False)).tolist()]
    return load_scenario(scenario, changes)


@pytest.mark.slow
@settings(max_examples=15)
@given(seeds, delays, losses)
def test_it_never_violates_and_no_share_is_ever_held_twice(seed, delay_ms, loss):
    if seed % 2:
        scenario = with_outages(draw("small", seed), seed, slots=120)
    else:
        scenario = with_random_changes(with_random_teams(random_scenario(seed), seed), seed, 120)
    late = load_scenario(scenario, {"control": {"delay_ms": delay_ms, "loss": loss}})
    episode = evaluate(Audited(period_ms=seed % 3 * 2), late, seed)
    assert episode.metrics["violation_rate"] == 0


def test_it_spends_the_budget_and_its_totals_wrap_round_unharmed():
    scenario = line(4, delay_ms=2, loss=0.3, changes={"fading.willies.doppler_hz": 60.0})
    audited = Audited()
    episode = evaluate(audited, scenario, slots=1000)
    ceiling = audited.inner.nodes[0]._near.network.max_snr
    assert 0.9 < (episode.series.snr / ceiling).max() <= 1 + 1e-12
    # Totals only grow, so one that was higher earlier in the same episode has wrapped round.
    at_the_end = np.vstack([fractions.given for fractions in audited.all_fractions])
    evaluate(audited, scenario, slots=800)
    assert (np.vstack([fractions.given for fractions in audited.all_fractions]) > at_the_end).any()


@pytest.mark.slow
def test_moving_shares_is_what_brings_it_near_a_central_controller_with_free_messages():
    free = load_scenario("small@1003", {"slots": 1500})
    late = load_scenario(free, {"control.delay_ms": 2, "control.loss": 0.1})
    central, moving, still = (
        evaluate(controller, scenario).metrics["fair_throughput_kbps"]
        for controller, scenario in (
            (controllers.make("pp-admm-fast"), free),
            (controllers.make("budget-shares"), late),
            (controllers.make("budget-shares", move_shares=False), late),
        )
    )
    assert moving > 0.8 * central > still


@pytest.mark.parametrize("name", ["paper-patrol", "small@1006"])
def test_it_loses_nothing_where_covertness_does_not_bind(name):
    unwatched = load_scenario(name, {"willies.*.off_ms": [[0, 2000]], "slots": 2000})
    bound = controllers.hindsight_bound(unwatched, 1000).fair_throughput_kbps
    metrics = evaluate(controllers.make("budget-shares"), unwatched, 1000).metrics
    assert metrics["fair_throughput_kbps"] > 0.95 * bound
    assert metrics["flow_delay_ms"] < 250


def test_the_tree_and_the_routes_go_round_a_link_that_fails():
    controller = controllers.make("budget-shares")
    scenario = line(5, True, {"links.4.off_ms": [[100, 1000]]}, delay_ms=2, loss=0.1)
    delivered = evaluate(controller, scenario, slots=600).series.delivered
    branches = {
        (n, neighbour)
        for n, node in enumerate(controller.nodes)
        for neighbour, k in node._near.neighbours.items()
        if node._node.tree.branch[k]
    }
    assert branches == {pair for n in range(4) for pair in ((n, n + 1), (n + 1, n))}
    assert delivered[300:].sum(axis=0).all()


def test_a_longer_period_sends_that_much_less():
    every, fifth = (
        evaluate(controllers.make("budget-shares", period_ms=ms), "diamond", slots=20).metrics
        for ms in (0, 5)
    )
    assert every["control_kbps"] == 5 * fifth["control_kbps"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["uncertain-willies", "silent-willies"])
def test_the_margin_keeps_violations_below_their_target(name):
    def rate(target):
        controller = controllers.make("budget-shares", violation_target=target)
        return evaluate(controller, name, slots=600).metrics["violation_rate"]

    assert rate(0.01) <= 0.01 < 0.1 < rate(None)
