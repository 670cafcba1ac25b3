"""What was read must be possible, and one row that is not costs only itself."""

import math
import re
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given, settings, strategies

from covert_env import InputError, load_scenario
from tests.data_files import (
    FAULTS,
    ORIGIN,
    TRACK_WRITERS,
    gains_db,
    keys_for,
    places,
    tracked,
    warned,
)
from tests.scenarios import line, saved
from tests.strategies import seeds

ROW_BY_ROW = ["iso.csv", "epoch.csv", "clock.csv", "a.gpx", "a.nmea", "line.geojson", "a.kml"]
pytestmark = pytest.mark.filterwarnings("ignore:.*which the scenario's models give")


def track_of(scenario):
    return scenario.willies[0].mobility.file


def journey(rng, speed_mps, gaps=False):
    """It turns gently, and its receiver has a few metres of noise."""
    steps = rng.integers(1, 6, rng.integers(10, 40)).astype(float)
    steps[rng.random(len(steps)) < 0.2 * gaps] = 300.0
    heading = np.cumsum(rng.normal(0, 0.3, len(steps)))
    moves = speed_mps * steps[:, None] * np.column_stack([np.cos(heading), np.sin(heading)])
    points = np.vstack([[0, 0], np.cumsum(moves, axis=0)])
    return np.append(0, np.cumsum(steps)), points + rng.normal(0, 2, points.shape)


@pytest.mark.parametrize("name", ROW_BY_ROW)
@pytest.mark.parametrize("fault", ["wild fix", "late", "early"])
@settings(max_examples=8)
@given(seeds, strategies.sampled_from([1.5, 30.0, 250.0]))
def test_one_damaged_row_is_refused_by_its_place_or_left_out(
    tmp_path_factory, name, fault, seed, speed_mps
):
    rng, file = np.random.default_rng(seed), tmp_path_factory.getbasetemp() / name
    times, points = journey(rng, speed_mps)
    # A first row that is early, or a last that is late, is no more than a long gap.
    row = int(rng.integers(fault == "early", len(times) - (fault == "late")))
    write, keys = TRACK_WRITERS[name], keys_for(name)
    rest = track_of(
        tracked(saved(file, write(np.delete(times, row), np.delete(points, row, 0))), **keys)
    )
    if fault == "wild fix":
        points[row] += rng.choice([-1, 1], 2) * rng.uniform(30e3, 90e3, 2)
    else:
        times[row] += (1 if fault == "late" else -1) * int(rng.integers(600, 30_000))
    saved(file, write(times, points))
    place = f"(line|point) {row + 1 + name.endswith('.csv')}[:.]"
    with pytest.raises(InputError, match=place):
        tracked(file, **keys)
    with pytest.warns(UserWarning, match=f"1 damaged, and left out: {place}"):
        found = track_of(tracked(file, **keys, skip_bad_rows=True))
    np.testing.assert_allclose(found.times_s, rest.times_s, atol=1e-5)
    np.testing.assert_allclose(found.points_m, rest.points_m)


@pytest.mark.parametrize("heading", ["x_m,y_m", "lon,lat"])
@given(seeds)
def test_a_lost_sign_is_refused_by_its_line(tmp_path_factory, heading, seed):
    rng = np.random.default_rng(seed)
    times, points = journey(rng, 1.5)
    points = points - 2000 if heading == "x_m,y_m" else points / 1e5 - [0.2, 33]
    row = int(rng.integers(len(times)))
    points[row, rng.integers(2)] *= -1
    text = "".join(f"{t},{x},{y}\n" for t, (x, y) in zip(times, points, strict=True))
    file = saved(tmp_path_factory.getbasetemp() / "a.csv", f"t_s,{heading}\n{text}")
    with pytest.raises(InputError, match=f"line {row + 2}: "):
        tracked(file, [-33, -0.2])


@pytest.mark.parametrize("name", [*ROW_BY_ROW, "fcd.xml", "a.movements"])
@settings(max_examples=8)
@given(seeds, strategies.sampled_from([1.5, 250.0]), strategies.booleans())
def test_an_aircraft_and_long_gaps_are_no_fault(tmp_path_factory, name, seed, speed_mps, gaps):
    times, points = journey(np.random.default_rng(seed), speed_mps, gaps)
    file = saved(tmp_path_factory.getbasetemp() / name, TRACK_WRITERS[name](times, points))
    assert track_of(tracked(file, **keys_for(name))).times_s == pytest.approx(times, abs=1e-5)


def test_an_aircraft_that_is_mostly_parked_and_a_satellite_are_no_fault(tmp_path):
    parked = [0.0] * 50 + [2500.0 * k for k in range(4)] + [7500.0] * 50
    for xs in (parked, 75e3 * np.arange(20)):
        text = "t_s,x_m,y_m\n" + "".join(f"{10 * k},{x},0\n" for k, x in enumerate(xs))
        assert len(track_of(tracked(saved(tmp_path / "a.csv", text))).times_s) == len(xs)


def skipping(name, left_out, origin=ORIGIN):
    with pytest.raises(InputError, match=left_out.split(",")[0]):
        tracked(FAULTS / name, origin)
    with pytest.warns(UserWarning, match=re.escape(f"left out: {left_out}.")):
        return track_of(tracked(FAULTS / name, origin, skip_bad_rows=True))


def test_a_fix_far_away_does_not_set_the_doppler_speed():
    track = skipping("jump.csv", "line 4")
    assert (track.points_m[-1, 0], track.mean_speed_mps) == pytest.approx((91.3, 1.52), rel=0.01)


def test_a_code_for_no_altitude_is_no_height():
    assert skipping("no_altitude.gpx", "point 1", [*ORIGIN, 400]).heights_m.tolist() == [[2], [3]]


def test_a_row_that_is_left_out_does_not_set_slot_0():
    assert skipping("bad_clock.csv", "line 4").times_s.tolist() == [0, 10, 30]
    assert skipping("no_fix_first.gpx", "point 1, 2").times_s.tolist() == [0, 10, 20, 30]


@pytest.mark.parametrize("wrong", ["00:09:00", "19:00:00"])
def test_nor_does_one_of_another_track_move_the_clock(tmp_path, wrong):
    rows = ["09:00:00,a", "09:00:00,b", f"{wrong},b", "09:00:09,b", "09:00:10,b", "09:00:10,a"]
    file = saved(tmp_path / "a.csv", "time,vehicle,x_m,y_m\n" + ",5,6\n".join([*rows, ""]))
    assert track_of(tracked(file, id="a")).times_s.tolist() == [0, 10]


def test_a_wild_row_of_arrays_can_be_left_out_too(tmp_path):
    np.savez(tmp_path / "a.npz", time_s=range(5), x_m=[0, 1, 9e4, 3, 4], y_m=[0] * 5)
    with pytest.warns(UserWarning, match="left out: row 2"):
        assert places(tracked(tmp_path / "a.npz", skip_bad_rows=True), 2).tolist() == [[2, 0]]


@pytest.mark.parametrize("nuls", [1, 2, 500])
@pytest.mark.parametrize("at", [0, 2])
def test_a_line_of_nul_bytes_is_one_bad_row(tmp_path, nuls, at):
    lines = [b"time_s,x_m,y_m", b"0,5,6", b"2,7,6"]
    file = saved(tmp_path / "a.log", b"\r\n".join([*lines[:at], bytes(nuls), *lines[at:]]))
    with warned("line 3") if at else nullcontext():
        assert places(tracked(file, skip_bad_rows=True), 1).tolist() == [[6, 6]]


def logged(file, **keys):
    return load_scenario(line(channels={"file": str(file), "tx_power_dbm": 14, **keys}))


def test_no_path_has_a_gain(tmp_path):
    with pytest.raises(InputError, match="line 3: its path gain is above 0 dB"):
        logged(FAULTS / "rssi_127.csv")
    with warned("left out: line 3"):
        scenario = logged(FAULTS / "rssi_127.csv", skip_bad_rows=True)
    assert gains_db(scenario, 0, 40, 60)[0][:, 0] == pytest.approx([-94, -94, -95])
    unsigned = saved(tmp_path / "a.csv", "time_ms,tx,rx,rssi_dbm\n0,a,b,80\n5,a,b,81")
    with pytest.raises(InputError, match=r"\+66 dB.*signs may have been lost"):
        logged(unsigned, skip_bad_rows=True)


def test_a_bad_clock_in_a_log_of_gains_is_a_bad_row(tmp_path):
    clock = ["09:00:00", "09:00:01", "00:09:02", "09:00:03", "09:00:04"]
    rows = "".join(f"{time},a,b,{-80 - k}\n" for k, time in enumerate(clock))
    with pytest.raises(InputError, match="line 4: its time is far off"):
        logged(saved(tmp_path / "a.csv", f"time,tx,rx,rssi\n{rows}"))


def test_a_track_at_an_impossible_speed_is_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="mean speed is 30,000 m/s"):
        scenario = tracked(saved(tmp_path / "a.csv", "t_ms,x_m,y_m\n0,0,0\n1,30,0"))
    assert math.isclose(track_of(scenario).mean_speed_mps, 3e4)
