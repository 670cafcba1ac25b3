"""Tracks, in each format and as people keep them."""

import gzip
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings

from covert_env import InputError, load_scenario
from covert_env.io import readers
from covert_env.scenario import fingerprint, to_toml
from tests.data_files import ORIGIN, SAMPLES, TRACK_WRITERS, keys_for, places, tracked
from tests.scenarios import damaged, line, refusal, saved
from tests.strategies import seeds

WALK = [[0, 66.70], [30.42, 66.70], [30.42, 100.05]]


def drawn(seed):
    rng = np.random.default_rng(seed)
    times = np.append(0, np.cumsum(rng.integers(1, 40, rng.integers(1, 9)))) / 4
    return times, rng.uniform(-200, 200, (len(times), 2))


@pytest.mark.parametrize(
    ("name", "keys", "seconds", "expected"),
    [
        ("walk.gpx", {}, (0, 6, 12), WALK),
        ("logger.csv", {}, (0, 6, 12), WALK),
        ("fleet.csv", {"id": "car"}, (3,), [[15, 70]]),
        ("fleet.csv", {"id": "BUS"}, (0, 0.5, 3.5), [[120, -50], [120, -50], [120, -35]]),
        (
            "moves.ns_movements",
            {"id": 0},
            (4, 6, 7, 99),
            [[20, 70], [20, 90], [20, 100], [20, 100]],
        ),
        ("moves.ns_movements", {"id": 1}, (0, 1, 6, 9), [[120, -50]] * 2 + [[120, -40]] * 2),
        ("walk.gpx", {"start": "2026-03-01T10:00:03+01:00"}, (0, 3), [[15.21, 66.7], WALK[1]]),
        ("walk.gpx", {"start": 1772355594}, (0, 6, 12), [WALK[0], *WALK[:2]]),
        ("logger.csv", {"start": "00:00:02"}, (0, 6), WALK[1:]),
        ("logger.csv", {"columns": {"time": "gps time"}}, (0, 6, 12), WALK),
        ("fleet.csv", {"id": "car", "start": 6}, (0, 3), [[30, 70], [30, 85]]),
    ],
)
def test_each_sample_gives_its_known_places(name, keys, seconds, expected):
    found = places(tracked(SAMPLES / name, **keys), *seconds)
    np.testing.assert_allclose(found, expected, atol=0.05)


@pytest.mark.parametrize("name", TRACK_WRITERS)
@settings(max_examples=10)
@given(seeds)
def test_a_drawn_track_reads_back(tmp_path_factory, name, seed):
    times, points = drawn(seed)
    file = saved(tmp_path_factory.getbasetemp() / name, TRACK_WRITERS[name](times, points))
    if seed % 2:
        file = saved(file.with_name(f"{name}.GZ"), gzip.compress(file.read_bytes()))
    scenario = tracked(file, **keys_for(name))
    np.testing.assert_allclose(places(scenario, *times), points, atol=0.02)
    halfway = points[0] if name.endswith(".eel") else points[:2].mean(axis=0)
    np.testing.assert_allclose(places(scenario, times[1] / 2)[0], halfway, atol=0.02)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [name for name in TRACK_WRITERS if name != "a.mat"])
@settings(max_examples=60)
@given(seeds)
def test_a_damaged_track_gives_sound_numbers_or_a_clear_error(tmp_path_factory, name, seed):
    data = damaged(TRACK_WRITERS[name](*drawn(0)).encode(), np.random.default_rng(seed))
    file = saved(tmp_path_factory.getbasetemp() / name, data)
    try:
        track = (
            tracked(file, **keys_for(name), skip_bad_rows=bool(seed % 2)).willies[0].mobility.file
        )
    except InputError as error:
        assert f"{file}: " in str(error)  # noqa: PT017
    else:
        assert track.times_s[0] == 0
        assert (np.diff(track.times_s) >= 0).all()
        assert np.isfinite(track.points_m).all()


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (
            "0 a 5 6\n2 b 7 6",
            {"columns": {"time": 0, "x": 2, "y": 3}, "units": {"time": "s", "position": "m"}},
        ),
        (
            "Zeit;Ost;Nord\n0;5;6\n2;7;6",
            {
                "columns": {"time": "Zeit", "x": "Ost", "y": "Nord"},
                "units": {"time": "sec", "position": "m"},
            },
        ),
        ("t_s,x_m,y_m\n2,7,6\n0,5,6", {}),
        ("t_s,x_m,y_m\n0,4,6\n0,6,6\nt_s,x_m,y_m\n2,7,6", {}),
        ("Date,Time,x_m,y_m\n31/12/2025,23:59:59,5,6\n01/01/2026,00:00:01,7,6", {}),
        (
            "Time,x_m,y_m\n01/02/2026 23:59:59,5,6\n02/02/2026 00:00:01,7,6",
            {"units": {"time": "%d/%m/%Y %H:%M:%S"}},
        ),
        ("Time,x_m,y_m\n01/02/2026 09:00:00,5,6\n01/02/2026 09:00:02,7,6", {}),
        ("Time,x_m,y_m\n59:59.0,5,6\n00:01.0,7,6", {}),
        ("Time,x_m,y_m\n20260301T090000Z,5,6\n20260301T040002-0500,7,6", {}),
        ("timestamp,x_m,y_m\n1772355600000,5,6\n1772355602000,7,6", {}),
        ("t_s,x_m,y_m,lat,lon\n0,5,6,1,1\n2,7,6,1,1", {}),
        ('t_s,x_m,y_m,note\n0,5,6,"two\nlines"\n2,7,6,', {}),
        (
            '<gpx><rte><rtept lat="47.00005397" lon="8.00006574"/>'
            '<rtept lat="47.00005397" lon="8.00009204"/></rte></gpx>',
            {"speed_mps": 1},
        ),
    ],
)
def test_other_ways_to_write_a_track(tmp_path, text, keys):
    scenario = tracked(saved(tmp_path / "a.log", text), **keys)
    np.testing.assert_allclose(places(scenario, 0, 1, 2), [[5, 6], [6, 6], [7, 6]], atol=0.01)


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        ((SAMPLES / "fleet.csv").read_text(), {}, 'Choose one with id: "car", "bus"'),
        (
            (SAMPLES / "fleet.csv").read_text(),
            {"id": "van"},
            'no id "van". Its ids are "car", "bus"',
        ),
        (
            (SAMPLES / "fleet.csv").read_text(),
            {"id": "car", "units": {"time": "ms"}},
            "the file says that time is in s",
        ),
        ((SAMPLES / "fleet.csv").read_text(), {"id": "car", "start": 99}, "start is 86.5 s after"),
        ((SAMPLES / "fleet.csv").read_text(), {"id": "car", "start": "noon"}, "is not a number"),
        (
            (SAMPLES / "walk.gpx").read_text(),
            {"origin": None},
            "add: origin_deg = [47.000600, 8.000000]",
        ),
        ((SAMPLES / "walk.gpx").read_text(), {"origin": [8, 47]}, "over 1,000 km from origin_deg"),
        (
            (SAMPLES / "walk.gpx").read_text(),
            {"origin": [95, 8]},
            "origin_deg: should be [latitude",
        ),
        ((SAMPLES / "walk.gpx").read_text(), {"units": {"time": "s"}}, "units has no effect here"),
        ("GPS Time,Local Time,lat,lon\n1:00,2:00,47,8", {}, 'columns = { time = "GPS Time" }'),
        ("time,lat,lon\n01/02/26 23:59,47,8\n02/02/26 0:01,47,8", {}, "day or the month first"),
        ("time,lat,lon\n1:00 CET,47,8\n3:00 CEST,47,8", {}, "CEST and CET"),
        ("time,lat,lon\n1:00,4730.5,8", {}, "line 2: its latitude or longitude is not in decimal"),
        ("t_s,x_m,y_m\n0,1,2", {"columns": {"east": "x_m"}}, "columns.east: unknown key"),
        ('<gpx><rte><rtept lat="47" lon="8"/></rte></gpx>', {}, "needs a speed_mps"),
        ("<svg/>", {}, "XML of <svg>"),
        (
            '$ns_ at 1 "$node_(0) setdest [exec rm x] 1 1"',
            {},
            "line 1: it moves a node, but not by",
        ),
        ('<!DOCTYPE g [<!ENTITY a "b">]><gpx>&a;</gpx>', {}, "entities, which are never expanded"),
        ('<!DOCTYPE g [<!ENTITY a SYSTEM "a.log">]><fcd-export>&a;</fcd-export>', {}, "entities"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><kml>&a;</kml>', {}, "entities, which are never expanded"),
        ("<kml>" + "<a>" * 100, {}, "nested more than 64 deep"),
        ('{"a":' * 100_000, {}, "not valid JSON"),
        ('{"crs": {"name": "EPSG:3857"}, "features": []}', {}, "its crs is not WGS 84"),
        ("$GPGLL,4700.0,N,00800.0,E,090000,A*00", {}, "line 1: its checksum is wrong"),
        ("time,lat,lon\n1:00:00,n/a,8", {}, "column lat: 'n/a' is not a number"),
        ("<gpx>" + "<a>" * 100, {}, "nested more than 64 deep"),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_a_doubtful_track_is_refused_with_the_key_that_settles_it(tmp_path, text, keys, cause):
    with pytest.raises(InputError) as caught:
        tracked(saved(tmp_path / "a.log", text), **keys)
    assert cause in str(caught.value)


def test_damaged_lines_are_refused_by_number_or_counted(tmp_path):
    text = 'time,lat,lon\n9:00:00,47,8\n9:00:01,0,0\n9:00:02,47\n9:0"x,"4\n9:00:04,47.0006 N,8°'
    file = saved(tmp_path / "a.csv", text)
    with pytest.raises(InputError, match=r"line \d: .*skip_bad_rows = true"):
        tracked(file)
    with pytest.warns(UserWarning, match="3 damaged, and left out: line 3, 4, 5"):
        scenario = tracked(file, skip_bad_rows=True)
    np.testing.assert_allclose(places(scenario, 2), [[0, 33.35]], atol=0.01)


def test_an_altitude_is_a_height_only_over_the_origins():
    flat, raised = (tracked(SAMPLES / "walk.gpx", origin) for origin in (ORIGIN, [*ORIGIN, 430]))
    assert flat.willies[0].mobility.file.heights_m is None
    assert raised.willies[0].mobility.file.heights_m.ravel().tolist() == [1, 1.5, 2]


def test_an_ns2_node_may_jump_and_a_sumo_vehicle_stands_outside_its_time(tmp_path):
    jump = '$node_(0) set X_ 1\n$ns_ at 2 "$node_(0) set X_ 9"\n$ns_ at 3 "$node_(0) setdest 9 5 1"'
    found = places(tracked(saved(tmp_path / "a.tcl", jump)), 1.999, 2, 4, 50)
    np.testing.assert_allclose(found, [[1, 0], [9, 0], [9, 1], [9, 5]])
    fcd = """<!-- <fcd-output.geo value="true"/> --><fcd-export><timestep time="00:01:00"/>
        <timestep time="00:01:02"><person id="p" x="8" y="47"/></timestep>
        <timestep time="00:01:04"><person id="p" x="8" y="47.0006"/></timestep></fcd-export>"""
    found = places(tracked(saved(tmp_path / "a.xml", fcd)), 0, 3, 99)
    np.testing.assert_allclose(found[:, 1], [0, 33.35, 66.7], atol=0.01)


def test_a_position_in_degrees_is_kept_as_it_was_given(tmp_path):
    scenario = load_scenario(line(origin_deg=ORIGIN), {"nodes.b.position_deg": [47.0006, 8.0004]})
    assert scenario.nodes[1].position_m == pytest.approx(WALK[1], abs=0.01)
    assert load_scenario(saved(tmp_path / "a.toml", to_toml(scenario))) == scenario
    moved = load_scenario(scenario, {"origin_deg": [47.0006, 8.0]})
    assert moved.nodes[1].position_m == pytest.approx([30.42, 0], abs=0.01)
    assert "add: origin_deg = [47.000600, 8.000400]" in refusal(scenario, {"origin_deg": None})
    both = line(origin_deg=ORIGIN)
    both["nodes"][0]["position_deg"] = ORIGIN
    assert "nodes[0]: give position_m or position_deg" in refusal(both)


def test_a_scenario_carries_its_track_and_reads_it_again_only_for_other_keys(tmp_path):
    file = saved(tmp_path / "a.csv", (SAMPLES / "fleet.csv").read_text())
    car = tracked(file, id="car")
    assert places(load_scenario(car, {"willies.w.mobility.id": "bus"}), 0).tolist() == [[120, -50]]
    saved(file, file.read_text().replace("30,100", "30,101"))
    assert fingerprint(tracked(file, id="car")) != fingerprint(car)
    file.unlink()
    assert places(load_scenario(pickle.loads(pickle.dumps(car)), {"slots": 9}), 12).tolist() == [
        [30, 100]
    ]


def test_a_route_follows_a_new_speed_and_a_timed_track_needs_no_file_for_one(tmp_path):
    route = '<gpx><rte><rtept lat="47" lon="8"/><rtept lat="47.001" lon="8"/></rte></gpx>'
    faster = {"willies.w.mobility.speed_mps": 3}
    walk = tracked(saved(tmp_path / "a.gpx", route), speed_mps=1)
    np.testing.assert_allclose(places(load_scenario(walk, faster), 2), [[0, 6]], atol=0.01)
    timed = tracked(file := saved(tmp_path / "a.csv", "t_s,x_m,y_m\n0,0,0\n2,0,9"))
    file.unlink()
    assert places(load_scenario(timed, faster), 2).tolist() == [[0, 9]]


def test_movers_that_share_a_file_have_it_parsed_once(tmp_path):
    file = saved(tmp_path / "a.csv", "t_s,id,x_m,y_m,x2_m\n0,u,0,70,1\n0,v,9,70,1")
    track = {"model": "track", "file": file}
    willies = [{"name": name, "mobility": track | {"id": name}} for name in "uv"]
    with pytest.warns(UserWarning, match='"x2_m" is ignored') as caught:
        load_scenario(line(willies=willies))
    assert len(caught) == 1


def test_a_file_that_unpacks_past_the_limit_is_refused_without_being_held(tmp_path, monkeypatch):
    monkeypatch.setattr(readers, "MAX_FILE_BYTES", 2**24)
    file = saved(tmp_path / "a.csv.gz", gzip.compress(b"0" * 2**20) * 100)
    tracemalloc.start()
    with pytest.raises(InputError, match="unpacks to more than the limit of 16 MiB"):
        tracked(file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22
    with pytest.raises(InputError, match="cannot be unpacked"):
        tracked(saved(file, gzip.compress(b"t_s,x_m,y_m")[:-5]))


@pytest.mark.parametrize("slip", ["Car", "car.", "\uff43\uff41\uff52"])
def test_an_id_that_looks_like_the_chosen_one_is_pointed_out(tmp_path, slip):
    file = tmp_path / "fleet.csv"
    rows = f"0,car,0,70\n1,{slip},9,70\n2,car,0,80\n"
    file.write_text(f"```csv\ntime_s,id,x_m,y_m\n{rows}```\n", encoding="utf-8")
    changes = {"slots": 5, "willies.w1.mobility": {"model": "track", "file": file, "id": "car"}}
    with pytest.warns(UserWarning, match=f'"{slip}" taken to be another track'):
        load_scenario("paper-mobile", changes)
