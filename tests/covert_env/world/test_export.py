import errno
import os

import numpy as np
import pytest
from hypothesis import given, settings

import controllers
from covert_env import InputError, evaluate, export_channels, load_scenario
from tests.playing import assert_identical, watch
from tests.strategies import random_scenario, seeds

each_format = pytest.mark.parametrize("suffix", ["csv", "npz"])


@each_format
@pytest.mark.parametrize("name", ["full-fading", "uncertain-willies"])
def test_a_replay_gives_the_same_metrics_under_any_seed(tmp_path, name, suffix):
    file = tmp_path / f"episode.{suffix}"
    export_channels(name, 3, file, slots=600)
    replay = load_scenario(name, {"channels.file": file})
    original, replayed, other = (
        evaluate(controllers.make("shortest-path"), scenario, seed, slots=600).metrics
        | {"step_us": 0}
        for scenario, seed in ((name, 3), (replay, 4), (name, 4))
    )
    assert replayed == original != other


@each_format
@settings(max_examples=8)
@given(seed=seeds)
def test_an_irregular_network_replays_digit_for_digit(tmp_path_factory, suffix, seed):
    jakes = {"model": "jakes", "doppler_hz": 20}
    scenario = random_scenario(seed, slots=20, fading={"links": jakes, "willies": jakes})
    file = tmp_path_factory.getbasetemp() / f"irregular.{suffix}"
    export_channels(scenario, seed, file)
    replay = load_scenario(scenario, {"channels.file": file, "fading": None})
    assert_identical(watch(replay, 20), watch(scenario, 20, seed))


@each_format
def test_a_scenario_in_another_order_gets_the_same_gains_by_name(tmp_path, suffix):
    file = tmp_path / f"episode.{suffix}"
    export_channels("paper-mobile", 0, file, slots=5)
    nodes = load_scenario("paper-mobile").nodes[::-1]
    replay = load_scenario("paper-mobile", {"channels.file": file, "slots": 5, "nodes": nodes})
    expected = watch("paper-mobile", 5)["willie_gain"][:, :, ::-1]
    assert watch(replay, 5)["willie_gain"] == pytest.approx(expected, rel=1e-12)


def test_numpy_reads_both_formats_and_finds_their_version(tmp_path):
    for name in ("a.csv", "a.npz"):
        export_channels("paper-mobile", 0, tmp_path / name, slots=4)
    assert (tmp_path / "a.csv").read_text().startswith("# covert-env channels format 1\ntime_ms,")
    table = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=2)
    with np.load(tmp_path / "a.npz") as archive:
        assert (archive["format"], archive["willie_gain_snr"].shape) == (1, (4, 2, 5, 2))
        assert archive["time_ms"].tolist() == table[:, 0].tolist() == [0, 1, 2, 3]
        assert archive["willie_position_m"][:, 1].tolist() == table[:, -2:].tolist()


def test_a_full_disk_leaves_the_earlier_file_whole(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "a.csv").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        export_channels("diamond", 0, tmp_path / "a.csv", slots=2)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("seed", "name", "slots", "cause"),
    [
        (-1, "a.csv", 1, "seed"),
        (0, "a.xlsx", 1, r"\.csv or \.npz"),
        (0, "a.csv", 0, "slots"),
        (0, "a.npz", 10**10, "export at most"),
    ],
)
def test_an_impossible_export_is_explained(tmp_path, seed, name, slots, cause):
    with pytest.raises(InputError, match=cause):
        export_channels("diamond", seed, tmp_path / name, slots)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["uncertain-willies", "silent-willies", "late-messages@1"])
def test_a_replay_gives_each_controller_the_same_numbers(tmp_path, name):
    scenario = load_scenario(name, {"slots": 150})
    export_channels(scenario, 3, tmp_path / "a.npz")
    replay = load_scenario(scenario, {"channels.file": str(tmp_path / "a.npz")})
    for controller in map(controllers.make, ("guided", "pp-admm-fast", "gnn")):
        first, again = (evaluate(controller, each, 3).series for each in (scenario, replay))
        assert first.delivered.any()
        np.testing.assert_array_equal(again.delivered, first.delivered)
