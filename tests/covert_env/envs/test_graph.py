"""`CovertNetGraph-v0`: what its features say, what its actions do, and what changes neither."""

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.spaces import Box, Graph
from hypothesis import given, settings, strategies

from covert_env import InputError, Network, as_controller, as_graph, evaluate, load_scenario
from tests.playing import GRAPH, PHYSICAL, assert_identical, play, started, wild_action
from tests.renumbering import guided_observations, renumbered
from tests.rescaling import rescaled

SEEDS = strategies.integers(0, 10_000)
TASKS = strategies.sampled_from(["small", "patient", "changing", "silent"])


def shown_to_a_policy(scenario, observations):
    """The graph after these physical observations, with its axes of links, nodes and flows."""
    network, seen = Network.from_scenario(load_scenario(scenario)), []
    env = gym.make(GRAPH, scenario=scenario)
    controller = as_controller(lambda x: seen.append(x) or np.zeros(env.action_space.shape), env)
    controller.reset(network, 0)
    for observation in observations:
        controller.act(observation)
    return {k: _by_flow(k, array, network.num_flows) for k, array in seen[-1].items()}


def _by_flow(name, array, flows):
    if name in ("edge_index", "edge_radios"):
        return array.T.reshape(-1, flows, 2)
    return array.reshape(-1, flows, *array.shape[1:])


def feature(env, observation, name):
    if name in env.node_features:
        return observation["nodes"][..., env.node_features.index(name)]
    return observation["edges"][..., env.edge_features.index(name)]


@settings(max_examples=8)
@given(TASKS, SEEDS)
def test_renumbering_a_networks_parts_only_renumbers_the_observation(task, seed):
    scenario = f"{task}@{seed}"
    new, seen = (
        renumbered(scenario, np.random.default_rng(seed)),
        guided_observations(scenario, seed, 30),
    )
    graph = shown_to_a_policy(scenario, seen)
    other = shown_to_a_policy(new.scenario, map(new.observation, seen))
    axes = {"nodes": "NF", "edges": "LFM", "exposure": "LFMW", "node_mask": "NF", "edge_mask": "LF"}
    for name, letters in axes.items():
        np.testing.assert_allclose(other[name], new.of(graph[name], letters), atol=1e-5)
    real, flows = other["edge_mask"], len(new.F)
    radios, queues = (new.of(graph[name], "LF")[real] for name in ("edge_radios", "edge_index"))
    np.testing.assert_array_equal(new.N[other["edge_radios"][real]], radios)
    node, flow = np.divmod(other["edge_index"][real], flows)
    np.testing.assert_array_equal(new.N[node] * flows + new.F[flow], queues)
    np.testing.assert_array_equal(other["node_flow"][node, flow], flow)


@settings(max_examples=8)
@given(TASKS, SEEDS, strategies.sampled_from([(1e3, 1), (1, 8), (50, 0.1), (4, 0.25)]))
def test_other_units_of_rate_time_and_power_change_no_feature_and_no_reward(task, seed, units):
    other = rescaled(f"{task}@{seed}", *units).to_dict()
    for band in other["modalities"]:
        band["noise_psd"], band["max_power"] = 7 * band["noise_psd"], 7 * band.get("max_power", 1)
    for willie in other["willies"]:
        willie["noise_psd"] = {band: 7 * noise for band, noise in willie["noise_psd"].items()}
    envs = (started(GRAPH, seed, scenario=each)[0] for each in (f"{task}@{seed}", other))
    (seen, reward, *_), (other_seen, other_reward, *_) = (play(env, 20)[-1] for env in envs)
    assert other_reward == pytest.approx(reward, abs=1e-5)
    for name, array in seen.items():
        np.testing.assert_allclose(other_seen[name], array, atol=1e-4, err_msg=name)


@settings(max_examples=6)
@given(SEEDS, strategies.sampled_from(["small", "small@3"]), strategies.sampled_from([np.nan, 1e9]))
def test_what_stands_in_an_actions_padding_changes_nothing(seed, scenario, junk):
    (env, seen), (other, _) = (started(GRAPH, seed, scenario=scenario) for _ in range(2))
    rng = np.random.default_rng(seed)
    for _ in range(5):
        action = wild_action(env.action_space, rng)
        spoilt = np.where(seen["edge_mask"][:, None, None], action, junk)
        assert_identical(other.step(spoilt), env.step(action))
    spoilt[np.flatnonzero(seen["edge_mask"])[1], 1, 0] = np.inf
    with pytest.raises(
        InputError, match=rf"action\[{np.flatnonzero(seen['edge_mask'])[1]}, 1, 0\]"
    ):
        other.step(np.where(np.isnan(spoilt), 0, spoilt))


@settings(max_examples=6)
@given(SEEDS, strategies.booleans())
def test_hidden_fading_leaks_into_no_feature(seed, fit_budget):
    quicker = {"extends": f"silent@{seed}", "fading": {"willies": {"doppler_hz": 40.0}}}
    envs = [
        started(GRAPH, seed, scenario=s, fit_budget=fit_budget)[0]
        for s in (f"silent@{seed}", quicker)
    ]
    steps, other_steps = (play(env, 30) for env in envs)
    assert_identical([step[0] for step in steps], [step[0] for step in other_steps])
    assert not np.allclose(steps[-1][4]["dep"], other_steps[-1][4]["dep"])


def test_the_first_features_follow_from_the_physical_observation():
    env, seen = started(GRAPH, 5, scenario="small@6")
    net, physical = env.network, started(PHYSICAL, 5, scenario="small@6")[1]
    heard = physical["willie_gain"][:, net.transmitter] / net.max_snr[:, None]
    power = np.minimum(1 / heard.max(axis=0), net.max_power)
    rate = net.bandwidth_khz * np.log2(1 + physical["link_gain"] * power)
    usable = seen["edge_mask"].reshape(net.num_links, net.num_flows)
    roads = np.array([net.transmitter, net.receiver, 1 / rate.sum(1)], object).T
    for edge in np.flatnonzero(seen["edge_mask"]):
        l, f = divmod(edge, net.num_flows)
        onward = nx.DiGraph()
        onward.add_weighted_edges_from(roads[usable[:, f]])
        way = nx.shortest_path_length(onward, target=net.destination[f], weight="weight")
        nominal = min(1 / way[net.source[f]] / net.num_flows**0.5, net.max_rate[f])
        expected = {"rate": rate[l] / nominal, "snr": physical["link_gain"][l] * power[l]}
        expected |= {"spare_power": net.max_power[l] / power[l], "width": np.array([2, 1]) / 3}
        for name, ratio in expected.items():
            np.testing.assert_allclose(feature(env, seen, name)[edge], np.log(ratio), atol=1e-5)
        np.testing.assert_allclose(seen["exposure"][edge], (heard * power)[:, l].T, atol=1e-6)
        fall = (way[net.transmitter[l]] - way[net.receiver[l]]) * rate[l].sum()
        assert feature(env, seen, "directness")[edge, 0] == pytest.approx(max(fall, -2), abs=1e-4)
        here = min(way[net.transmitter[l]] / way[net.source[f]], 3)
        assert feature(env, seen, "distance")[seen["edge_index"][0, edge]] == pytest.approx(here)


def test_an_entry_means_what_the_table_says():
    env, seen = started(GRAPH, scenario="diamond", fit_budget=False)
    edge = np.flatnonzero(
        seen["edge_mask"] & (feature(env, seen, "source")[seen["edge_index"][0]] > 0)
    )[0]
    action = np.full(env.action_space.shape, -1.0)
    action[edge, 1] = 0.25, 0.25, -1.0
    info, (link, _) = env.step(action)[4], divmod(edge, env.network.num_flows)
    lone_power = env.network.max_power[link, 1] / np.exp(feature(env, seen, "spare_power")[edge, 1])
    assert np.argwhere(info["power"]).tolist() == [[link, 1]]
    assert info["power"][link, 1] == pytest.approx((0.1 - 1e-6) * lone_power, rel=1e-5)
    assert info["bandwidth"][link, 1] == pytest.approx(10**-0.5 - 1e-3)
    mean_rate = env.network.max_rate / np.exp(feature(env, seen, "spare_rate")[:2])
    np.testing.assert_allclose(info["admitted"], 10**-0.5 * mean_rate, rtol=1e-5)


def test_an_edge_that_is_off_does_not_lower_its_sources_level():
    env, seen = started(GRAPH, scenario="diamond")
    leaving = np.flatnonzero(
        feature(env, seen, "source")[seen["edge_index"][0]] * seen["edge_mask"]
    )
    action = np.full(env.action_space.shape, -1.0)
    action[leaving[0], 0, 2] = -0.75
    flow = leaving[0] % env.network.num_flows
    mean_rate = env.network.max_rate[flow] / np.exp(feature(env, seen, "spare_rate")[flow])
    assert env.step(action)[4]["admitted"][flow] == pytest.approx(mean_rate, rel=1e-5)


@settings(max_examples=6)
@given(strategies.sampled_from(["small", "patient", "changing"]), SEEDS)
def test_with_the_budget_fitted_no_action_violates_and_without_it_some_do(task, seed):
    costs = [
        sum(
            step[4]["cost"]
            for step in play(started(GRAPH, seed, scenario=task, fit_budget=fit)[0], 20)
        )
        for fit in (True, False)
    ]
    assert costs[0] == 0 < costs[1]


@pytest.mark.slow
def test_on_hidden_fading_the_fitted_budget_keeps_to_the_suites_limit():
    env = gym.make(GRAPH, scenario="silent")

    def one_loud_edge(seen):  # many would average out their fading
        action = env.action_space.low.copy()
        action[seen["edge_mask"].argmax()] = 1.0
        return action

    loud = as_controller(one_loud_edge, env)
    rates = [
        evaluate(loud, f"silent@{k}", k, slots=3000).metrics["violation_rate"] for k in range(8)
    ]
    assert 0 < np.mean(rates) <= 0.01


def test_a_link_that_is_down_has_no_features_and_the_paths_go_round_it():
    down = {"extends": "diamond", "links": {0: {"off_ms": [[2, 100]]}}}
    env, first = started(GRAPH, scenario=down)
    seen = play(env, 2)[-1][0]
    flows = env.network.num_flows
    assert first["edges"][:flows].any()
    assert not seen["edges"][: 2 * flows].any()
    out_of_source = (seen["edge_index"][0] == env.network.source[0] * flows) & seen["edge_mask"]
    assert feature(env, seen, "directness")[out_of_source].max() == pytest.approx(1)
    assert seen in env.observation_space


@settings(max_examples=5)
@given(SEEDS)
def test_a_padded_graph_is_the_networks_own(seed):
    wide, own = (gym.make(GRAPH, scenario=name) for name in ("small", f"small@{seed}"))
    seen = wide.reset(seed=seed, options={"network": seed})[0]
    graph, expected = as_graph(seen), as_graph(own.reset(seed=seed)[0])
    assert_identical(graph, expected)
    assert graph in Graph(Box(-20, 20, (12,)), Box(-20, 20, (2, 14)))
    assert not seen["edges"][~seen["edge_mask"]].any()
    assert not seen["nodes"][~seen["node_mask"]].any()
    distance = graph.nodes[:, wide.unwrapped.node_features.index("distance")][graph.edge_links]
    progress = graph.edges[:, 0, wide.unwrapped.edge_features.index("progress")]
    np.testing.assert_allclose(distance[:, 0] - distance[:, 1], progress, atol=1e-6)


def test_mistakes_are_named():
    with pytest.raises(InputError, match="fit_budget must be True or False"):
        gym.make(GRAPH, fit_budget="no")
    with pytest.raises(InputError, match=r'Did you mean "score"'):
        gym.make(GRAPH, reward="scores")
    with pytest.raises(InputError, match="not a batch"):
        as_graph(gym.make_vec(GRAPH, 2).reset(seed=0)[0])
