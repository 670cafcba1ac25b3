"""What the three action levels mean."""

import numpy as np
import pytest
from hypothesis import given

from covert_env import InputError
from covert_env.envs.single import FlatEnv, PhysicalEnv
from covert_env.spaces.fields import LEVELS, action_layout
from covert_env.spaces.flat_action import ActionDecoder, nearest_vector
from covert_env.world.state import Observation, empty_action
from tests.learning import relay
from tests.strategies import random_scenario, seeds


def first_slot(scenario):
    env = PhysicalEnv(scenario)
    return env.network, Observation(**env.reset(seed=0)[0])


def decoded(network, level, seen, vector):
    action = empty_action(network)
    decoder = ActionDecoder(network, level, seen._asdict(), np.zeros(1, int), action)
    decoder.vectors[0] = vector
    assert decoder.run()
    return action


def random_vector(network, level, seed):
    return np.random.default_rng(seed).uniform(-1, 1, action_layout(network, level).size)


def test_sizes_on_the_papers_network():
    network, _ = first_slot("paper-mobile")
    flows, radios = 2, 8 * 2
    assert {level: action_layout(network, level).size for level in LEVELS} == {
        "physical": flows + radios * (2 + flows),
        "backpressure": flows + radios * 2,
        "budget": flows + radios,
    }


@pytest.mark.parametrize(("entry", "share"), [(-7, 0), (-1, 0), (0, 1 / 11), (1, 1), (7, 1)])
def test_admission_and_power_are_logarithmic_between_their_exact_limits(entry, share):
    network, seen = first_slot(relay())
    action = decoded(network, "backpressure", seen, np.full(9, float(entry)))
    np.testing.assert_allclose(action.admit, 0.001 + share * 2.999)
    np.testing.assert_allclose(action.power, share)
    np.testing.assert_allclose(action.bandwidth, (np.clip(entry, -1, 1) + 1) / 2)


def test_each_name_is_the_entry_that_sets_that_variable():
    network, seen = first_slot("paper-mobile")
    names = action_layout(network).names()
    for name, part, index in [
        ("power[n1->n0,uhf]", "power", [1, 1]),
        ("bandwidth[n1->n2,vhf]", "bandwidth", [2, 0]),
        ("route[n3->n1,uhf,1]", "route", [4, 1, 1]),
    ]:
        vector = np.where(np.array(names) == name, 1.0, -1.0)
        action = decoded(network, "physical", seen, vector)
        assert np.argwhere(getattr(action, part)).tolist() == [index]


def test_backpressure_serves_the_flow_whose_backlog_falls_most():
    network, seen = first_slot("paper-mobile")
    seen.backlog[1] = [10, 20]
    seen.backlog[2] = [0, 15]
    seen.backlog[0] = [30, 25]
    route = decoded(network, "backpressure", seen, np.zeros(34)).route
    served = {link: np.flatnonzero(route[link, 0]).tolist() for link in range(4)}
    # The links are n0->n1, n1->n0, n1->n2 and n2->n1.
    assert served == {0: [0], 1: [], 2: [0], 3: []}


@given(seeds)
def test_the_budget_level_spends_the_covert_budget_unless_a_power_limit_stops_it(seed):
    network, seen = first_slot(random_scenario(seed))
    power = decoded(network, "budget", seen, random_vector(network, "budget", seed)).power
    snr = np.einsum("wlm,lm->wm", seen.willie_gain[:, network.transmitter], power)
    used = (snr / network.max_snr).max(axis=0)
    limited = ((power == network.max_power) & network.supported).any(axis=0)
    free = network.monitored.any(axis=0) & network.supported.any(axis=0) & ~limited
    assert (used <= 1 + 1e-12).all()
    np.testing.assert_allclose(used[free], 1)


def test_the_budget_level_never_violates_without_a_shield():
    env = FlatEnv("paper-mobile", level="budget", slots=500)
    env.reset(seed=0)
    env.action_space.seed(0)
    infos = [env.step(env.action_space.sample())[-1] for _ in range(500)]
    assert not any(info["cost"] for info in infos)
    assert min(info["dep"].min() for info in infos) == pytest.approx(0.7, abs=1e-5)


@pytest.mark.parametrize("level", LEVELS)
@given(seeds)
def test_the_nearest_vector_to_a_decoded_action_gives_that_action(level, seed):
    network, seen = first_slot(random_scenario(seed))
    action = decoded(network, level, seen, random_vector(network, level, seed))
    vector = nearest_vector(network, level, seen.willie_gain, action)
    again = decoded(network, level, seen, vector)
    assert np.abs(vector).max() <= 1
    np.testing.assert_allclose(again.admit, action.admit)
    if level == "budget":
        # Weights fix the powers only where the budget, and no power limit, is what binds.
        free = ~((action.power == network.max_power) & network.supported).any(axis=0)
        free &= network.monitored.any(axis=0)
        np.testing.assert_allclose(again.power[:, free], action.power[:, free])
    else:
        for ours, theirs in zip(again, action, strict=True):
            np.testing.assert_allclose(ours, theirs)


def test_an_unknown_level_is_named_with_the_nearest():
    with pytest.raises(InputError, match=r'no action level "budgte"\. Did you mean "budget"'):
        FlatEnv(level="budgte")
