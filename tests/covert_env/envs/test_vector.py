import copy
import dataclasses
import itertools

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from hypothesis import given, settings

from covert_env import InputError
from tests.playing import FLAT, GRAPH, IDS, PHYSICAL, assert_identical, leaves, play, wild_action
from tests.strategies import random_scenario, seeds

FADING = {kind: {"model": "jakes", "doppler_hz": 30.0} for kind in ("links", "willies")}
WORLDS = 3
every_id = pytest.mark.parametrize("env_id", IDS)
each_mode = pytest.mark.parametrize("mode", AutoresetMode)


def assert_equals_sync(env_id, mode, seed, steps, reset_chance, **arguments):
    native = gym.make_vec(env_id, WORLDS, autoreset_mode=mode, **arguments)
    sync = SyncVectorEnv([lambda: gym.make(env_id, **arguments)] * WORLDS, autoreset_mode=mode)
    assert not isinstance(native, SyncVectorEnv)
    assert native.metadata["autoreset_mode"] is mode
    assert native.observation_space == sync.observation_space
    assert native.action_space == sync.action_space
    assert_identical(native.reset(seed=seed), sync.reset(seed=seed))
    rng, endings = np.random.default_rng(seed), 0
    for _ in range(steps):
        actions = wild_action(native.action_space, rng)
        result = native.step(actions)
        assert_identical(result, sync.step(actions))
        endings += result[3].sum()
        mask = (rng.random(WORLDS) < reset_chance) | (result[3] & (mode is AutoresetMode.DISABLED))
        if mask.any():
            new = [None, 7, [None, 8, None]][rng.integers(3)]
            assert_identical(
                *(e.reset(seed=new, options={"reset_mask": mask}) for e in (native, sync))
            )
    assert endings > 0


@pytest.mark.slow
@every_id
@each_mode
@settings(max_examples=4)
@given(seeds)
def test_it_equals_sync_vector_env_across_episode_ends_and_partial_resets(env_id, mode, seed):
    knowledge = {"delay_ms": 2.0, "error_db": 1.0}
    scenario = random_scenario(seed, fading=FADING, knowledge=knowledge, buffer_bits=3.0)
    shield = {"shield": True, "shield_target": 0.1} if seed % 2 else {}
    assert_equals_sync(env_id, mode, seed, 25, 0.1, scenario=scenario, slots=1 + seed % 5, **shield)


@every_id
def test_it_equals_sync_vector_env_over_long_staggered_episodes(env_id):
    assert_equals_sync(env_id, AutoresetMode.NEXT_STEP, 1, 800, 0.002, slots=520)


@each_mode
def test_it_equals_sync_vector_env_with_a_reward_function(mode):
    def reward(seen, info):
        return seen["willie_gain"].sum() - info["cost"]

    assert_equals_sync(FLAT, mode, 0, 12, 0.1, slots=3, reward=reward)


def test_the_default_mode_is_next_step_and_a_mode_can_be_named():
    assert gym.make_vec(FLAT).metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP
    named = gym.make_vec(FLAT, autoreset_mode="SameStep")
    assert named.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP


@pytest.mark.parametrize(("limit", "length"), [(3, 3), (9, 5)])
def test_a_registered_step_limit_can_only_shorten_episodes(limit, length):
    spec = dataclasses.replace(gym.spec(FLAT), max_episode_steps=limit)
    envs = gym.make_vec(spec, 2, slots=5)
    envs.reset(seed=0)
    assert [result[3].all() for result in play(envs, length)] == [False] * (length - 1) + [True]


@every_id
@each_mode
def test_results_share_no_memory_and_the_actions_are_left_alone(env_id, mode):
    envs = gym.make_vec(env_id, 2, slots=2, autoreset_mode=mode, shield=True)
    actions = wild_action(envs.action_space, np.random.default_rng(0))
    original = copy.deepcopy(actions)
    results = [envs.reset(seed=0), envs.step(actions), envs.step(actions), actions]
    kept = copy.deepcopy(results)
    envs.reset()
    play(envs, 2)
    assert_identical([results, actions], [kept, original])
    arrays = leaves(results).values()
    assert not any(itertools.starmap(np.shares_memory, itertools.combinations(arrays, 2)))


@every_id
def test_a_nan_in_one_world_is_named_and_changes_no_world(env_id):
    envs, twins = (gym.make_vec(env_id, WORLDS) for _ in range(2))
    envs.reset(seed=0), twins.reset(seed=0)
    actions = envs.action_space.sample()
    (actions["admit"] if env_id == PHYSICAL else actions)[2, 1] = np.nan
    where = r"action\[2, 1, 0, 0\]" if env_id == GRAPH else r"admit.*\[2, 1\]"
    with pytest.raises(InputError, match=f"{where} is NaN"):
        envs.step(actions)
    with pytest.raises(InputError, match="must have shape"):
        envs.step(envs.single_action_space.sample())
    assert_identical(play(envs, 2), play(twins, 2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"num_envs": 0}, "num_envs must be"),
        ({"autoreset_mode": "same_step"}, "SameStep"),
        ({"max_episode_steps": 0}, "max_episode_steps must be"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make_vec(PHYSICAL, **arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": [1, 2, 3]}, "2 worlds, but 3 seeds"),
        ({"seed": [1, -2]}, "not -2"),
        ({"seed": 1.5}, "not 1.5"),
        ({"options": {"reset_mask": np.array([0, 1])}}, "reset_mask must be 2 booleans"),
        ({"options": {"reset_mask": np.array([True])}}, "reset_mask must be 2 booleans"),
    ],
)
def test_a_bad_reset_is_named_and_changes_nothing(arguments, message):
    envs, twins = (gym.make_vec(FLAT, 2) for _ in range(2))
    envs.reset(seed=np.array([5, 6])), twins.reset(seed=5)
    with pytest.raises(InputError, match=message):
        envs.reset(**arguments)
    assert_identical(envs.reset(), twins.reset())


def test_worlds_without_a_running_episode_need_a_reset():
    envs = gym.make_vec(FLAT, 2, slots=1, autoreset_mode=AutoresetMode.DISABLED)
    with pytest.raises(ResetNeeded):
        play(envs, 1)
    with pytest.raises(ResetNeeded):
        envs.reset(options={"reset_mask": np.array([True, False])})
    envs.reset()
    play(envs, 1)
    with pytest.raises(ResetNeeded, match="have ended"):
        play(envs, 1)
