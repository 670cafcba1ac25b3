"""`CovertNetBudget-v0`: the same world, with scaled observations and a graded reward."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings

from covert_env import InputError
from tests.learning import relay
from tests.strategies import random_scenario, seeds

ID = "covert_env:CovertNetBudget-v0"
STILL = {"fading.willies": {"model": "none"}}


def actions(env, count, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (count, *env.action_space.shape))


def admitting(rate):
    """The entry for a rate of the relay's flow, by the manual's formula."""
    return 2 * np.log1p(99 * (rate - 0.001) / 2.999) / np.log(100) - 1


def reward_after(history, action, **options):
    env = gym.make(ID, **{"scenario": relay(**STILL)} | options)
    env.reset(seed=0)
    for earlier in history:
        env.step(np.array(earlier))
    return env.step(np.array(action))[1]


def test_it_passes_gymnasiums_checks():
    env = gym.make(ID).unwrapped
    check_env(env, skip_render_check=True)
    assert (env.scenario.name, env.slots) == ("paper-patrol", 256)


def test_it_is_the_budget_level_with_scaled_observations():
    env, plain = gym.make(ID), gym.make("CovertNet-v0", scenario="paper-patrol", level="budget")
    mean, deviation = env.unwrapped.scaling
    env.reset(seed=3)
    plain.reset(seed=3)
    seen = []
    for action in actions(env, 200):
        observation, *_, info = env.step(action)
        unscaled, *_, expected = plain.step(action)
        np.testing.assert_allclose(observation * deviation + mean, unscaled, atol=1e-5)
        np.testing.assert_equal(info, expected)
        seen.append(observation)
    assert np.abs(seen).max() < 2
    assert np.abs(np.mean(seen)) < 0.1


def test_the_vector_environment_gives_what_single_ones_do():
    native, looped = (
        gym.make_vec(ID, 3, vectorization_mode=mode, slots=7)
        for mode in ("vector_entry_point", "sync")
    )
    np.testing.assert_array_equal(native.reset(seed=5)[0], looped.reset(seed=5)[0])
    for action in actions(native, 20):
        np.testing.assert_equal(native.step(action)[:4], looped.step(action)[:4])


def test_a_copy_goes_on_as_the_original():
    env = gym.make(ID)
    env.reset(seed=0)
    first, second = actions(env, 2)
    env.step(first)
    copy = pickle.loads(pickle.dumps(env))
    np.testing.assert_equal(copy.step(second), env.step(second))


@pytest.mark.parametrize("rate", [0.03, 0.75, 3.0])
def test_an_empty_source_is_graded_against_the_highest_rate(rate):
    # Equal weights earn nothing, which leaves the admission's grade.
    reward = reward_after([], [admitting(rate), 0, 0, 0, 0])
    assert reward == pytest.approx(-0.3 * 0.3 * (np.sqrt(rate / 3) - 1) ** 2, abs=1e-9)


@pytest.mark.slow
def test_twice_the_queue_halves_the_ideal_rate():
    def ideal(slots):
        rates, flood = np.geomspace(0.1, 3, 30), [[1, -1, -1, -1, -1]] * slots
        grades = [reward_after(flood, [admitting(x), 0, 0, 0, 0], queue_ms=10) for x in rates]
        # The grade is a parabola in √rate, whose top is the ideal.
        near = np.argsort(grades)[-3:]
        square, linear, _ = np.polyfit(np.sqrt(rates[near]), np.take(grades, near), 2)
        return (linear / square / 2) ** 2

    assert ideal(10) == pytest.approx(2 * ideal(20), rel=1e-4)


def test_service_is_graded_against_equal_weights_on_the_scale_of_the_best_link():
    env = gym.make(ID, scenario=relay(**STILL), queue_ms=1)
    carried = []
    for weights in ([0, 0, 0, 0], [1, -1, -1, -1]):
        env.reset(seed=0)
        for _ in range(100):
            env.step(np.array([1, -1, -1, -1, -1]))
        _, reward, *_, info = env.step(np.array([-1, *weights]))
        share, snr = info["bandwidth"][0, 0], info["power"] * env.unwrapped.network.mean_link_gain
        carried.append((reward, share * 5 * np.log2(1 + snr[0, 0] / share)))
    (usual, equal), (best, alone) = carried
    # Only the first link has data, and so much of it that the least scale does not count.
    assert best - usual == pytest.approx(0.3 * (alone - equal) / alone, rel=1e-3)


def test_a_violation_costs_the_scenarios_penalty():
    rewards = []
    for penalty in (0.0, 2.0):
        scenario = {"extends": "uncertain-willies", "reward": {"penalty": penalty}}
        env = gym.make(ID, scenario=scenario)
        env.reset(seed=0)
        steps = [env.step(action) for action in actions(env, 50)]
        rewards.append([step[1] for step in steps])
    costs = np.array([step[4]["cost"] for step in steps])
    assert costs.any()
    np.testing.assert_allclose(np.subtract(*rewards), 0.3 * 2.0 * costs, atol=1e-12)


@settings(max_examples=10)
@given(seeds)
def test_rewards_are_of_one_size_on_any_network(seed):
    env = gym.make(ID, scenario=random_scenario(seed, slots=8), slots=40)
    env.reset(seed=seed)
    for action in actions(env, 40, seed):
        observation, reward, *_, info = env.step(action)
        assert observation in env.observation_space
        assert abs(reward) < 3
        assert info["cost"] == 0


def test_a_users_reward_replaces_the_shaped_one():
    env = gym.make(ID, reward=lambda observation, info: info["admitted"].sum())
    env.reset(seed=0)
    assert env.step(np.ones(18))[1] == pytest.approx(6.0)


@pytest.mark.parametrize("queue_ms", [0, -1.0, "40", np.nan, np.inf, True])
def test_a_bad_queue_is_refused(queue_ms):
    with pytest.raises(InputError, match="queue_ms must be a number above 0"):
        gym.make(ID, queue_ms=queue_ms)
