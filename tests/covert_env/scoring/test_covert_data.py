"""Covert data, and each flow's delay."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import controllers
from covert_env import evaluate, load_scenario
from covert_env.scenario import draw
from tests.playing import started, wild_action
from tests.scenarios import line
from tests.strategies import random_scenario, seeds, with_random_changes, with_random_teams

QUIET, LOUD = 1e-3, 1.0
# Three nodes whose links carry all that these tests offer, past a Willie who hears only LOUD.
RELAY = line(
    modalities=[{"name": "vhf", "carrier_mhz": 150.0, "bandwidth_khz": 1000.0, "noise_psd": 1e-9}],
    links=[{"source": "a", "target": "b"}, {"source": "b", "target": "c"}],
    flows=[{"source": "a", "destination": "c", "min_rate_kbps": 1e-12}],
    willies=[{"name": "eve", "position_m": [50.0, 100.0], "noise_psd": 1e-3}],
)


class Script:
    """Plays (admitted, first hop's rate, second hop's rate, power) in each slot."""

    def __init__(self, *slots):
        self.slots = slots

    def reset(self, network, seed):
        self.left = iter(self.slots)

    def act(self, observation):
        admit, first, second, power = next(self.left)
        radios = {"power": np.full((2, 1), power), "bandwidth": np.full((2, 1), 0.5)}
        return {"admit": [admit], "route": [[[first]], [[second]]], **radios}


def scripted(*slots, **changes):
    episode = evaluate(Script(*slots), RELAY | changes, slots=len(slots))
    assert episode.series.cost.tolist() == [power == LOUD for *_, power in slots]
    return episode


class Wild:
    """`guided` or `max-weight`, whose actions are replaced or made louder at random."""

    def __init__(self, scenario, seed):
        self.rng, self.space = (
            np.random.default_rng(seed),
            started(scenario=scenario)[0].action_space,
        )
        self.honest = controllers.make(self.rng.choice(["guided", "max-weight"]))
        self.wild, self.loud = self.rng.choice([0, 0.05, 0.5, 1], 2)

    def reset(self, network, seed):
        self.honest.reset(network, seed)

    def act(self, observation):
        action = self.honest.act(observation)
        if self.rng.random() < self.wild:
            return wild_action(self.space, self.rng)
        if self.rng.random() < self.loud:
            factor = 1 + 10 ** self.rng.uniform(-4, 3)
            return action | {key: factor * action[key] for key in ("admit", "power", "route")}
        return action


@pytest.mark.parametrize(
    ("scenario", "seed", "slots", "rates"),
    [
        ("paper-mobile", 0, 10_000, [0.288475, 0.347290]),
        ("small@1000", 1000, 3000, [0.00190846, 0.00281558, 0.00350444]),
    ],
)
def test_the_covert_rates_of_pp_admm_match_an_independent_calculation(scenario, seed, slots, rates):
    episode = evaluate(controllers.make("pp-admm"), scenario, seed, slots=slots, bound_kbps=2.0)
    assert episode.series.covert_delivered.mean(axis=0) == pytest.approx(rates, rel=3e-6)
    fair = np.prod(rates) ** (1 / len(rates))
    names = ("covert_throughput_kbps", "fair_covert_throughput_kbps", "covert_share")
    found = [episode.metrics[name] for name in names]
    assert found == pytest.approx([sum(rates), fair, fair / 2], rel=3e-6)


def test_what_leaves_a_queue_has_its_mix_and_waiting_through_a_violation_does_no_harm():
    episode = scripted(
        (8, 6, 0, QUIET),  # the relay gets 6 covert bits
        (0, 2, 0, LOUD),  # and 2 that are not
        (0, 0, 4, QUIET),  # three quarters of what it sends is covert
        (4, 4, 2, QUIET),  # what arrives in a slot does not leave in it
        (0, 0, 3, LOUD),
        (0, 0, 9, QUIET),  # the last 3 bits have the mix of 5.5 in 6
    )
    assert episode.series.delivered[:, 0] == pytest.approx([0, 0, 4, 2, 3, 3])
    assert episode.series.covert_delivered[:, 0] == pytest.approx([0, 0, 3, 1.5, 0, 2.75])


def test_what_a_full_queue_drops_has_its_mix():
    slots = [(3, 3, 0, QUIET), (3, 3, 0, LOUD), (0, 0, 9, QUIET)]
    series = scripted(*slots, buffer_bits=4.0).series
    assert (series.dropped.sum(), series.covert_delivered.sum()) == pytest.approx((2, 2))


@given(seeds)
def test_without_a_violation_all_data_is_covert(seed):
    scenario = with_random_changes(random_scenario(seed), seed)
    episode = evaluate(Wild(scenario, seed), scenario, seed, shield=True)
    assert not episode.series.cost.any()
    assert np.array_equal(episode.series.covert_delivered, episode.series.delivered)
    for name in ("throughput_kbps", "fair_throughput_kbps", "flow_delay_ms"):
        covert = name.replace("throughput", "covert_throughput").replace("flow", "covert_flow")
        assert episode.metrics[covert] == episode.metrics[name]


@pytest.mark.slow
@given(seeds, st.sampled_from(["drawn", "irregular", "changing"]), st.booleans())
@settings(max_examples=40)
def test_no_actions_take_the_covert_share_past_1(seed, kind, teams):
    scenario = draw("small", 1000 + seed % 4000) if kind == "drawn" else random_scenario(seed)
    scenario = with_random_changes(scenario, seed) if kind == "changing" else scenario
    scenario = load_scenario(
        with_random_teams(scenario, seed) if teams else scenario, {"slots": 60}
    )
    bound = controllers.hindsight_bound(scenario, seed).fair_throughput_kbps
    episode = evaluate(Wild(scenario, seed), scenario, seed, bound_kbps=bound)
    assert (episode.metrics["covert_share"] or 0) <= 1
    assert (episode.series.covert_delivered <= episode.series.delivered).all()


def test_each_flow_counts_alike_in_the_delay():
    """On a fixed path, each bit waits one slot at each relay."""
    flows = [{"source": "a", "destination": "c"}, {"source": "a", "destination": "b"}]

    class Steady(Script):
        def act(self, observation):
            radios = {"power": np.full((2, 1), QUIET), "bandwidth": np.full((2, 1), 0.5)}
            return {"admit": [1, 9], "route": [[[1, 9]], [[1, 0]]], **radios}

    metrics = evaluate(Steady(), RELAY | {"flows": flows, "slot_ms": 4.0}, slots=1000).metrics
    found = [metrics[name] for name in ("delay_ms", "flow_delay_ms", "worst_flow_delay_ms")]
    assert found == pytest.approx([0.4, 2, 4], rel=2e-3)


def test_a_flood_in_violating_slots_shortens_the_flow_delay_but_not_the_covert_one():
    slow = [(1, 1, 0, QUIET), *[(0, 0, 0, QUIET)] * 98, (0, 0, 1, QUIET)]  # a bit waits 99 ms
    flood = [(8, 8, 0, LOUD), (0, 0, 8, LOUD)]  # 8 more wait 1 ms
    honest, cheat = (scripted(*slots).metrics for slots in (slow, flood + slow))
    assert (honest["flow_delay_ms"], honest["covert_flow_delay_ms"]) == pytest.approx((99, 99))
    assert (cheat["flow_delay_ms"], cheat["covert_flow_delay_ms"]) == pytest.approx((107 / 9, 107))


def test_a_flow_that_gets_nothing_has_no_delay_unless_it_was_never_on():
    assert scripted((1, 1, 0, QUIET)).metrics["flow_delay_ms"] is None
    late = load_scenario("diamond", {"flows.1.off_ms": [[0, 1000]]})
    assert evaluate(controllers.make("guided"), late, slots=50).metrics["flow_delay_ms"] > 0
