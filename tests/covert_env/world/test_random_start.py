import tomllib

import numpy as np
import pytest
from scipy.stats import kstest

import controllers
from covert_env import InputError, Network, evaluate, export_channels, load_scenario
from covert_env.scenario import fingerprint, to_toml
from covert_env.world.channels import Channels

# From (0, 0), the sides are 30, 0, 40 and 50 m long, so a start by waypoint would not be uniform.
TRIANGLE = {"model": "waypoints", "points_m": [[30, 0], [30, 0], [30, 40]], "speed_mps": 10}
ROAMING = {"model": "random-waypoint", "speed_mps": 5, "area_m": [[10, -5], [30, 5]]}


def patrol(mobility):
    return load_scenario(
        "paper-patrol", {"willies.w1": {"position_m": [0, 0], "mobility": mobility}}
    )


def positions(scenario, slots=(0,), seeds=300):
    """[seed, slot, Willie, 2]"""
    network = Network.from_scenario(scenario)
    worlds = (Channels.for_seed(scenario, network, seed) for seed in range(seeds))
    return np.array([world.willie_positions(np.array(slots)) for world in worlds])


def is_uniform(shares):
    return kstest(shares, "uniform").pvalue > 0.01


def along_triangle_m(points):
    x, y = points.T
    assert (np.isclose(y, 0) | np.isclose(x, 30) | np.isclose(3 * y, 4 * x)).all()
    return np.select([np.isclose(y, 0), np.isclose(x, 30)], [x, 30 + y], 120 - np.hypot(x, y))


def test_circling_willies_start_uniformly_and_independently_on_their_own_laps():
    found = positions(load_scenario("paper-patrol"), (0, 1000)) @ [1, 1j] - 50
    radii = np.abs([-50 + 68.7j, 70.2 - 48j])
    assert np.abs(found) == pytest.approx(np.broadcast_to(radii, found.shape))
    first, second = found[:, 0].T
    assert all(is_uniform(np.angle(z) / (2 * np.pi) % 1) for z in (first, second, first / second))
    assert np.angle(found[:, 1] / found[:, 0]) * radii == pytest.approx(5.0)


def test_a_loop_is_entered_uniformly_by_length_and_then_followed():
    slots = np.arange(0, 26_000, 1300)
    along_m = along_triangle_m(positions(patrol(TRIANGLE), slots)[:, :, 0]).T
    assert is_uniform(along_m[:, 0] / 120)
    assert np.diff(along_m) % 120 == pytest.approx(13.0)


def test_a_willie_with_no_speed_stays_at_its_random_point():
    found = positions(patrol(TRIANGLE | {"speed_mps": 0}), (0, 5000))[:, :, 0]
    assert is_uniform(along_triangle_m(found[:, 0]) / 120)
    assert (found[:, 0] == found[:, 1]).all()


def test_a_roaming_willie_starts_anywhere_in_its_area():
    x, y = positions(patrol(ROAMING))[:, 0, 0].T
    assert is_uniform((x - 10) / 20)
    assert is_uniform((y + 5) / 10)


@pytest.mark.parametrize("mobility", [{"model": "static"}, TRIANGLE | {"points_m": [[0, 0]]}])
def test_a_path_of_one_point_has_one_start(mobility):
    assert not positions(patrol(mobility), (0, 500), seeds=3)[:, :, 0].any()


def test_a_path_that_is_not_closed_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"willies\[0\].mobility.loop: random_start needs"):
        patrol(TRIANGLE | {"loop": False})
    (track := tmp_path / "a.csv").write_text("time_s,x_m,y_m\n0,0,90\n200,9,90", "utf-8")
    with pytest.raises(InputError, match=r"willies\[0\].mobility: random_start needs"):
        patrol({"model": "track", "file": str(track)})
    own = load_scenario("paper-mobile").with_models(mobility={"w2": lambda rng: None})
    with pytest.raises(InputError, match='random_start: the mobility of "w2"'):
        load_scenario(own, {"random_start": True})


def test_only_the_start_differs_from_the_same_seed_without_it():
    def fading(name):
        network = Network.from_scenario(scenario := load_scenario(name))
        block = Channels.for_seed(scenario, network, 3).block(0, 20)
        return block.willie_gain / network.mean_willie_gain(block.willie_position)

    assert fading("paper-patrol") == pytest.approx(fading("paper-mobile"))


def test_an_exported_patrol_replays_with_its_start_under_another_seed(tmp_path):
    scenario = load_scenario("paper-patrol", {"slots": 8})
    export_channels(scenario, seed=3, path=tmp_path / "a.npz")
    replay = load_scenario(scenario, {"channels.file": str(tmp_path / "a.npz")})
    policy = controllers.make("shortest-path")
    original = evaluate(policy, scenario, 3).series.delivered
    assert evaluate(policy, replay, 4).series.delivered == pytest.approx(original)


def test_a_scenario_without_it_is_written_and_fingerprinted_without_it():
    plain, off = (load_scenario("diamond", changes) for changes in ({}, {"random_start": False}))
    assert fingerprint(plain) == fingerprint(off)
    assert "random_start" not in to_toml(off)
    assert load_scenario(tomllib.loads(to_toml(load_scenario("paper-patrol")))).random_start
