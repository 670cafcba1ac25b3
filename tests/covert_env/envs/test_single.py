"""Gymnasium's contract, on both ids."""

import copy
import gc
import itertools
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from matplotlib import pyplot

from covert_env import InputError, load_scenario
from covert_env.scenario import builtin_names
from tests.playing import (
    FLAT,
    IDS,
    PHYSICAL,
    assert_identical,
    leaves,
    loudest_action,
    play,
    stacked,
    started,
    variant,
    wild_action,
)
from tests.strategies import random_scenario

every_id = pytest.mark.parametrize("env_id", IDS)


def test_every_registered_id_is_tested():
    assert {name for name in gym.registry if name.startswith("CovertNet")} == {
        *IDS,
        "CovertNetBudget-v0",
    }


@pytest.mark.parametrize("scenario", ["paper-mobile", random_scenario(3)], ids=["paper", "random"])
def test_gymnasium_accepts_every_id(scenario):
    pyplot.switch_backend("agg")  # The checker tries `human` mode too.
    check_env(gym.make(FLAT, scenario=scenario).unwrapped)
    # Its only remark is the advice to normalise, which physical units decline on purpose.
    with pytest.warns(UserWarning, match="symmetric and normalized"):
        check_env(gym.make(PHYSICAL, scenario=scenario).unwrapped)


@every_id
@pytest.mark.parametrize("scenario", builtin_names())
def test_every_builtin_scenario_plays_without_a_warning(env_id, scenario):
    env = gym.make(env_id, scenario=scenario, slots=3)
    assert env.reset(seed=0)[0] in env.observation_space
    assert all(result[0] in env.observation_space for result in play(env, 3))


def test_the_physical_arrays_have_their_documented_shapes():
    env, seen = started()
    action = env.action_space.sample()
    arrays = seen | action | env.step(action)[4]
    assert type(arrays.pop("cost")) is float
    assert {array.dtype for array in arrays.values()} == {np.dtype(float)}
    assert {key: array.shape for key, array in arrays.items()} == {
        "link_gain": (8, 2),
        "willie_gain": (2, 5, 2),
        "willie_position": (2, 2),
        "backlog": (5, 2),
        "route": (8, 2, 2),
        "dep": (2, 2),
        **dict.fromkeys(["power", "bandwidth"], (8, 2)),
        **dict.fromkeys(["delivered_average", "admit", "admitted", "delivered", "dropped"], (2,)),
    }


def test_one_seed_gives_one_world_under_any_actions():
    scenario = variant("mesh-10-mobile", knowledge={"error_db": 1.0})

    def world(seed, actions):
        env, _ = started(scenario=scenario, seed=seed)
        seen = stacked([result[0] for result in play(env, 600, actions)])
        return seen["willie_gain"], seen["willie_position"]

    first = world(seed=0, actions=0)
    assert_identical(world(seed=0, actions=1), first)
    assert not any(map(np.allclose, world(seed=1, actions=0), first))


def test_every_id_are_the_same_world():
    shown = {env_id: [] for env_id in IDS}
    for env_id, gains in shown.items():

        def note(seen, info, gains=gains):
            gains.append(seen["willie_gain"])
            return 0.0

        play(started(env_id, seed=5, reward=note)[0], 10)
    np.testing.assert_array_equal(shown[FLAT], shown[PHYSICAL])


@every_id
def test_reset_without_a_seed_goes_on_to_a_new_episode(env_id):
    (env, first), (twin, _) = started(env_id), started(env_id)
    play(env, 5)
    second = env.reset()[0]
    assert_identical(twin.reset()[0], second)
    assert not all(map(np.array_equal, leaves(first).values(), leaves(second).values()))


@every_id
def test_an_earlier_episode_leaves_no_trace(env_id):
    (used, _), fresh = started(env_id, seed=1), gym.make(env_id)
    play(used, 20)
    assert_identical(used.reset(seed=2, options={"unknown": 1}), fresh.reset(seed=2))
    assert_identical(play(used, 20), play(fresh, 20))


@every_id
@pytest.mark.parametrize("slots", [1, 7, 511, 512, 513])
def test_only_the_last_slot_truncates(env_id, slots):
    results = play(started(env_id, slots=slots)[0], slots)
    assert [result[3] for result in results] == [False] * (slots - 1) + [True]
    assert not any(result[2] for result in results)
    assert {tuple(map(type, result[1:4])) for result in results} == {(float, bool, bool)}


@every_id
def test_results_share_no_memory_and_the_action_is_left_alone(env_id):
    (env, first), (twin, _) = started(env_id, shield=True), started(env_id, shield=True)
    action = wild_action(env.action_space, np.random.default_rng(0))
    original = copy.deepcopy(action)
    given_out = [first, action]
    for _ in range(3):
        result = env.step(action)
        assert_identical(result, twin.step(original))
        assert_identical(action, original)
        given_out.append(result)
        for array in leaves(result).values():
            if isinstance(array, np.ndarray):
                array.fill(np.nan if array.dtype.kind == "f" else 7)
    arrays = [a for a in leaves(given_out).values() if isinstance(a, np.ndarray)]
    assert not any(itertools.starmap(np.shares_memory, itertools.combinations(arrays, 2)))


def test_lists_integers_and_strided_arrays_are_actions_too():
    (env, _), (twin, _) = started(), started()
    action = loudest_action(env.action_space)
    unusual = {
        "route": np.asfortranarray(action["route"], dtype=np.float32),
        "bandwidth": np.broadcast_to(True, (8, 2)),
        "power": action["power"].astype(int),
        "admit": action["admit"].tolist(),
    }
    assert_identical(env.step(unusual), twin.step(action))


def spoilt(shape, index, value):
    array = np.ones(shape)
    array[index] = value
    return array


def assert_refused_without_effect(env_id, action, message):
    (env, _), (twin, _) = started(env_id), started(env_id)
    play(env, 2), play(twin, 2)
    with pytest.raises(InputError, match=message):
        env.step(action)
    assert_identical(play(env, 2), play(twin, 2))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"admit": [1.0, np.nan]}, r'action\["admit"\]\[1\] is NaN'),
        ({"power": spoilt((8, 2), (3, 1), np.inf)}, r'action\["power"\]\[3, 1\] is inf'),
        ({"bandwidth": spoilt((8, 2), (7, 1), -np.inf)}, r'"bandwidth"\]\[7, 1\] is -inf'),
        ({"route": spoilt((8, 2, 2), (7, 1, 1), np.nan)}, r'"route"\]\[7, 1, 1\] is NaN'),
        ({"power": np.ones((2, 8))}, r'"power"\] has shape \(2, 8\).* \(8, 2\)'),
        ({"power": np.ones((1, 2))}, r'"power"\] has shape \(1, 2\)'),
        ({"admit": 1.0}, r'"admit"\] has shape \(\)'),
        ({"admit": [1.0, [2.0]]}, r'"admit"\] is not an array'),
        ({"admit": ["1", "2"]}, r'"admit"\] must hold real numbers'),
        ({"admit": [1j, 1]}, r'"admit"\] must hold real numbers'),
        ({"powr": 0}, 'unknown key "powr"'),
    ],
)
def test_a_bad_physical_action_is_named_and_changes_nothing(change, message):
    action = loudest_action(started()[0].action_space)
    assert_refused_without_effect(PHYSICAL, action | change, message)


@pytest.mark.parametrize(
    ("action", "message"), [({"admit": 1}, 'lacks "power"'), (None, "NoneType")]
)
def test_a_physical_action_is_a_dictionary_with_every_key(action, message):
    assert_refused_without_effect(PHYSICAL, action, message)


def test_a_bad_flat_action_is_named_and_changes_nothing():
    size = started(FLAT)[0].action_space.shape[0]
    assert_refused_without_effect(FLAT, spoilt(size, 1, np.nan), r"admit\[1\].* is NaN")
    assert_refused_without_effect(FLAT, spoilt(size, -1, np.inf), rf"\[{size - 1}\] is inf")
    assert_refused_without_effect(FLAT, np.ones(size - 1), rf"must have shape \({size},\)")
    assert_refused_without_effect(FLAT, np.ones((1, size)), "has shape")
    assert_refused_without_effect(FLAT, {"admit": 1}, "real numbers")


@every_id
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"slots": 0}, "slots must be"),
        ({"slots": 2.5}, "slots must be"),
        ({"slots": True}, "slots must be"),
        ({"shield": "false"}, "shield must be"),
        ({"shield_target": 0.01}, "shield must be on"),
        ({"shield": True, "shield_target": 1}, "between 0 and 1"),
        ({"shield": True, "shield_target": "1%"}, "between 0 and 1"),
        ({"reward": "throughput"}, "reward must be a name or a function"),
        ({"scenario": "paper-mobil"}, 'Did you mean "paper-mobile"'),
    ],
)
def test_a_bad_argument_is_named(env_id, arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make(env_id, **arguments)


@every_id
def test_step_needs_a_reset(env_id):
    env = gym.make(env_id).unwrapped
    with pytest.raises(ResetNeeded):
        env.step(env.action_space.sample())


def test_a_reward_function_gets_the_new_observation_and_the_info():
    env, _ = started(reward=lambda seen, info: info["delivered"].sum() - seen["backlog"].sum())
    for seen, reward, _, _, info in play(env, 5):
        assert reward == info["delivered"].sum() - seen["backlog"].sum()


@pytest.mark.parametrize("value", [np.nan, -np.inf, None, "1", np.ones(2)])
def test_a_reward_must_be_one_finite_number(value):
    with pytest.raises(InputError, match="reward function returned"):
        play(started(reward=lambda seen, info: value)[0], 1)


def test_a_scenario_cannot_be_changed_behind_a_live_environment():
    content = load_scenario("paper-mobile").to_dict()
    (env, _), (twin, _) = started(scenario=content), started()
    content["willies"][0]["position_m"][0] = 50.0
    with pytest.raises(ValueError, match="frozen"):
        env.scenario.willies[0].min_dep = 0.1
    with pytest.raises(ValueError, match="read-only"):
        env.network.max_power[0] = 9
    with pytest.raises(AttributeError):
        env.scenario = load_scenario("mesh-10")
    assert_identical([env.reset(seed=1), play(env, 3)], [twin.reset(seed=1), play(twin, 3)])


@pytest.mark.slow
def test_memory_is_flat_over_100_000_steps():
    env, _ = started(FLAT, scenario="uncertain-willies", slots=2000)
    action = loudest_action(env.action_space)

    def traced_bytes_after(episodes):
        for _ in range(episodes):
            env.reset()
            for _ in range(env.slots):
                env.step(action)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before = traced_bytes_after(2)
        assert traced_bytes_after(50) - before < 50_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("env_id", IDS)
def test_a_step_after_truncation_warns_once_and_plays_on(env_id):
    (short, _), (long, _) = started(env_id, slots=2), started(env_id, slots=9)
    play(short, 2), play(long, 2)
    with pytest.warns(UserWarning, match="after the episode was truncated") as caught:
        beyond = play(short, 4)
    assert len(caught) == 1
    assert [step[1] for step in beyond] == pytest.approx([step[1] for step in play(long, 4)])
