"""Copies, pickles, `get_state` and `set_state`."""

import copy
import pickle

import gymnasium as gym
import pytest
from gymnasium.error import ResetNeeded
from hypothesis import given
from hypothesis import strategies as st

from covert_env import InputError
from tests.playing import IDS, PHYSICAL, assert_identical, play, started, variant

# Everything random is on, and an episode is long enough to need more than one block of channels.
BUSY = {
    "scenario": variant(
        "full-fading",
        knowledge={"delay_ms": 5.0, "error_db": 2.0},
        each_willie={"mobility": {"model": "random-waypoint", "speed_mps": 500.0}},
    ),
    "slots": 600,
    "shield": True,
    "shield_target": 0.05,
}
every_id = pytest.mark.parametrize("env_id", IDS)


def pickled(value):
    return pickle.loads(pickle.dumps(value))


def future(env):
    return [play(env, 25, seed=1), env.reset(), play(env, 3)]


@every_id
@pytest.mark.parametrize("clone", [copy.deepcopy, pickled])
@pytest.mark.parametrize("make", [gym.make, lambda *a, **k: gym.make_vec(*a, num_envs=2, **k)])
def test_a_copy_taken_in_mid_episode_continues_as_the_original_does(env_id, clone, make):
    env = make(env_id, **BUSY)
    env.reset(seed=0)
    play(env, 500)
    twin = clone(env)
    assert_identical(future(twin), future(env))


@every_id
def test_a_state_can_be_returned_to_again_and_again(env_id):
    env, _ = started(env_id, **BUSY)
    seen = play(env, 500)[-1][0]
    state = env.get_state()
    expected = future(env)
    for _ in range(2):
        assert_identical(env.set_state(state), seen)
        assert_identical(future(env), expected)


@every_id
def test_a_pickled_state_starts_another_environment(env_id):
    env, _ = started(env_id, **BUSY)
    play(env, 500)
    other = gym.make(env_id, **BUSY).unwrapped
    other.set_state(pickled(env.get_state()))
    assert_identical(future(other), future(env))


@pytest.fixture(scope="module")
def history():
    """An environment, and for two episodes each slot's state and what one more step gave."""
    env, _ = started(scenario=BUSY["scenario"], slots=1600)
    moments = []
    for _ in range(2):
        moments += [(env.get_state(), play(env, 1)) for _ in range(1600)]
        env.reset()
    return env, moments


@given(st.lists(st.integers(0, 3199) | st.sampled_from([511, 512, 1023, 1599, 2111]), max_size=8))
def test_states_can_be_visited_in_any_order(history, visits):
    env, moments = history
    for visit in visits:
        state, expected = moments[visit]
        env.set_state(state)
        assert_identical(play(env, 1), expected)


@every_id
def test_a_vector_environment_looks_ahead_from_a_single_one(env_id):
    env, _ = started(env_id, **BUSY)
    play(env, 511)
    state, futures = env.get_state(), gym.make_vec(env_id, num_envs=3, **BUSY)
    futures.set_state(state)
    actions = [env.action_space.sample() for _ in range(3)]
    batch = gym.vector.utils.create_empty_array(env.action_space, 3)
    rewards = futures.step(gym.vector.utils.concatenate(env.action_space, actions, batch))[1]
    for action, reward, after in zip(actions, rewards, futures.get_state(), strict=True):
        env.set_state(state)
        seen, expected, *_ = env.step(action)
        assert reward == expected
        assert_identical(env.set_state(after), seen)


def test_a_vector_state_covers_the_episodes_to_come():
    envs = gym.make_vec(PHYSICAL, num_envs=2, slots=4)
    envs.reset(seed=0)
    play(envs, 4)
    states = envs.get_state()
    expected = play(envs, 12)
    envs.set_state(states)
    assert_identical(play(envs, 12), expected)


def test_a_refused_state_changes_nothing():
    foreign = started(scenario="mesh-10")[0].get_state()
    (env, _), (twin, _) = started(), started()
    for state, message in [(foreign, 'another scenario, "mesh-10"'), ({}, "from get_state")]:
        with pytest.raises(InputError, match=message):
            env.set_state(state)
    assert_identical(future(env), future(twin))

    envs, twins = (gym.make_vec(PHYSICAL, num_envs=2) for _ in range(2))
    envs.reset(seed=0), twins.reset(seed=0)
    own = env.get_state()
    for states in ([own, foreign], [own], [own, None], None):
        with pytest.raises(InputError, match="state"):
            envs.set_state(states)
    assert_identical(future(envs), future(twins))


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_there_is_no_state_before_the_first_reset(make):
    with pytest.raises(ResetNeeded):
        make(PHYSICAL).unwrapped.get_state()
