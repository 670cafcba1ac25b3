"""Logs of gains: long CSV, EMANE's, and MATLAB's arrays."""

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.io import savemat

from covert_env import InputError, load_scenario
from tests.data_files import SAMPLES, gains_db
from tests.scenarios import damaged, line, refusal, saved
from tests.strategies import seeds

pytestmark = pytest.mark.filterwarnings("ignore:.*which the scenario's models give")
NAMES = {"nem:1": "a", "nem:2": "b", "nem:3": "eve"}
TWO_BANDS = [{"name": name, "carrier_mhz": 99, "bandwidth_khz": 2} for name in ("vhf", "uhf")]


def logged(file, scenario=None, **keys):
    return load_scenario(line(channels={"file": str(file), **keys}, **scenario or {}))


def test_the_emane_sample_gives_its_losses_and_holds_them():
    with pytest.warns(
        UserWarning, match='no (link_gain for "b:c:vhf"|willie_gain for "eve:c:vhf")'
    ):
        scenario = logged(SAMPLES / "losses.eel", names=NAMES)
    links, willie = gains_db(scenario, 0, 49, 50, 9999)
    np.testing.assert_allclose(links, [[-90, -90, 0]] * 2 + [[-96, -93, 0]] * 2, atol=1e-9)
    np.testing.assert_allclose(willie[:, :2], [[-110, -112]] * 4)
    np.testing.assert_allclose(willie[:, 2], gains_db(load_scenario(line()), 0)[1][0, 2])


@pytest.mark.parametrize(("start", "shift"), [(None, 0), ("2026-03-01 09:00:00.020", 20)])
def test_the_rssi_sample_gives_its_gains(start, shift):
    scenario = logged(SAMPLES / "rssi.csv", tx_power_dbm=14, start=start)
    links, _ = gains_db(scenario, *np.array([49, 50, 119, 120]) - shift)
    np.testing.assert_allclose(links[:, :2], [[-90, -91], [-96, -91], [-96, -91], [-96, -94]])


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("t_ms,From,To,Path loss (dB)\n0,A,B,89\n5,a,eve,70\n0,A,B,91", {}),
        ("time_s,src,dst,gain_linear\n0,a,b,1e-9\n0,a,eve,1e-7", {}),
        ("time_s,tx,rx,band,gain\n0,a,b,VHF,-90\n0,a,eve,vhf,-70", {"units": {"gain": "dB"}}),
        (
            "0;1;2;-90\n0;1;3;-70",
            {
                "columns": {"time": 0, "tx": 1, "rx": 2, "rssi": 3},
                "units": {"time": "s"},
                "tx_power_dbm": 0,
                "names": {1: "a", 2: "b", 3: "eve"},
            },
        ),
        (
            "-Inf NEM:2 pathloss nem:1,5\n0 nem:2 PATHLOSS nem:1,1,90 # back\n"
            "0 nem:3 pathloss nem:1,70",
            {"names": NAMES},
        ),
    ],
)
def test_other_ways_to_write_a_log(tmp_path, text, keys):
    links, willie = gains_db(logged(saved(tmp_path / "a.txt", text), **keys), 0, 9)
    np.testing.assert_allclose([links[:, 0], willie[:, 0]], [[-90, -90], [-70, -70]])


@pytest.mark.parametrize(
    ("name", "keys", "cause"),
    [
        ("rssi.csv", {}, "channels.tx_power_dbm"),
        (
            "rssi.csv",
            {"tx_power_dbm": 1, "scenario": {"modalities": TWO_BANDS}},
            "Set channels.modality",
        ),
        ("rssi.csv", {"tx_power_dbm": 1, "modality": "shf"}, 'modality: there is no "shf"'),
        ("losses.eel", {}, 'The scenario has no "nem:1", "nem:2", "nem:3". Map the'),
        ("losses.eel", {"names": {"nem:1": "z"}}, 'names.nem:1: there is no "z"'),
        ("losses.eel", {"names": NAMES | {"nem:3": "b"}}, 'two of its channels are "a:b:vhf"'),
        ("losses.eel", {"names": NAMES, "tx_power_dbm": 1}, "tx_power_dbm has no effect"),
        ("fleet.csv", {}, "no header line names the columns"),
    ],
)
def test_a_doubtful_log_is_refused_with_the_key_that_settles_it(name, keys, cause):
    with pytest.raises(InputError) as caught:
        logged(SAMPLES / name, **keys)
    assert cause in str(caught.value)


def test_a_recording_that_does_not_fit_is_reported_beside_the_other_mistakes(tmp_path):
    file = saved(tmp_path / "a.csv", "time_s,link_gain_db:a:z:vhf\n0,-90")
    first, second = refusal(line(channels={"file": file}, slots=-1)).splitlines()
    assert "slots: should be greater" in first
    assert "has a column for 'a:z:vhf', which the scenario lacks" in second


def test_a_radio_that_the_scenario_lacks_is_named_and_the_other_band_is_left_alone():
    with pytest.warns(UserWarning, match="models give|rows are ignored") as caught:
        scenario = logged(
            SAMPLES / "losses.eel",
            {"modalities": TWO_BANDS},
            modality="uhf",
            names={"nem:1": "a", "nem:2": "b"},
        )
    assert any('The scenario has no "nem:3"' in str(each.message) for each in caught)
    np.testing.assert_allclose(gains_db(scenario, 0)[0], 0, atol=1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "keys"), [("losses.eel", {"names": NAMES}), ("rssi.csv", {"tx_power_dbm": 14})]
)
@settings(max_examples=100)
@given(seeds)
def test_a_damaged_log_gives_sound_gains_or_a_clear_error(tmp_path_factory, name, keys, seed):
    data = damaged((SAMPLES / name).read_bytes(), np.random.default_rng(seed))
    try:
        scenario = logged(
            saved(tmp_path_factory.getbasetemp() / name, data), skip_bad_rows=bool(seed % 2), **keys
        )
    except InputError as error:
        assert "channels.file: " in str(error)  # noqa: PT017
    else:
        assert all(np.isfinite(gain).all() for gain in gains_db(scenario, 0, 60))


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_matlab_arrays_may_lack_their_last_axes(tmp_path, version):
    arrays = {
        "time_ms": np.array([[0.0, 1]]),
        "link_gain_db": -np.array([[90.0, 91, 92], [93, 94, 95]]),
    }
    if version == "5":
        savemat(
            tmp_path / "a.mat", arrays | {"note": "text", "settings": {"a": 1}}, do_compression=True
        )
    else:
        with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
            file.update({name: array.T for name, array in arrays.items()})
            file["other"] = h5py.ExternalLink("missing.h5", "/")
    scenario = logged(tmp_path / "a.mat", {"slots": 2})
    np.testing.assert_allclose(gains_db(scenario, 0, 1)[0], arrays["link_gain_db"])
    later = logged(tmp_path / "a.mat", {"slots": 1}, start=1)
    np.testing.assert_allclose(gains_db(later, 0)[0], arrays["link_gain_db"][1:])
    with pytest.raises(InputError, match="not a file as MATLAB's save writes it"):
        logged(saved(tmp_path / "a.mat", (tmp_path / "a.mat").read_bytes()[:-40]))
