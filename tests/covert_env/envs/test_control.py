"""A central controller under `control`: what reaches its hub, and what reaches the nodes."""

import pickle
from copy import deepcopy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings

import controllers
from covert_env import InputError, evaluate, load_scenario, parallel_env, per_node
from covert_env.envs.single import FlatEnv, PhysicalEnv
from tests.messages import Clock, line
from tests.playing import FLAT, IDS, assert_identical, play, started, watch
from tests.strategies import random_scenario, seeds, with_random_changes, with_random_teams

SLOTS = 30


def free(scenario):
    return scenario.model_copy(update={"control": None})


def stamps(scenario, slots=SLOTS, seed=0):
    """When each node's report that the hub has [T, N] was sent, and the action that it plays."""
    truth = watch(free(scenario), slots, seed)["willie_gain"][:, 0, :, 0]
    env, seen = started(scenario=scenario, seed=seed, slots=slots)
    action = {key: np.zeros(box.shape) for key, box in env.action_space.items()}
    first_link = [env.network.transmitter.tolist().index(n) for n in range(truth.shape[1])]
    reports, orders = [], []
    for t in range(slots):
        # Fading makes every slot's gain its own.
        match = truth == seen["willie_gain"][0, :, 0]
        reports.append(np.where(match.any(axis=0), match.argmax(axis=0), -1))
        action["power"][:] = (t + 1) / 2**13
        seen, *_, info = env.step(action)
        orders.append(info["power"][first_link, 0] * 2**13 - 1)
    return np.array(reports), np.array(orders)


@pytest.mark.parametrize("delay", [0, 1, 3])
@pytest.mark.parametrize(("ring", "hops"), [(False, [1, 0, 1, 2, 3]), (True, [1, 0, 1, 2, 2])])
def test_reports_and_actions_are_as_late_as_the_fewest_hops(delay, ring, hops):
    expected = np.maximum(np.arange(SLOTS)[:, None] - delay * np.array(hops), -1)
    for found in stamps(line(5, ring, delay_ms=delay, hub="n1")):
        assert found.tolist() == expected.tolist()


def test_every_field_comes_from_the_node_that_has_it():
    changes = {
        "teams": [{"name": "both", "memory_ms": 50}],
        "nodes.*.mobility": {"model": "random-waypoint", "speed_mps": 5.0},
        "flows.1.off_ms": [[5, 7]],
    }
    late = PhysicalEnv(line(4, delay_ms=1, hub="n0", changes=changes))
    truth, net = PhysicalEnv(free(late.scenario)), late.network
    shown, true = [late.reset(seed=0)[0]], [truth.reset(seed=0)[0]]
    for _ in range(9):
        shown.append(late.step({key: box.high for key, box in late.action_space.items()})[0])
        played = late.worlds.actions
        true.append(truth.step({key: values[0] for key, values in played._asdict().items()})[0])
    now, nodes = len(true) - 1, np.arange(4)
    ages = {"link_gain": net.transmitter, "backlog": nodes, "node_position": nodes}
    ages |= {"delivered_average": net.destination, "demand": net.source, "headroom": [3]}
    for key, of_place in (ages | {"willie_position": [0, 0]}).items():
        expected = [true[now - age][key][place] for place, age in enumerate(of_place)]
        assert shown[now][key] == pytest.approx(np.array(expected), rel=1e-12), key
    assert shown[now]["demand"][1] == 0 < true[now]["demand"][1]


def test_before_its_first_report_the_hub_has_only_what_is_known_in_advance():
    env, seen = started(scenario=line(3, loss=1.0, hub="n0"))
    net = env.network
    for _ in range(3):
        assert (seen["link_gain"][1:] == net.mean_link_gain[1:]).all()
        assert (seen["link_gain"][0] != net.mean_link_gain[0]).all()
        seen, *_, info = env.step({key: box.high for key, box in env.action_space.items()})
        assert not info["power"][1:].any()
        assert info["power"][0].all()


@pytest.mark.parametrize("delay", [0, 2])
def test_each_hop_loses_its_share_of_the_messages(delay):
    slots, hops = 1500, np.arange(4)
    for found in stamps(line(4, delay_ms=delay, loss=0.3, hub="n0"), slots):
        fresh = (found == np.arange(slots)[:, None] - delay * hops).mean(axis=0)
        assert fresh == pytest.approx(0.7**hops, abs=0.045)  # 3.5 standard errors
        assert (np.diff(found, axis=0) >= 0).all()


def test_a_central_controller_and_one_on_the_nodes_lose_the_same_messages():
    scenario, nodes = line(2, delay_ms=2, loss=0.5, hub="n0"), per_node(Clock)
    reports, orders = stamps(scenario, 600, seed=3)
    evaluate(nodes, scenario, seed=3, slots=600)
    for n, found in ((0, reports[:, 1]), (1, orders[:, 1])):
        assert {sent for _, sent in nodes.nodes[n].heard_from(1 - n)} == set(found) - {-1}
    assert set(reports[:, 1]) != set(orders[:, 1])
    assert set(reports[:, 1]) != set(stamps(scenario, 600, seed=4)[0][:, 1])


def test_messages_go_round_a_link_that_is_down_and_stop_where_there_is_no_way():
    outage = {"links.0.off_ms": [[10, 25]]}
    round_it = stamps(line(4, True, outage, delay_ms=2, hub="n0"))
    for found in (each[:, 1].tolist() for each in round_it):
        # Those of slots 8 and 9 were on the link. The next takes three hops, and is overtaken.
        assert found[9:] == [*[7] * 7, *range(10, 21), 25, 26, 27]
    for found in (
        each[:, 1].tolist() for each in stamps(line(4, False, outage, delay_ms=2, hub="n0"))
    ):
        assert found[9:] == [*[7] * 18, 25, 26, 27]


def test_control_traffic_is_32_bits_for_each_number_and_hop():
    # The far node of 3 has one link, and the middle one two. There are 2 Willies, bands and flows.
    reports = [2 * 2 + 2 * 2 + 2, 1 * 2 + 2 * 2 + 2 + 1]
    actions = [2 * (2 + 2 + 2 * 2), 1 * (2 + 2 + 2 * 2) + 1]
    bits = 32 * np.dot(np.add(reports, actions), [1, 2])
    scenario = line(3, delay_ms=1, hub="n0", changes={"slot_ms": 0.5})
    episode = evaluate(controllers.make("random"), scenario, slots=10)
    assert episode.series.control_kbps[2:].tolist() == [bits / 0.5] * 8
    assert episode.metrics["control_kbps"] == episode.series.control_kbps.mean()
    assert evaluate(controllers.make("random"), free(scenario), slots=2).series.control_kbps is None


@pytest.mark.slow
@settings(max_examples=5)
@given(seeds)
def test_without_delay_or_loss_an_environment_is_as_without_control(seed):
    fading = {key: {"model": "jakes", "speed_mps": 20.0} for key in ("links", "willies")}
    scenario = with_random_teams(random_scenario(seed, fading=fading, control={}), seed)
    for env_id in IDS:
        (one, first), (other, expected) = (
            started(env_id, seed, scenario=each) for each in (scenario, free(scenario))
        )
        steps = play(one, 10)
        assert all(step[-1].pop("control_kbps") > 0 for step in steps)
        assert_identical([first, steps], [expected, play(other, 10)])


@pytest.mark.parametrize("name", ["pp-admm", "pp-admm-fast", "guided", "static"])
def test_without_delay_or_loss_a_central_controller_gets_the_same_results(name):
    scenario = load_scenario("small@1000", {"control.delay_ms": 0, "slots": 100})
    hub, instant = (evaluate(controllers.make(name), s) for s in (scenario, free(scenario)))
    assert_identical(tuple(hub.series), tuple(instant.series))


@settings(max_examples=8)
@given(seeds)
def test_snapshots_and_copies_carry_the_messages_that_are_on_their_way(seed):
    scenario = random_scenario(seed, control={"delay_ms": 2.0, "loss": 0.2})
    env, _ = started(FLAT, seed, scenario=with_random_changes(scenario, seed))
    seen = play(env, 12)[-1][0]
    state, copies = env.get_state(), [deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected, other = play(env, 20, seed=1), FlatEnv(env.scenario)
    assert_identical([env.set_state(state), other.set_state(state)], [seen, seen])
    for each in (env, other, *copies):
        assert_identical(play(each, 20, seed=1), expected)


def test_a_state_of_an_episode_too_short_for_its_messages_is_refused():
    short, _ = started(scenario=line(delay_ms=5), slots=3)
    with pytest.raises(InputError, match="another length"):
        PhysicalEnv(short.scenario).set_state(short.get_state())


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_vector_environment_gives_what_single_ones_do(mode):
    options = {"scenario": line(delay_ms=1, loss=0.3), "slots": 7}
    sync = {"vectorization_mode": "sync", "vector_kwargs": {"autoreset_mode": mode}}
    results = []
    for how in ({"autoreset_mode": mode}, sync):
        envs = gym.make_vec(FLAT, 3, **options, **how)
        envs.reset(seed=0)
        steps = play(envs, 3)
        envs.reset(options={"reset_mask": np.array([False, True, False])})
        results.append([(*s[:4], s[4]["control_kbps"]) for s in steps + play(envs, 12)])
    assert_identical(*results)


def test_gymnasium_accepts_it_and_a_reward_function_is_given_the_truth():
    check_env(FlatEnv(line(delay_ms=2, loss=0.2)), skip_render_check=True)
    env, _ = started(scenario=line(loss=1.0), reward=lambda seen, info: seen["backlog"].sum())
    seen, reward, *_ = play(env, 1)[0]
    assert reward > 0 == seen["backlog"].sum()


def test_the_shield_and_a_hub_that_is_cut_off_are_refused():
    for env_id in IDS:
        with pytest.raises(InputError, match="shield cannot be used with the scenario's control"):
            gym.make(env_id, scenario=line(delay_ms=0), shield=True)
    apart = line(4, hub="n0").to_dict() | {"flows": [{"source": "n2", "destination": "n3"}]}
    del apart["links"][1]
    with pytest.raises(InputError, match='no links join "n2" to the hub "n0"'):
        PhysicalEnv(apart)


def test_an_agent_has_its_own_entries_at_once_and_the_others_by_message():
    late, instant = (parallel_env(s) for s in (line(3, delay_ms=2), line(3)))
    seen = []
    for env in (late, instant):
        env.reset(seed=0)
        loudest = {agent: env.action_space(agent).high for agent in env.agents}
        seen.append(np.array([env.step(loudest)[0]["n0"] for _ in range(10)]))
    for e, name in enumerate(late.observation_names["n0"]):
        # Flow 0 starts at n0, and ends two hops away.
        age = 2 * name.startswith("backlog[n1") + 4 * (name == "delivered_average[0]")
        assert seen[0][age:, e].tolist() == seen[1][: 10 - age, e].tolist(), name
    assert not np.array_equal(*seen)
    assert_identical(pickle.loads(pickle.dumps(late)).step(loudest), late.step(loudest))
    with pytest.raises(InputError, match='"budget" cannot be used by agents under control'):
        parallel_env(late.scenario, level="budget")
