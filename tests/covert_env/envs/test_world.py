"""`call`, `get_attr`, `set_attr` and the generators of a vector environment."""

import gymnasium as gym
import numpy as np
import pytest

from covert_env import InputError
from tests.playing import FLAT, IDS, assert_identical, play


def native_and_sync(env_id=FLAT, **arguments):
    pair = [gym.make_vec(env_id, 2, mode, **arguments) for mode in ("vector_entry_point", "sync")]
    for envs in pair:
        envs.reset(seed=5)
    return pair


@pytest.mark.parametrize("env_id", IDS)
def test_attributes_and_methods_are_those_of_sync_vector_env(env_id):
    native, sync = native_and_sync(env_id, slots=9)
    for name in ("slots", "scenario", "render_mode", "observation_space", "action_space"):
        assert native.get_attr(name) == sync.get_attr(name)
    play(native, 3), play(sync, 3)
    state = sync.call("get_state")[1]
    assert_identical(native.call("get_state")[1].world.stages, state.world.stages)
    assert_identical(*([e.call("set_state", state), play(e, 9)] for e in (native, sync)))


def test_generators_are_those_of_sync_vector_env_and_decide_the_next_episodes():
    results = []
    for envs in native_and_sync():
        assert envs.np_random_seed == (5, 6)
        draws = [generator.random() for generator in envs.np_random]
        after_draws = envs.reset()
        envs.set_attr("np_random", [np.random.default_rng(seed) for seed in (8, 9)])
        results.append([draws, after_draws, envs.np_random_seed, envs.reset()])
    assert_identical(*results)


def test_attributes_are_set_and_refused_as_in_sync_vector_env():
    for envs in native_and_sync():
        envs.set_attr("stage", [1, 2])
        envs.set_attr("double", lambda x: 2 * x)
        assert (envs.get_attr("stage"), envs.call("double", x=4)) == ((1, 2), (8, 8))
        with pytest.raises(ValueError, match="3"):
            envs.set_attr("stage", [1, 2, 3])
        with pytest.raises(AttributeError, match="slots"):
            envs.set_attr("slots", 3)
        with pytest.raises(AttributeError, match="missing"):
            envs.get_attr("missing")


def test_worlds_are_not_stepped_one_by_one():
    with pytest.raises(InputError, match=r"use reset\(\) itself"):
        gym.make_vec(FLAT, 2).call("reset")
