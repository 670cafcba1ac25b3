import multiprocessing
import pickle
import tomllib
from concurrent.futures import ProcessPoolExecutor

import gymnasium as gym
import numpy as np
import pytest

from covert_env import InputError, load_scenario
from covert_env.scenario import fingerprint, to_toml
from covert_env.world.laws import willie_doppler
from tests.playing import PHYSICAL, watch
from tests.scenarios import line, refusal, saved

TRACK = "time_s,x_m,y_m\n100,0,100\n100.5,0,110\n101,30,150\n"


def _tracked(folder, text=TRACK):
    saved(folder / "data/walk.csv", text)
    eve = {"name": "eve", "mobility": {"model": "track", "file": "data/walk.csv"}}
    return saved(folder / "net.toml", line(slots=1001, willies=[eve]))


def test_a_willie_walks_straight_from_row_to_row(tmp_path):
    seen = watch(_tracked(tmp_path), 1001)
    expected = [[0, 100], [0, 105], [0, 110], [15, 130], [30, 150]]
    assert seen["willie_position"][::250, 0] == pytest.approx(np.array(expected))
    assert seen["willie_gain"][250, 0, 0, 0] == pytest.approx((50 / 105) ** 2 / 2)


def test_a_tracks_mean_speed_sets_its_doppler(tmp_path):
    scenario = load_scenario(_tracked(tmp_path))
    assert willie_doppler(scenario)[0, :, 0] == pytest.approx((10 + 50) * 150e6 / 299_792_458)


def test_a_track_does_not_inherit_the_speed_of_the_model_that_it_replaces(tmp_path):
    track = {"model": "track", "file": saved(tmp_path / "a.csv", TRACK)}
    doppler = willie_doppler(load_scenario("paper-mobile", {"willies.w1.mobility": track}))[0, :, 0]
    assert doppler[0] / doppler[1] == pytest.approx(60 / 5)


def test_a_short_track_is_refused_before_the_run(tmp_path):
    with pytest.raises(InputError, match=r"walk\.csv is too short.* 1,001 of the 1,002 slots"):
        gym.make(PHYSICAL, scenario=_tracked(tmp_path), slots=1002)


def test_a_missing_track_is_reported_beside_the_other_mistakes(tmp_path):
    overrides = {"willies.eve.mobility.file": "gone.csv", "flows.0.source": "z"}
    first, second = refusal(_tracked(tmp_path), overrides).splitlines()
    assert first.endswith("willies[0].mobility.file: gone.csv: there is no such file.")
    assert 'no node "z"' in second


def test_a_path_is_relative_to_the_file_that_states_it(tmp_path):
    child = saved(tmp_path / "other/child.toml", {"extends": "../net.toml", "name": "line"})
    assert load_scenario(_tracked(tmp_path)) == load_scenario(child)


def test_the_fingerprint_follows_the_numbers_and_not_the_path(tmp_path):
    texts = (TRACK, TRACK.replace(",", ";"), TRACK.replace("150", "151"))
    a, b, c = (load_scenario(_tracked(tmp_path / str(i), text)) for i, text in enumerate(texts))
    assert fingerprint(a) == fingerprint(b) != fingerprint(c)
    assert load_scenario(tomllib.loads(to_toml(a))) == a


@pytest.mark.slow
def test_a_scenario_carries_its_track_to_a_worker_that_has_no_file(tmp_path):
    scenario = load_scenario(_tracked(tmp_path))
    (tmp_path / "data/walk.csv").unlink()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        returned = pool.submit(load_scenario, scenario, {"slots": 501}).result()
    assert watch(returned, 501)["willie_position"][500, 0] == pytest.approx([0, 110])


def test_a_track_cannot_be_changed(tmp_path):
    track = pickle.loads(pickle.dumps(load_scenario(_tracked(tmp_path)))).willies[0].mobility.file
    with pytest.raises(ValueError, match="read-only"):
        track.points_m[0] = 0
    with pytest.raises(TypeError, match="cannot be changed"):
        track.times_s = None
