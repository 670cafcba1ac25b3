"""Environments that play another network of a family in each episode."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings, strategies

from covert_env import InputError, Network, parallel_env
from covert_env.scenario import draw
from covert_env.scenario.draws import Draws
from covert_env.spaces.fields import action_layout
from covert_env.spaces.padding import MaxSizes, PaddedVector, corner
from tests.playing import FLAT, IDS, PHYSICAL, assert_identical, play, started, wild_action

SHORT = {"extends": "small", "slots": 4}


def number_of(env):
    return int(env.unwrapped.scenario.name.removeprefix("small@"))


@pytest.mark.filterwarnings("ignore:.*(Box|normalized|symmetric)")
@pytest.mark.parametrize("env_id", IDS)
def test_it_passes_gymnasiums_checks(env_id):
    env = gym.make(env_id, scenario=SHORT).unwrapped
    check_env(env, skip_render_check=True)
    assert env.slots == 4


def test_any_seed_meets_only_training_networks_and_many_of_them():
    env, met = gym.make("CovertNet-v0", scenario="small"), []
    for seed in (0, None, None, 1, 7, 1000, None):
        env.reset(seed=seed)
        met.append(number_of(env))
    assert len(set(met)) == 7
    assert all(2000 <= number < 5000 for number in met)


@settings(max_examples=5)
@given(strategies.integers(0, 10_000))
def test_a_padded_episode_is_the_networks_own(number):
    wide, own = (gym.make(PHYSICAL, scenario=name) for name in ("small", f"small@{number}"))
    wide.reset(seed=number, options={"network": number})
    own.reset(seed=number)
    wide.action_space.seed(number)
    for _ in range(5):
        action = wide.action_space.sample()
        seen, reward, *_, info = wide.step(action)
        cut = {key: action[key][corner(own.action_space[key].shape)] for key in action}
        expected, expected_reward, *_, expected_info = own.step(cut)
        assert seen in wide.observation_space
        assert reward == expected_reward
        assert info["delivered"].sum() == pytest.approx(expected_info["delivered"].sum())
        for key, array in expected.items():
            np.testing.assert_array_equal(seen[key][corner(array.shape)], array)
            assert np.count_nonzero(seen[key]) == np.count_nonzero(array)
    network = own.unwrapped.network
    assert seen["counts"][:2].tolist() == [network.num_nodes, network.num_links]
    np.testing.assert_array_equal(seen["link_ends"][: network.num_links, 1], network.receiver)
    assert (seen["link_ends"][network.num_links :] == -1).all()


def test_a_flat_entry_is_where_its_name_says():
    wide, own = (gym.make(FLAT, scenario=name, level="budget") for name in ("small", "small@3"))
    seen = wide.reset(seed=3, options={"network": 3})[0]
    expected, network = own.reset(seed=3)[0], own.unwrapped.network
    willie, node, band = network.willie_names[-1], network.node_names[4], network.modality_names[1]
    place = wide.unwrapped.observation_names.index(f"willie_gain[{network.num_willies - 1},4,1]")
    own_place = own.unwrapped.observation_names.index(f"willie_gain[{willie},{node},{band}]")
    assert seen[place] == expected[own_place] != 0

    action = np.where(np.array(wide.unwrapped.action_names) == "weight[5,1]", 1.0, -1.0)
    assert np.argwhere(wide.step(action)[4]["power"]).tolist() == [[5, 1]]


@pytest.mark.parametrize("family", ["small", "large"])
def test_a_familys_maximum_sizes_hold_its_networks(family):
    room = MaxSizes.of_source(Draws(family))
    for seed in range(30 if family == "small" else 4):
        needed = MaxSizes.of(Network.from_scenario(draw(family, seed)))
        assert all(count <= getattr(room, name) for name, count in needed)


@pytest.mark.parametrize("env_id", IDS)
def test_each_world_of_a_vector_has_its_own_network_and_then_another(env_id):
    envs = gym.make_vec(env_id, 3, scenario=SHORT)
    envs.reset(seed=0)
    first = [scenario.name for scenario in envs.get_attr("scenario")]
    for _ in range(5):
        assert envs.step(envs.action_space.sample())[0] in envs.observation_space
    assert len({*first, *(scenario.name for scenario in envs.get_attr("scenario"))}) == 6


def test_mistakes_are_named():
    env = gym.make(FLAT, scenario="small")
    with pytest.raises(InputError, match="seed"):
        env.reset(options={"network": "x"})
    env.reset(seed=0)
    with pytest.raises(InputError, match=r"action has shape \(3,\)"):
        env.unwrapped.step(np.zeros(3))
    with pytest.raises(InputError, match="slotz"):
        gym.make(FLAT, scenario={"extends": "small", "slotz": 4})


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("make", [gym.make, lambda *a, **k: gym.make_vec(*a, num_envs=2, **k)])
def test_a_snapshot_brings_back_its_network_and_the_episodes_to_come(env_id, make):
    env, other = (make(env_id, scenario=SHORT).unwrapped for _ in range(2))
    env.reset(seed=0)
    play(env, 2)
    state, twin = env.get_state(), copy.deepcopy(env)
    expected = [play(env, 2), env.reset(), play(env, 2)]
    env.set_state(state), other.set_state(pickle.loads(pickle.dumps(state)))
    for each in (env, other, twin):
        assert_identical([play(each, 2), each.reset(), play(each, 2)], expected)


@pytest.mark.parametrize("scenario", ["mesh-50", "changing@3", "small@3"])
def test_a_state_that_is_not_of_the_family_is_refused_and_changes_nothing(scenario):
    env, _ = started(scenario=SHORT)
    name = env.scenario.name
    with pytest.raises(InputError, match=r"room for at most|not a network of"):
        env.set_state(started(scenario=scenario)[0].get_state())
    assert env.scenario.name == name


def test_a_vector_refuses_actions_for_another_number_of_worlds():
    envs = gym.make_vec(FLAT, 2, scenario=SHORT)
    envs.reset(seed=0)
    for actions in (envs.action_space.low[:1], 0.5, np.array(0.5)):
        with pytest.raises(InputError, match=r"must have shape \(2, 580\)"):
            envs.step(actions)
    with pytest.raises(AttributeError, match="get_attr"):
        _ = envs.network


@pytest.mark.parametrize("control", [{}, {"control": {"delay_ms": 2.0, "loss": 0.1}}])
def test_agents_on_a_family_play_the_episode_of_the_networks_own_agents(control):
    wide, own = (parallel_env({"extends": name, **control}) for name in ("small", "small@3"))
    wide.reset(seed=3, options={"network": 3}), own.reset(seed=3)
    assert wide.agents == own.agents != wide.possible_agents
    cut = PaddedVector(MaxSizes.of_source(Draws("small")), layout := action_layout(own.network)).cut
    rng = np.random.default_rng(0)
    for _ in range(6):
        actions = {agent: wild_action(wide.action_space(agent), rng) for agent in wide.agents}
        parts = zip(own.agents, layout.entries_by_node(), strict=True)
        seen, *rest = wide.step(actions)
        expected, *expected_rest = own.step({agent: cut(actions[agent])[k] for agent, k in parts})
        assert_identical(rest, expected_rest)
        wiring = wide.observation_names["n0"].index("counts[0]")
        for agent, values in expected.items():
            assert seen[agent] in wide.observation_space(agent)
            assert (
                seen[agent][:wiring][seen[agent][:wiring] != 0].tolist()
                == values[values != 0].tolist()
            )
