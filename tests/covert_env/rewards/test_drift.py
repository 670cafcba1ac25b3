"""Drift-plus-penalty, against its formula."""

import numpy as np
import pytest

from covert_env.envs.vector import FlatVectorEnv
from covert_env.rewards.drift import DriftPlusPenalty
from covert_env.world.stages.queues import Queues
from tests.learning import relay

SILENT, LOUD = np.full(9, -1.0), np.ones(9)
FLOOD = np.r_[1.0, SILENT[1:]]


def drifting(**overrides):
    reward = DriftPlusPenalty(queue_ms=20.0, nominal_kbps=0.5)
    env = FlatVectorEnv(1, scenario=relay(**overrides), level="backpressure", reward=reward)
    env.reset(seed=0)
    return env


@pytest.mark.parametrize("slot_ms", [1.0, 2.0])
def test_a_bit_costs_its_marginal_utility_when_the_queue_is_as_long_as_asked(slot_ms):
    env = drifting(slot_ms=slot_ms)
    # With no power, a steady 0.5 kbit/s has queued 20 ms of itself after 20 ms.
    entry = 2 * np.log1p(99 * 0.499 / 2.999) / np.log(100) - 1
    rewards = [env.step([np.r_[entry, SILENT[1:]]])[1][0] for _ in range(30)]
    filled = round(20 / slot_ms)
    assert np.mean(rewards[filled - 1 : filled + 1]) == pytest.approx(-0.5 * (1 / 0.5), rel=1e-4)


def test_over_an_episode_the_reward_is_the_utility_less_what_is_left_in_the_queues():
    env, total, utility = drifting(**{"reward.penalty": 3.0}), 0.0, 0.0
    for actions in np.random.default_rng(0).uniform(-1, 1, (150, 1, 9)):
        _, rewards, _, _, info = env.step(actions)
        total += rewards[0]
        utility += np.log(info["admitted"].item() / 0.5) - 3.0 * info["cost"][0]
    left = (env.envs[0].worlds.stage(Queues).arrays.backlog[0] ** 2).sum() / (2 * 20 * 0.5**2)
    assert left > 1
    assert total == pytest.approx(utility - left, rel=1e-4)


def test_flooding_a_full_buffer_does_not_pay():
    env = drifting(buffer_bits=1.0)
    flooding = [env.step([FLOOD])[1][0] for _ in range(3)][-1]
    assert flooding < env.step([SILENT])[1][0]
