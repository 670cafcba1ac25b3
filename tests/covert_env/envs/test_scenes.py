import numpy as np
import pytest

from covert_env import InputError
from covert_env.envs.scenes import scene_of
from covert_env.spaces.physical import PhysicalInterface
from covert_env.spaces.ports import ports_of
from covert_env.world.worlds import Worlds
from tests.oracle import Oracle
from tests.playing import assert_identical, loudest_action, variant, watch, wild_action
from tests.strategies import random_scenario


def begun(scenario, **options):
    worlds = Worlds(1, scenario, **options)
    worlds.begin(0, np.random.default_rng(0))
    return worlds, PhysicalInterface(ports_of(worlds))


@pytest.mark.parametrize("seed", range(5))
def test_loads_account_for_the_change_in_every_queue(seed):
    scenario, rng = random_scenario(seed), np.random.default_rng(seed)
    (worlds, interface), oracle = begun(scenario), Oracle(scenario)
    for _ in range(10):
        before = scene_of(worlds, 0)
        interface.load(wild_action(interface.spaces()[1], rng), 0)
        worlds.advance()
        scene, info = scene_of(worlds, 0), worlds.info(0)
        relayed = scene.load.sum(axis=1) @ (oracle.enters - oracle.leaves)
        gained = relayed + oracle.starts @ info["admitted"] - oracle.stops @ info["delivered"]
        np.testing.assert_allclose(
            scene.backlog - before.backlog, gained * scenario.slot_ms, atol=1e-12
        )
        assert not scene.load[info["power"] == 0].any()
        assert scene.violated.any() == info["cost"]


def test_willies_are_shown_where_they_really_are():
    worlds, _ = begun(variant(knowledge={"delay_ms": 50.0}))
    for _ in range(99):
        worlds.advance()
    truth = watch("paper-mobile", 100)["willie_position"][-1]
    np.testing.assert_allclose(scene_of(worlds, 0).willie_position, truth)


def test_no_scene_shows_a_refused_action_or_a_slot_from_another_history():
    worlds, interface = begun("paper-mobile")
    start, first = worlds.save(0), scene_of(worlds, 0)
    action = loudest_action(interface.spaces()[1])
    interface.load(action, 0)
    worlds.advance()
    loud = scene_of(worlds, 0)
    assert loud.load.any()
    assert loud.violated.any()
    with pytest.raises(InputError):
        interface.load(action | {"route": np.nan * action["route"]}, 0)
    assert_identical(scene_of(worlds, 0), loud)
    worlds.restore(0, start)
    assert_identical(scene_of(worlds, 0), first)


def test_the_path_of_an_endless_episode_is_drawn_in_part():
    worlds, _ = begun("paper-mobile", slots=10**12)
    strides = np.linalg.norm(np.diff(scene_of(worlds, 0).willie_path, axis=0), axis=-1)
    assert 0 < strides.min() <= strides.max() < 2
