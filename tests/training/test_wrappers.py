"""An export acts as its model did behind the wrappers, or is refused by a wrapper's name."""

import sys
from contextlib import closing
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from stable_baselines3 import PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecMonitor,
    VecNormalize,
)

from covert_env import InputError
from tests.learning import relay
from training import export, make_vec_env


def single(level="budget"):
    return gym.make("covert_env:CovertNet-v0", scenario=relay(), level=level)


class Bonus(gym.Wrapper):
    def step(self, action):
        seen, reward, *rest = self.env.step(action)
        return seen, reward + rest[-1]["dep"].min(), *rest


class Halved(gym.Wrapper):
    def step(self, action):
        return self.env.step(action / 2)


class Repeated(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


class VecBonus(VecEnvWrapper):
    def reset(self):
        return self.venv.reset()

    def step_wait(self):
        seen, rewards, *rest = self.venv.step_wait()
        return seen, rewards + 1, *rest


class VecShifted(VecBonus):
    def step_wait(self):
        seen, *rest = self.venv.step_wait()
        return seen + 1, *rest


class VecNegated(VecBonus):
    def step_async(self, actions):
        self.venv.step_async(-actions)


def native():
    return make_vec_env(2, scenario=relay(), level="budget")


CHANGING = {
    "NormalizeObservation": lambda: wrappers.NormalizeObservation(single()),
    "TransformAction": lambda: wrappers.TransformAction(single(), np.negative, None),
    "RescaleAction": lambda: wrappers.RescaleAction(single(), np.float32(0), np.float32(1)),
    "StickyAction": lambda: wrappers.StickyAction(single(), 0.1),
    "Halved": lambda: DummyVecEnv([single, lambda: Bonus(Halved(single()))]),
    "Repeated": lambda: Repeated(single()),
    "VecNormalize": lambda: VecNormalize(VecNormalize(native())),
    "VecShifted": lambda: VecNormalize(VecShifted(native())),
    "VecNegated": lambda: VecNegated(native()),
}


@pytest.mark.parametrize("name", CHANGING)
def test_a_wrapper_that_changes_observations_or_actions_is_named(name):
    with pytest.raises(InputError, match=f"wrapper {name} changes"):
        export(PPO("MlpPolicy", CHANGING[name]()))


@pytest.mark.parametrize(
    "make",
    [
        lambda: wrappers.NormalizeReward(Bonus(wrappers.TimeLimit(single(), 9))),
        lambda: VecMonitor(VecBonus(VecNormalize(native()))),
        lambda: VecNormalize(VecNormalize(native()), norm_obs=False),
    ],
)
def test_behind_wrappers_that_change_only_rewards_the_export_acts_as_the_model(make):
    model = PPO("MlpPolicy", make(), n_steps=32, batch_size=32, n_epochs=1, seed=0).learn(32)
    env, bare = model.get_env(), single()
    env.seed(4)
    expected = model.predict(env.reset()[0], deterministic=True)[0]
    np.testing.assert_allclose(export(model)(bare.reset(seed=4)[0]), expected, atol=1e-6)


# A fresh process would take seconds to import torch, which these workers never use.
@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_wrappers_in_other_processes_are_judged_by_name():
    make = partial(gym.make, "covert_env:CovertNet-v0")
    env = SubprocVecEnv(
        [lambda: Monitor(make()), lambda: wrappers.NormalizeObservation(make())], "fork"
    )
    with closing(env), pytest.raises(InputError, match="wrapper NormalizeObservation may change"):
        export(PPO("MlpPolicy", env))


def test_environments_of_two_levels_are_refused():
    env = DummyVecEnv([single, lambda: single("backpressure")])
    with pytest.raises(InputError, match="differ in level"):
        export(PPO("MlpPolicy", env))
