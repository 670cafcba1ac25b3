"""Environments that play another network of a family in each episode."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings, strategies

from covert_env import InputError, Network
from covert_env.scenario import draw
from covert_env.scenario.draws import Draws
from covert_env.spaces.padding import MaxSizes, corner

IDS = ["CovertNetPhysical-v0", "CovertNet-v0", "CovertNetBudget-v0"]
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
    wide, own = (gym.make(IDS[0], scenario=name) for name in ("small", f"small@{number}"))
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
    wide, own = (gym.make(IDS[1], scenario=name, level="budget") for name in ("small", "small@3"))
    seen = wide.reset(seed=3, options={"network": 3})[0]
    expected, network = own.reset(seed=3)[0], own.unwrapped.network
    willie, node, band = network.willie_names[-1], network.node_names[4], network.modality_names[1]
    place = wide.unwrapped.observation_names.index(f"willie_gain[{network.num_willies - 1},4,1]")
    own_place = own.unwrapped.observation_names.index(f"willie_gain[{willie},{node},{band}]")
    assert seen[place] == expected[own_place] != 0

    action = np.where(np.array(wide.unwrapped.action_names) == "weight[5,1]", 1.0, -1.0)
    assert np.argwhere(wide.step(action)[4]["power"]).tolist() == [[5, 1]]


@pytest.mark.parametrize("family", ["small", "large"])
def test_a_familys_room_holds_its_networks(family):
    room = MaxSizes.of_family(Draws(family))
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
    env = gym.make(IDS[1], scenario="small")
    with pytest.raises(InputError, match="seed"):
        env.reset(options={"network": "x"})
    env.reset(seed=0)
    with pytest.raises(InputError, match=r"action has shape \(3,\)"):
        env.unwrapped.step(np.zeros(3))
    with pytest.raises(InputError, match="slotz"):
        gym.make(IDS[1], scenario={"extends": "small", "slotz": 4})
