"""The reward `score`, against the metric that the suite ranks by."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import spearmanr

import controllers
from benchmarks.score_reward import PLAYERS, played
from covert_env import as_policy, evaluate
from tests.playing import IDS, PHYSICAL, play, started


def mean_reward(name, slots, scenario="small@1"):
    env = gym.make(PHYSICAL, scenario=scenario, reward="score", slots=slots)
    policy, observation, total = as_policy(controllers.make(name), env), env.reset(seed=1)[0], 0
    for _ in range(slots):
        observation, reward, *_ = env.step(policy(observation))
        total += reward
    return total / slots


def test_returns_differ_as_the_logarithms_of_fair_covert_throughput_do():
    names = ["guided", "shortest-path"]
    kbps = [evaluate(controllers.make(n), "small@1", 1, slots=6000).metrics for n in names]
    expected = np.log(
        kbps[0]["fair_covert_throughput_kbps"] / kbps[1]["fair_covert_throughput_kbps"]
    )
    assert expected > 0.3
    assert mean_reward(names[0], 6000) - mean_reward(names[1], 6000) == pytest.approx(
        expected, abs=0.05
    )


@pytest.mark.slow
@pytest.mark.parametrize("network", [0, 1])
def test_it_orders_honest_loud_random_and_unfair_controllers_as_the_suite_does(network):
    returns, kbps = np.transpose([played(make(), network, 3000) for make in PLAYERS.values()])
    assert spearmanr(returns, kbps).statistic > 0.85  # those that score 0 are tied
    honest = slice(4)
    clearly_ahead = kbps[honest, None] > 1.2 * kbps[honest]
    assert clearly_ahead.any()
    assert (returns[honest, None] > returns[honest])[clearly_ahead].all()
    assert dict(zip(PLAYERS, returns, strict=True))["starving"] < returns[honest].min()


def test_data_that_is_sent_in_violating_slots_earns_no_more_than_silence():
    loud, silent = (started(scenario="diamond", reward="score")[0] for _ in range(2))
    for _ in range(50):
        _, reward, _, _, info = loud.step({key: box.high for key, box in loud.action_space.items()})
        nothing = silent.step({key: box.low for key, box in silent.action_space.items()})[1]
        assert (info["cost"], reward) == (1, pytest.approx(nothing))
    assert info["delivered"].all()


def test_a_hop_is_paid_when_it_is_made_and_sending_data_back_and_forth_earns_nothing():
    def total(links):
        env, rewards = started(scenario="diamond", reward="score", shield=True)[0], []
        ends = list(zip(env.network.transmitter, env.network.receiver, strict=True))
        for t, pair in enumerate(links):
            action = {key: np.zeros(box.shape) for key, box in env.action_space.items()}
            action["admit"][0] = 0.05 * (t == 0)
            for key in ("power", "bandwidth", "route") * (pair is not None):
                action[key][ends.index(pair)] = 1e3
            action["route"][..., 1] = 0
            rewards.append(env.step(action)[1])
        return sum(rewards)

    relay = max((1, 2), key=lambda n: total([(0, n)]))
    assert total([(0, relay)]) > total([None]) + 0.01
    assert total([(0, relay), (relay, 0)] * 5) == pytest.approx(total([None] * 10), abs=1e-9)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("name", ["drift", pytest.param("score", marks=pytest.mark.slow)])
def test_a_named_reward_is_the_same_in_a_vector_of_networks(env_id, name):
    env, envs = (
        gym.make(env_id, scenario="small", reward=name),
        gym.make_vec(env_id, 2, scenario="small", reward=name),
    )
    env.reset(seed=1), envs.reset(seed=0)
    action = env.action_space.sample()
    actions = {k: [v, v] for k, v in action.items()} if env_id == PHYSICAL else [action, action]
    assert [env.step(action)[1] for _ in range(3)] == [envs.step(actions)[1][1] for _ in range(3)]


def test_the_name_utility_is_the_released_default():
    named, default = (play(started(reward=name)[0], 5) for name in ("utility", None))
    assert [step[1] for step in named] == [step[1] for step in default]
