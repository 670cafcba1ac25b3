"""Ways to drive an environment, and to compare what comes out."""

import gymnasium as gym
import numpy as np

from covert_env import load_scenario

PHYSICAL, FLAT, GRAPH = "CovertNetPhysical-v0", "CovertNet-v0", "CovertNetGraph-v0"
IDS = [name for name, spec in gym.registry.items() if "covert_env." in str(spec.entry_point)]


def variant(name="paper-mobile", *, each_willie=None, **overrides):
    """A built-in scenario with other top-level keys, and other keys for every Willie."""
    content = load_scenario(name).to_dict() | overrides
    content["willies"] = [willie | (each_willie or {}) for willie in content["willies"]]
    return load_scenario(content)


def started(env_id=PHYSICAL, seed=0, **arguments):
    """An environment without wrappers, and its first observation."""
    env = gym.make(env_id, **arguments).unwrapped
    return env, env.reset(seed=seed)[0]


def wild_action(space, rng):
    """Entries over several decades, of which some are zero, negative or too large."""
    if isinstance(space, gym.spaces.Box):
        return rng.uniform(-1.2, 1.2, space.shape).astype(space.dtype)
    return {
        key: box.high
        * 10 ** (rng.uniform(-3, 0.5) + rng.uniform(-1, 0, box.shape))
        * rng.choice([-1, 0, 1], box.shape, p=[0.05, 0.05, 0.9])
        for key, box in space.items()
    }


def loudest_action(space):
    if isinstance(space, gym.spaces.Box):
        return space.high.copy()
    return {key: box.high.copy() for key, box in space.items()}


def play(env, slots, seed=0):
    """What `step` returns under wild actions that depend on `seed` alone."""
    rng = np.random.default_rng(seed)
    return [env.step(wild_action(env.action_space, rng)) for _ in range(slots)]


def stacked(dictionaries):
    return {key: np.array([entry[key] for entry in dictionaries]) for key in dictionaries[0]}


def watch(scenario, slots, seed=0):
    """The physical observations of the first slots, with time as the first axis."""
    env, first = started(scenario=scenario, seed=seed)
    action = loudest_action(env.action_space)
    return stacked([first, *(env.step(action)[0] for _ in range(slots - 1))])


def leaves(tree, place=""):
    """Every array and number in nested dictionaries and sequences, by its place."""
    if isinstance(tree, dict):
        branches = tree.items()
    elif isinstance(tree, list | tuple) or getattr(tree, "dtype", None) == np.dtype(object):
        branches = enumerate(tree)
    else:
        return {place: tree}
    return {k: v for key, b in branches for k, v in leaves(b, f"{place}/{key}").items()}


def assert_identical(actual, expected):
    """The same structure, types and values, to the last bit."""
    actual, expected = leaves(actual), leaves(expected)
    assert actual.keys() == expected.keys()
    for place, value in actual.items():
        one, other = np.asarray(value), np.asarray(expected[place])
        assert one.dtype == other.dtype, place
        assert np.array_equal(one, other), f"{place}: {one} is not {other}"
