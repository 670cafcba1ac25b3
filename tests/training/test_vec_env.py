"""The environment as stable-baselines3 meets it."""

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from covert_env import InputError
from covert_env.spaces.fields import LEVELS
from tests.learning import relay
from training import make_vec_env


@pytest.mark.parametrize("level", LEVELS)
def test_the_checker_has_no_warning(level):
    check_env(gymnasium.make("CovertNet-v0", level=level), warn=True, skip_render_check=True)


@pytest.mark.filterwarnings("ignore:.*(unconventional shape|image|Your action space has dtype)")
@pytest.mark.parametrize("task", ["small", "silent"])
def test_the_graph_id_passes_the_checker(task):
    check_env(gymnasium.make("CovertNetGraph-v0", scenario=task), skip_render_check=True)


@pytest.mark.slow
def test_ppo_trains_on_the_environment_as_it_stands():
    model = PPO("MlpPolicy", gymnasium.make("CovertNet-v0"), n_epochs=1, seed=0)
    before = model.policy.parameters_to_vector()
    after = model.learn(4096).policy.parameters_to_vector()
    assert np.isfinite(after).all()
    assert not np.array_equal(after, before)


def test_a_gymnasium_vector_environment_is_refused_which_is_why_ours_exists():
    with pytest.raises(ValueError, match="not a Gymnasium environment"):
        PPO("MlpPolicy", gymnasium.make_vec("CovertNet-v0", 2))


def test_it_equals_single_environments_across_episode_ends():
    options = {"scenario": relay(), "slots": 7, "level": "backpressure"}
    ours = make_vec_env(3, **options)
    theirs = DummyVecEnv([lambda: gymnasium.make("CovertNet-v0", **options)] * 3)
    ours.seed(5)
    theirs.seed(5)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    ends = costs = 0
    for actions in np.random.default_rng(0).uniform(-1, 1, (24, 3, 9)):
        (*arrays, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        for array, wanted in zip(arrays, expected, strict=True):
            np.testing.assert_array_equal(array, wanted, strict=True)
        for info, wanted in zip(infos, expected_infos, strict=True):
            for key in ("cost", "TimeLimit.truncated", "terminal_observation"):
                np.testing.assert_array_equal(info.get(key), wanted.get(key))
            ends, costs = ends + info["TimeLimit.truncated"], costs + info["cost"]
    assert ends == 9
    assert costs > 0


def test_ppo_bootstraps_at_the_end_of_an_episode():
    env = make_vec_env(2, scenario=relay(), slots=3, reward=lambda observation, info: 0.0)
    model = PPO("MlpPolicy", env, n_steps=4, batch_size=8, n_epochs=1, gamma=0.5, seed=0)
    with torch.no_grad():
        model.policy.value_net.weight.zero_()
        model.policy.value_net.bias.fill_(6.0)
    model.learn(8)
    np.testing.assert_allclose(model.rollout_buffer.rewards.T, [[0, 0, 3, 0]] * 2)


def test_attributes_can_be_read_but_not_set():
    env = make_vec_env(3, scenario=relay(), level="budget")
    assert env.get_attr("level", [0, 2]) == ["budget", "budget"]
    assert not env.has_attr("action_masks")
    with pytest.raises(InputError, match="cannot be set"):
        env.set_attr("level", "physical")


def test_episode_statistics_are_those_of_monitor_and_reach_the_model():
    options = {"scenario": relay(), "slots": 3}
    ours = make_vec_env(2, **options)
    theirs = DummyVecEnv([lambda: Monitor(gymnasium.make("CovertNet-v0", **options))] * 2)
    found = []
    for env in (ours, theirs):
        model = PPO("MlpPolicy", env, n_steps=4, batch_size=8, n_epochs=1, seed=0)
        model.learn(8).learn(16)
        found.append([(episode["r"], episode["l"]) for episode in model.ep_info_buffer])
    assert len(found[0]) == 4
    np.testing.assert_allclose(*found, atol=1e-5)


def test_it_draws_each_world_and_tiles_them():
    env = make_vec_env(2, scenario="mesh-10-mobile", render_mode="rgb_array")
    env.seed(0)
    env.reset()
    alone = gymnasium.make("CovertNet-v0", scenario="mesh-10-mobile", render_mode="rgb_array")
    alone.reset(seed=1)
    first, second = env.get_images()
    np.testing.assert_array_equal(second, alone.render())
    np.testing.assert_array_equal(env.render(), np.concatenate([first, second]))
