"""What a violation costs a learner, and where it learns."""

from unittest.mock import Mock

import numpy as np
import pytest
from gymnasium.utils import seeding

from covert_env.envs.single import FlatEnv
from covert_env.envs.vector import FlatVectorEnv
from covert_env.scenario.draws import TRAINING_SEEDS, VALIDATION_SEEDS
from tests.learning import relay
from training.episodes import TrainingEpisodes
from training.pricing import ViolationPrice

SILENT, LOUD = np.full(9, -1.0), np.ones(9)


def worlds(count=1, **overrides):
    return FlatVectorEnv(count, scenario=relay(**overrides), level="backpressure")


def test_the_price_rises_with_violations_and_falls_to_zero_without():
    env = ViolationPrice(worlds(100), target=0.1, price=0.0, step=0.5, penalty=10.0)
    plain = worlds(100)
    env.reset(seed=0)
    plain.reset(seed=0)
    for slot in range(4):
        rewards = env.step(np.tile(LOUD, (100, 1)))[1]
        _, usual, _, _, info = plain.step(np.tile(LOUD, (100, 1)))
        assert info["cost"].mean() > 0.5
        np.testing.assert_allclose(rewards, usual + (10.0 - 0.5 * slot) * info["cost"])
    prices = []
    for _ in range(6):
        env.step(np.tile(SILENT, (100, 1)))
        prices.append(env.price)
    assert prices == [1.5, 1.0, 0.5, 0.0, 0.0, 0.0]


def test_the_price_stands_still_at_the_target():
    env = ViolationPrice(
        worlds(100, **{"fading.willies": {"model": "none"}}),
        target=0.1,
        price=7.0,
        step=0.5,
        penalty=0.0,
    )
    env.reset(seed=0)
    for _ in range(5):
        env.step(np.array([LOUD] * 10 + [SILENT] * 90))
    assert env.price == pytest.approx(7.0)


def test_seed_0_trains_on_training_episodes_spread_over_their_length(monkeypatch):
    inner = worlds(8)
    generator = Mock(wraps=seeding)
    monkeypatch.setattr("training.episodes.seeding", generator)
    observations, _ = TrainingEpisodes(inner).reset(seed=0)
    used = [call.args[0] for call in generator.np_random.call_args_list]
    slots = [state.world.slot for state in inner.get_state()]
    assert len(set(used)) == 8
    assert min(used) >= TRAINING_SEEDS.start > max(VALIDATION_SEEDS) >= 1000
    assert [slot // 25 for slot in slots] == list(range(8))

    single = FlatEnv(relay(), level="backpressure")
    single.reset(seed=used[3])
    seen = [single.step(SILENT)[0] for _ in range(slots[3])][-1]
    gains = [name.startswith("willie_gain") for name in single.observation_names]
    np.testing.assert_array_equal(observations[3, gains], seen[gains])


def test_a_team_has_heard_nothing_before_a_late_start():
    fresh, used = (worlds(4, teams=[{"name": "all", "memory_ms": 30.0}]) for _ in range(2))
    used.reset(seed=0)
    for _ in range(40):
        used.step(np.tile(LOUD, (4, 1)))
    for env in (fresh, used):
        TrainingEpisodes(env).reset(seed=1)
    for _ in range(10):
        new, old = (env.step(np.zeros((4, 9)))[-1]["team_dep"] for env in (fresh, used))
        np.testing.assert_array_equal(new, old)
    assert ((new > 0) & (new < 1)).all()
