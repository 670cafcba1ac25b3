"""Interference, beams and the SNR gap, against plain loops from the positions."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings, strategies
from scipy.stats import gamma

import controllers
from covert_env import InputError, Network, evaluate, export_channels, load_scenario
from covert_env.scenario import draw, to_toml
from tests.playing import FLAT, GRAPH, assert_identical, leaves, play, started, wild_action
from tests.radios import EFFECTS, plain_gains, with_radios
from tests.strategies import random_scenario, seeds, with_random_changes

UNDRAWN = ("interference", "beams", "gap")
each_effect = pytest.mark.parametrize("effects", [*((e,) for e in EFFECTS), EFFECTS], ids="+".join)


def plain_dep(snr, samples):
    snr = np.maximum(snr, 1e-12)
    threshold = samples * (1 + snr) * np.log1p(snr) / snr
    return gamma.sf(threshold, samples) + gamma.cdf(threshold / (1 + snr), samples)


@settings(max_examples=12)
@given(seeds, strategies.booleans())
def test_rates_and_deps_follow_from_the_positions(seed, moving):
    scenario = with_radios(random_scenario(seed), seed, UNDRAWN)
    roam = {"model": "random-waypoint", "speed_mps": 4000.0}
    changes = {"willies.*.mobility": roam} | ({"nodes.*.mobility": roam} if moving else {})
    env, seen = started(scenario=load_scenario(scenario, changes))
    net, rng = env.network, np.random.default_rng(seed)
    for _ in range(2):
        nodes = seen.get("node_position", net.node_position)
        own, heard, cross = plain_gains(scenario, nodes, seen["willie_position"])
        np.testing.assert_allclose(seen["link_gain"], own, rtol=1e-8)
        np.testing.assert_allclose(seen["willie_link_gain"], heard, rtol=1e-8)
        for n in set(net.transmitter):
            assert seen["willie_gain"][:, n] == pytest.approx(heard[:, net.transmitter == n].max(1))

        action = wild_action(env.action_space, rng)
        action["route"] = env.action_space["route"].high
        seen, *_, info = env.step(action)
        power, y = info["power"], np.maximum(info["bandwidth"], 1e-100)
        interference = np.einsum("klm,km->lm", cross, power)
        np.testing.assert_allclose(seen["interference"], interference, rtol=1e-7, atol=1e-12)
        rate = y * net.bandwidth_khz * np.log2(1 + own * power / (y * (1 + interference)))
        np.testing.assert_allclose(env.worlds.actions.route[0].sum(2), rate, rtol=1e-6, atol=1e-12)
        expected = plain_dep((heard * power).sum(1), net.dof)
        np.testing.assert_allclose(info["dep"], expected, atol=1e-6)


@given(seeds)
def test_the_network_gives_the_gains_without_shadowing(seed):
    scenario = with_radios(random_scenario(seed), seed)
    net, willies = (
        Network.from_scenario(scenario),
        np.array([w.position_m for w in scenario.willies]),
    )
    found = net.mean_link_gain, net.mean_willie_gain(willies, by_link=True)
    expected = plain_gains(scenario, net.node_position, willies)
    for ours, theirs in zip((*found, net.mean_interference_gain()), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-8)


@each_effect
@settings(max_examples=8)
@given(seeds)
def test_every_admitted_bit_is_delivered_queued_or_dropped_and_the_shield_holds(effects, seed):
    scenario = with_radios(with_random_changes(random_scenario(seed), seed), seed, effects)
    steps = play(started(scenario=scenario, seed=seed, shield=True)[0], 40, seed)
    assert all(np.isfinite(value).all() for value in leaves(steps).values())
    kept = sum(info["admitted"] - info["delivered"] - info["dropped"] for *_, info in steps)
    assert steps[-1][0]["backlog"].sum(0) == pytest.approx(kept * scenario.slot_ms, abs=1e-9)
    assert not any(info["cost"] for *_, info in steps)


class WrittenForTheRelease:
    """It knows only `willie_gain`, and spends all of `max_snr`."""

    def reset(self, network, seed):
        self.net, self.rng = network, np.random.default_rng(seed)

    def act(self, observation):
        net = self.net
        power = self.rng.random(net.supported.shape) * net.max_power
        snr = (observation["willie_gain"][:, net.transmitter] * power).sum(axis=1)
        power /= np.maximum((snr / net.max_snr).max(axis=0), 1)
        route = np.full((*power.shape, net.num_flows), 1e3)
        return {"admit": net.max_rate, "power": power, "bandwidth": net.supported, "route": route}


@each_effect
@settings(max_examples=4)
@given(seeds)
def test_covert_controllers_stay_covert_and_under_the_bound(effects, seed):
    scenario = with_radios(random_scenario(seed, slots=60), seed, effects)
    bound = controllers.hindsight_bound(scenario, seed).fair_throughput_kbps
    for controller in (WrittenForTheRelease(), *map(controllers.make, ("guided", "max-weight"))):
        metrics = evaluate(controller, scenario, seed, bound_kbps=bound).metrics
        assert metrics["violation_rate"] == 0
        assert metrics["covert_share"] <= 1


@pytest.mark.parametrize("name", ["slot-optimum", "max-weight", "guided", "gnn", "shortest-path"])
def test_the_links_own_gains_are_used(name):
    scenario, controller = load_scenario("beams@1", {"slots": 30}), controllers.make(name)
    env, seen = started(scenario=scenario)
    controller.reset(env.network, 0)
    by_node = []
    for _ in range(30):
        gain = seen["willie_gain"][:, env.network.transmitter]
        seen, *_, info = env.step(controller.act(seen))
        assert info["cost"] == 0
        by_node.append(((gain * info["power"]).sum(1) / env.network.max_snr).max())
    assert max(by_node) > 2


def test_pp_admm_is_the_same_on_the_nodes():
    central, apart = (
        evaluate(controllers.make(name, units="natural"), "beams@1", slots=100).series.delivered
        for name in ("pp-admm", "pp-admm-nodes")
    )
    assert central.any()
    np.testing.assert_allclose(apart, central, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("name", ["pp-admm-fast", "budget-shares"])
def test_a_controller_that_plans_by_node_is_covert(name):
    metrics = evaluate(controllers.make(name), "beams@1", slots=150).metrics
    assert metrics["throughput_kbps"] > 100
    assert metrics["violation_rate"] == 0


def test_budget_shares_refuses_beams_that_would_need_a_margin():
    scenario = load_scenario("beams@1", {"knowledge.error_db": 1})
    with pytest.raises(InputError, match="cannot honour this scenario's antenna"):
        evaluate(controllers.make("budget-shares"), scenario, slots=2)
    trusting = controllers.make("budget-shares", violation_target=None)
    assert evaluate(trusting, scenario, slots=50).metrics["throughput_kbps"] > 0


def test_backing_off_from_interference_pays(monkeypatch):
    def kbps():
        episode = evaluate(controllers.make("guided"), "squad@1001", 1001, slots=2000)
        return episode.metrics["fair_throughput_kbps"]

    careful = kbps()
    monkeypatch.setattr("controllers.toolkit.allocation.backoff._MOST_CUTS", 0)
    assert careful > 1.01 * kbps()


@pytest.mark.parametrize("env_id", [FLAT, GRAPH])
def test_a_vector_of_networks_and_a_snapshot_play_the_same(env_id):
    env, envs = gym.make(env_id, scenario="beams"), gym.make_vec(env_id, 2, scenario="beams")
    env.reset(seed=1), envs.reset(seed=0)
    env.action_space.seed(0)
    action = env.action_space.sample()
    both = {k: [v, v] for k, v in action.items()} if isinstance(action, dict) else [action, action]
    assert [env.step(action)[1] for _ in range(3)] == [envs.step(both)[1][1] for _ in range(3)]
    state = env.unwrapped.get_state()
    first = env.step(action)
    env.unwrapped.set_state(state)
    assert_identical(env.step(action), first)


@pytest.mark.parametrize("knowledge", [{}, {"delay_ms": 3, "error_db": 1}, {"fading": False}])
@pytest.mark.parametrize("suffix", [".csv", ".npz"])
def test_an_exported_episode_replays_under_any_seed(tmp_path, knowledge, suffix):
    scenario = load_scenario("beams@2", {"slots": 12, "knowledge": knowledge})
    export_channels(scenario, 5, path := tmp_path / f"gains{suffix}")
    replay = load_scenario(scenario, {"channels.file": str(path)})
    steps = (play(started(scenario=s, seed=k)[0], 10) for s, k in ((scenario, 5), (replay, 0)))
    assert_identical(*steps)


def test_a_pattern_of_your_own_replaces_the_antenna():
    def left_only(angle_deg):
        return np.where(angle_deg >= 0, 2.0, 0.0)

    plain = load_scenario("diamond")
    before, after = (
        started(scenario=s)[1] for s in (plain, plain.with_models(antenna={"n0": left_only}))
    )
    net = Network.from_scenario(plain)
    own, (ahead, aside) = (
        net.transmitter == 0,
        (net.node_position[net.receiver], before["willie_position"]),
    )
    left = ahead[own, 0] * aside[:, 1, None] - ahead[own, 1] * aside[:, 0, None] > 0  # n0 is at 0
    assert (net.node_position[0] == 0).all()
    assert after["link_gain"] == pytest.approx(before["link_gain"] * (1 + own[:, None]))
    expected = before["willie_gain"][:, :1] * 2 * left[..., None]
    assert after["willie_link_gain"][:, own] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda angle: -np.ones_like(angle), "antenna returned -1"),
        (lambda angle: 1.0, "antenna returned shape"),
        ({"n9": abs}, 'there is no node "n9"'),
    ],
)
def test_a_wrong_pattern_is_named(model, message):
    with pytest.raises(InputError, match=message):
        started(scenario=load_scenario("diamond").with_models(antenna=model))


@pytest.mark.parametrize(
    ("key", "value", "place"),
    [
        ("shadowing.links.sigma_db", -1, "shadowing.links.sigma_db"),
        ("shadowing.willies.distance_m", 0, "shadowing.willies.distance_m"),
        ("nodes.n1.antenna.beamwidth_deg", 361, r"nodes\[1\].antenna.beamwidth_deg"),
        ("modalities.vhf.snr_gap_db", -3, r"modalities\[0\].snr_gap_db"),
    ],
)
def test_an_impossible_value_is_named(key, value, place):
    with pytest.raises(InputError, match=place):
        load_scenario("diamond", {key: value})


def test_a_link_whose_ends_stand_at_one_place_sends_its_peak_all_round():
    changes = {"nodes.n1.position_m": [0, 0], "nodes.n0.antenna.beamwidth_deg": 60}
    plain, seen = (started(scenario=load_scenario("diamond", c))[1] for c in ({}, changes))
    assert seen["willie_link_gain"][:, 0] == pytest.approx(5.464945 * plain["willie_gain"][:, 0])


def test_a_scenario_without_them_is_written_as_before():
    assert not any(key in to_toml(draw("small", 0)) for key in ("shadow", "interf", "gap", "anten"))


def test_the_channelised_violations_and_the_power_are_those_of_each_slot():
    scenario, guided = load_scenario("beams@3", {"slots": 150}), controllers.make("guided")
    episode, (env, seen) = evaluate(guided, scenario, 0), started(scenario=scenario)
    guided.reset(net := env.network, 0)
    violated, power = [], []
    for _ in range(150):
        gain = seen["willie_link_gain"]
        seen, *_, info = env.step(guided.act(seen))
        y = np.maximum(info["bandwidth"], 1e-30)
        dep = plain_dep(gain * info["power"] / y, net.dof[:, None] * y)
        violated.append((dep < net.min_dep[:, None] - 1e-6).any())
        power.append(info["power"].sum())
    assert 0 < np.mean(violated) == episode.metrics["channelised_violation_rate"]
    assert episode.series.channelised_cost.tolist() == violated
    assert episode.metrics["mean_power"] == pytest.approx(np.mean(power))
