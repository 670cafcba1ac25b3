"""Environments and controllers that are stored in mid-episode go on as the originals do."""

import copy
import pickle

import cloudpickle
import gymnasium as gym
import joblib
import pytest

import controllers
from covert_env import load_scenario, parallel_env
from covert_env.envs.single import PhysicalEnv
from tests.playing import FLAT, IDS, assert_identical, play


@pytest.fixture
def stored(tmp_path):
    def store(value, mmap_mode=None):
        joblib.dump(value, tmp_path / "stored")
        return joblib.load(tmp_path / "stored", mmap_mode=mmap_mode)

    return store


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("make", [gym.make, lambda *a, **k: gym.make_vec(*a, num_envs=2, **k)])
def test_an_environment_from_joblib_continues_as_the_original(env_id, make, stored):
    env = make(env_id, scenario="full-fading", shield=True)
    env.reset(seed=0)
    play(env, 5)
    assert_identical(*([play(e, 5), e.reset(), play(e, 2)] for e in (stored(env), env)))


def test_an_environment_survives_the_read_only_maps_that_joblib_gives_to_workers(stored):
    envs = gym.make_vec(FLAT, 2)
    envs.reset(seed=0)
    assert_identical(play(stored(envs, mmap_mode="r"), 3), play(envs, 3))


def test_a_team_from_joblib_continues_as_the_original(stored):
    team = parallel_env()
    team.reset(seed=0)
    actions = {agent: team.action_space(agent).sample() for agent in team.agents}
    team.step(actions)
    assert_identical(*([t.step(actions) for _ in range(3)] for t in (stored(team), team)))


@pytest.mark.parametrize("name", controllers.names())
def test_a_controller_from_joblib_continues_as_the_original(name, stored):
    def go_on(env, controller, seen):
        actions = []
        for _ in range(4):
            actions.append(controller.act(seen))
            seen = env.step(actions[-1])[0]
        return actions, seen

    env, controller = PhysicalEnv("full-fading"), controllers.make(name)
    controller.reset(env.network, 0)
    seen = go_on(env, controller, env.reset(seed=0)[0])[1]
    twins = stored((env, controller))
    assert_identical(go_on(*twins, seen), go_on(env, controller, seen))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(cloudpickle.dumps(x))])
def test_lambdas_as_reward_and_model_are_copied_with_the_environment(clone):
    scenario = load_scenario("paper-mobile").with_models(path_loss=lambda d, _: (50 / d) ** 3)
    env = gym.make(FLAT, scenario=scenario, reward=lambda seen, _: seen["backlog"].sum())
    env.reset(seed=0)
    play(env, 3)
    assert_identical(play(clone(env), 3), play(env, 3))


def test_what_an_environment_shares_with_others_stays_shared():
    env = PhysicalEnv()
    env.reset(seed=0)
    twin, network, generator = pickle.loads(pickle.dumps((env, env.network, env.np_random)))
    assert twin.network is network
    assert twin.np_random is generator
    copy.copy(env).step(env.action_space.sample())
    assert env.get_state().world.slot == 1
