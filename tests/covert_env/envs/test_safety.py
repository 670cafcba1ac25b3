"""`SafetyStep`."""

import gymnasium as gym
import numpy as np
import pytest

from covert_env import InputError, SafetyStep, dep
from tests.playing import GRAPH, IDS, PHYSICAL, loudest_action


def first_step(level, **options):
    env = SafetyStep(gym.make(GRAPH, fit_budget=False, **options))
    env.reset(seed=0)
    return env.step(np.full(env.action_space.shape, level))


@pytest.mark.parametrize("scenario", ["silent", "patient"])
def test_the_cost_is_zero_while_covert_and_then_grows_with_the_power(scenario):
    steps = [first_step(level, scenario=scenario) for level in (-0.9, 0.5, 0.6, 0.7)]
    costs = [step[2] for step in steps]
    assert [step[5]["cost"] for step in steps] == [0, 1, 1, 1]
    assert costs[0] == 0
    assert 1 < costs[1] < costs[2] < costs[3]


def test_the_cost_says_how_many_times_its_ceiling_a_willie_heard():
    env = SafetyStep(gym.make(PHYSICAL, scenario="diamond"))
    seen, net = env.reset(seed=0)[0], env.unwrapped.network
    _, _, cost, _, _, info = env.step(loudest_action(env.action_space))
    snr = (seen["willie_gain"][:, net.transmitter] * net.max_power).sum(axis=1)
    np.testing.assert_allclose(dep(snr, net.dof), info["dep"], atol=1e-9)
    assert cost == pytest.approx(1 + np.log((snr / net.max_snr).max()))


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("reward", [None, "drift"])
def test_the_reward_is_that_of_a_scenario_without_a_penalty(env_id, reward):
    blind = {"extends": "silent-willies", "reward": {"penalty": 7.0}}
    safe = SafetyStep(
        gym.make(
            env_id,
            scenario=blind,
            reward=reward,
            **({"fit_budget": False} if env_id == GRAPH else {}),
        )
    )
    free = gym.make(
        env_id,
        scenario=blind | {"reward": {"penalty": 0.0}},
        reward=reward,
        **({"fit_budget": False} if env_id == GRAPH else {}),
    )
    safe.reset(seed=0), free.reset(seed=0)
    action = loudest_action(safe.action_space)
    steps = [safe.step(action) for _ in range(200)]
    assert any(step[2] for step in steps)
    assert [step[1] for step in steps] == pytest.approx([free.step(action)[1] for _ in range(200)])


def test_a_vector_is_refused():
    with pytest.raises(InputError, match="wrap each"):
        SafetyStep(gym.make_vec(GRAPH, 2))
