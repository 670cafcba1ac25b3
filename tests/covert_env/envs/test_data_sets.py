"""Recording with Minari, which stores every info and the JSON of the environment's spec."""

import json

import gymnasium as gym
import minari
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

from covert_env import load_scenario, parallel_env
from covert_env.scenario import to_toml
from tests.playing import FLAT, IDS, PHYSICAL, assert_identical, loudest_action, play, started
from tests.scenarios import saved


# Minari asks for an author and the like, and leaves its temporary folders to the collector.
@pytest.mark.filterwarnings("ignore:.*is set to None:UserWarning", "ignore::ResourceWarning")
@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("given_as", ["name", "object", "path"])
def test_minari_records_infos_and_rebuilds_the_environment(env_id, given_as, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    changed, path = load_scenario("paper-mobile", {"slot_ms": 2.0}), tmp_path / "net.toml"
    path.write_text(to_toml(changed), encoding="utf-8")
    scenario = {"name": "paper-mobile", "object": changed, "path": path}[given_as]
    env = gym.make(env_id, scenario=scenario, slots=np.int64(4), shield=np.True_)
    collector, action = minari.DataCollector(env, record_infos=True), env.action_space.sample()
    collector.reset(seed=3)
    deps = [collector.step(action)[4]["dep"] for _ in range(4)]
    collector.create_dataset("covert/trial-v0")
    collector.close()
    path.unlink()

    data = minari.load_dataset("covert/trial-v0")
    np.testing.assert_array_equal(data[0].infos["dep"], [np.ones_like(deps[0]), *deps])
    again = data.recover_environment()
    assert again.unwrapped.scenario == env.unwrapped.scenario
    again.reset(seed=3)
    assert [again.step(action)[1] for _ in range(4)] == data[0].rewards.tolist()


@pytest.mark.parametrize("env_id", IDS)
def test_the_info_of_a_reset_is_that_of_a_silent_slot_whatever_came_before(env_id):
    env, _ = started(env_id)
    loud = env.step(loudest_action(env.action_space))[4]
    assert loud["dep"].min() < 1
    silent = {key: value * 0 + (key == "dep") for key, value in loud.items()}
    assert_identical(env.reset()[1], silent)


def test_each_agent_has_a_cost_after_a_reset_too():
    team = parallel_env()
    assert team.reset(seed=0)[1] == {agent: {"cost": 0.0} for agent in team.possible_agents}


def test_a_vector_environment_is_rebuilt_from_the_json_of_its_spec():
    options = {"scenario": load_scenario("diamond"), "autoreset_mode": AutoresetMode.SAME_STEP}
    envs = gym.make_vec(FLAT, np.int64(2), slots=2, **options)
    twins = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    assert_identical(*([e.reset(seed=0), play(e, 3)] for e in (twins, envs)))


def test_a_spec_with_python_models_keeps_them_and_so_cannot_be_stored():
    scenario = load_scenario("diamond").with_models(utility=np.sqrt)
    spec = gym.make(PHYSICAL, scenario=scenario).spec
    assert gym.make(spec).unwrapped.scenario.models.utility is np.sqrt
    with pytest.raises(TypeError, match="not JSON serializable"):
        spec.to_json()


def test_a_spec_in_memory_needs_no_data_file_and_can_be_edited(tmp_path):
    track = {"model": "track", "file": saved(tmp_path / "a.csv", "t_s,x_m,y_m\n0,0,70\n99,9,70\n")}
    scenario = load_scenario("paper-mobile", {"willies.w1.mobility": track})
    spec, edited = (gym.make(PHYSICAL, scenario=scenario).spec for _ in range(2))
    assert load_scenario(json.loads(spec.to_json())["kwargs"]["scenario"]) == scenario
    edited.kwargs["scenario"]["slots"] = 7
    assert gym.make(edited).unwrapped.slots == 7
    (tmp_path / "a.csv").unlink()
    assert gym.make(spec).unwrapped.scenario == scenario
