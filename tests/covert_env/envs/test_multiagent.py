import copy
import pickle
import sys

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from hypothesis import given, settings
from hypothesis import strategies as st

from covert_env import CovertEnvError, InputError, load_scenario, parallel_env
from covert_env.spaces.fields import LEVELS
from tests.playing import FLAT, assert_identical, started, wild_action
from tests.strategies import random_scenario, seeds

# The sink has no link of its own, and the last node has none at all.
ODD = {
    "modalities": [{"name": "1,2", "carrier_mhz": 100.0, "bandwidth_khz": 2.0}],
    "nodes": [
        {"name": n, "position_m": [50.0 * i, 0.0]} for i, n in enumerate(["2->0", "0]", "1"])
    ],
    "links": [{"source": "2->0", "target": "0]"}],
    "flows": [{"source": "2->0", "destination": "0]"}],
    "willies": [{"name": "7", "position_m": [0.0, 50.0]}],
}


def joint_action(env, seed=0):
    rng = np.random.default_rng(seed)
    return {agent: wild_action(env.action_space(agent), rng) for agent in env.possible_agents}


@pytest.mark.parametrize(
    "scenario", ["paper-mobile", "mesh-10-mobile", ODD], ids=lambda s: str(s)[:14]
)
# Where pygame is installed, importing PettingZoo's tests loads one of its own deprecated games.
@pytest.mark.filterwarnings("ignore:The old environment creation API")
def test_pettingzoo_accepts_it(scenario):
    from pettingzoo.test import parallel_api_test, parallel_seed_test
    from pettingzoo.test.state_test import test_parallel_env as check_state

    parallel_api_test(parallel_env(scenario=scenario, slots=20), num_cycles=30)
    parallel_seed_test(lambda: parallel_env(scenario=scenario, slots=20))
    check_state(parallel_env(scenario=scenario))


@settings(max_examples=12)
@given(seeds, st.sampled_from(LEVELS))
def test_together_the_agents_play_the_flat_environment(seed, level):
    fading = {"willies": {"model": "jakes", "doppler_hz": 30.0}}
    options = {"scenario": random_scenario(seed, fading=fading), "level": level, "slots": 4}
    team, (whole, _) = (
        parallel_env(**options, shield=True),
        started(FLAT, seed, **options, shield=True),
    )
    team.reset(seed=seed)
    assert sorted(sum(team.action_names.values(), [])) == sorted(whole.action_names)  # noqa: RUF017
    for slot in range(4):
        actions = joint_action(team, slot)
        named = {
            n: v for a in actions for n, v in zip(team.action_names[a], actions[a], strict=True)
        }
        state, reward, _, truncated, info = whole.step([named[name] for name in whole.action_names])
        observations, *shared = team.step(actions)
        expected = (reward, False, truncated, {"cost": info["cost"]})
        assert shared == [dict.fromkeys(team.possible_agents, value) for value in expected]
        assert_identical(team.state(), state)
        entries = dict(zip(whole.observation_names, state, strict=True))
        for agent, seen in observations.items():
            assert seen in team.observation_space(agent)
            assert seen.tolist() == [entries[name] for name in team.observation_names[agent]]
    assert team.agents == []


def test_a_node_sees_and_sets_only_what_is_local():
    env, bands = parallel_env(level="backpressure"), ("vhf", "uhf")
    assert set(env.observation_names["n3"]) == {
        *(f"link_gain[n3->n1,{m}]" for m in bands),
        *(f"willie_gain[{w},n3,{m}]" for w in ("w1", "w2") for m in bands),
        *(f"backlog[{n},{f}]" for n in ("n3", "n1") for f in (0, 1)),
        "delivered_average[1]",
    }
    radios = {f"{part}[n3->n1,{m}]" for part in ("power", "bandwidth") for m in bands}
    assert set(env.action_names["n3"]) == {"admit[1]", *radios}


def test_names_that_look_like_indices_do_not_confuse_it():
    env = parallel_env(load_scenario(ODD))
    assert [len(names) > 0 for names in env.action_names.values()] == [True, False, False]
    assert env.observation_names["1"] == ["willie_gain[7,1,1,2]", "backlog[1,0]"]


def test_a_bad_action_names_its_agent_and_changes_nothing():
    env, twin = parallel_env(), parallel_env()
    env.reset(seed=0), twin.reset(seed=0)
    good = joint_action(env)
    for actions, message in [
        (good | {"n2": np.nan * good["n2"]}, r'actions\["n2"\]\[0\] is NaN'),
        (good | {"n2": good["n1"]}, r'actions\["n2"\] has shape'),
        (good | {"n9": good["n1"]}, 'no agent "n9"'),
        ({"n0": good["n0"]}, 'no action for the agent "n1"'),
        (list(good.values()), "dictionary by agent"),
    ]:
        with pytest.raises(InputError, match=message):
            env.step(actions)
    assert_identical(env.step(good), twin.step(good))


def test_it_needs_a_reset_before_and_after_an_episode():
    env = parallel_env(slots=1)
    with pytest.raises(ResetNeeded):
        env.state()
    env.reset()
    env.step(joint_action(env))
    with pytest.raises(ResetNeeded):
        env.step(joint_action(env))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_continues_and_draws_as_the_original_does(clone):
    env = parallel_env(render_mode="rgb_array")
    env.reset(seed=0)
    assert_identical(*([each.step(joint_action(env)), each.render()] for each in (clone(env), env)))


def test_a_missing_extra_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    with pytest.raises(CovertEnvError, match=r"pip install .*\[multiagent\]"):
        parallel_env()


# A network has only some of the possible agents, which PettingZoo's test warns of.
@pytest.mark.filterwarnings("ignore:No agents present", "ignore:The old environment creation API")
def test_agents_on_a_family_pass_pettingzoos_checks():
    from pettingzoo.test import parallel_api_test

    parallel_api_test(parallel_env("small", level="budget", slots=4), num_cycles=10)
