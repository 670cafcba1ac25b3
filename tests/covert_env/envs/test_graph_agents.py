"""`parallel_env(graph=True)`: agents that can share weights."""

import copy

import numpy as np
import pytest

from covert_env import InputError, as_graph, parallel_env
from tests.playing import GRAPH, assert_identical, started, wild_action


def play(env, slots, seed=0):
    rng = np.random.default_rng(seed)
    return [
        env.step({agent: wild_action(env.action_space(agent), rng) for agent in env.agents})
        for _ in range(slots)
    ]


# Where pygame is installed, importing PettingZoo's tests loads one of its own deprecated games.
@pytest.mark.filterwarnings("ignore:The old environment creation API")
@pytest.mark.filterwarnings("ignore:No agents present but not all possible_agents")
@pytest.mark.parametrize("scenario", ["diamond", "late-messages", "silent"])
def test_it_passes_pettingzoos_checks(scenario):
    from pettingzoo.test import parallel_api_test, parallel_seed_test

    parallel_api_test(parallel_env(scenario, graph=True, slots=5), num_cycles=10)
    parallel_seed_test(lambda: parallel_env(scenario, graph=True, slots=5))


def test_every_agent_has_the_same_spaces_and_its_own_edges_of_the_whole_graph():
    team, (whole, graph) = parallel_env("small", graph=True), started(GRAPH, 3, scenario="small@3")
    observations = team.reset(seed=3, options={"network": 3})[0]
    for n, (agent, seen) in enumerate(observations.items()):
        assert team.observation_space(agent) == team.observation_space("n11")
        assert team.action_space(agent) == team.action_space("n11")
        assert seen in team.observation_space(agent)
        own, local = graph["edge_mask"] & (graph["edge_radios"][0] == n), as_graph(seen)
        np.testing.assert_array_equal(local.edges, graph["edges"][own])
        np.testing.assert_array_equal(
            local.nodes[local.edge_links], graph["nodes"][graph["edge_index"].T[own]]
        )
        np.testing.assert_array_equal(seen["exposure"][seen["edge_mask"]], graph["exposure"][own])
    assert team.edge_features == whole.edge_features


def test_agents_that_follow_directness_deliver_every_flow_covertly_despite_late_messages():
    team, delivered = parallel_env("late-messages@3", graph=True, slots=300), 0
    observations, directness = team.reset(seed=0)[0], team.edge_features.index("directness")
    while team.agents:
        onward = {a: x["edges"][..., [directness] * 3] > 0.99 for a, x in observations.items()}
        observations, _, _, _, infos = team.step({a: 1.5 * x - 1 for a, x in onward.items()})
        delivered += team.world.worlds.info(0)["delivered"]
        assert infos["n0"]["cost"] == 0
    assert (delivered > 0.5).all()


def test_a_neighbours_queue_is_seen_only_after_the_delay():
    late = parallel_env({"extends": "diamond", "control": {"delay_ms": 3.0}}, graph=True)
    late.reset(seed=0)
    flood = {a: np.broadcast_to([-1.0, -1.0, 1.0], late.action_space(a).shape) for a in late.agents}
    seen = [late.step(flood)[0] for _ in range(5)]
    own = [x[late.agents[late.network.source[0]]]["nodes"][0, 0] > 0 for x in seen]
    fullest = [max(x[a]["nodes"][2:, 0].max() for a in late.agents) for x in seen]
    assert all(own)
    assert not any(fullest)  # no edge leads into a source
    sending = {a: np.full(late.action_space(a).shape, -1.0) for a in late.agents}
    sending[source := late.agents[late.network.source[0]]][0] = 1.0
    heard = [late.step(sending)[0][source]["nodes"][2, 0] > 0 for _ in range(5)]
    assert heard == [False, False, False, True, True]


@pytest.mark.parametrize("scenario", ["late-messages", "silent"])
def test_a_snapshot_and_a_copy_go_on_alike(scenario):
    env, other = (parallel_env(scenario, graph=True) for _ in range(2))
    env.reset(seed=0)
    seen, state, twin = play(env, 4)[-1][0], env.get_state(), copy.deepcopy(env)
    expected = play(env, 4)
    assert_identical(other.set_state(state), seen)
    for each in (other, twin):
        assert_identical(play(each, 4), expected)


def test_options_of_the_other_spaces_are_refused():
    with pytest.raises(InputError, match="level is for the flat spaces"):
        parallel_env(graph=True, level="budget")
    with pytest.raises(InputError, match="needs graph=True"):
        parallel_env(fit_budget=False)
