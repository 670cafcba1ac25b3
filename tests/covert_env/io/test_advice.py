"""A message that names a key is followed to the letter, and the numbers must then be right."""

import re
import tomllib
import warnings

import numpy as np
import pytest

from covert_env import InputError
from tests.data_files import FAULTS, TWO_BANDS, link_db, places, tracked
from tests.scenarios import saved

ADVICE = re.compile(r'(?<!x = )\b([a-z_]+) = (\{.*?\}|\[.*?\]|"[^"]*"|true|[\d.]*\d)')
EAST = [[5, 6], [6, 6], [7, 6]]
FIXES = ("47.00005397,8.00006574", "47.00005397,8.00009204")  # the same, in degrees
LON_LAT = [",".join(fix.split(",")[::-1]) for fix in FIXES]
SUMO = "".join(
    f'<timestep time="{2 * k}"><vehicle id="a" x="{x}" y="{y}"/></timestep>'
    for k, (x, y) in enumerate(fix.split(",") for fix in LON_LAT)
)


def following_advice(read, **keys):
    """What `read` gives once it has no more to say, and the keys that it asked for."""
    asked = []
    for _ in range(4):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                found, said = read(**keys), [str(each.message) for each in caught]
            except InputError as error:
                found, said = None, [str(error), *(str(each.message) for each in caught)]
        advice = [each for text in said for each in ADVICE.findall(text)]
        if any(key == "columns" for key, _ in advice):  # it may make the other keys needless
            advice = [each for each in advice if each[0] != "modality"]
        if found is not None and not advice:
            return found, asked
        assert advice, said
        for key, value in dict(advice[::-1]).items():  # the first of several choices
            value = tomllib.loads(f"x = {value}")["x"]
            key = "origin" if key == "origin_deg" else key
            keys[key] = keys.get(key, {}) | value if isinstance(value, dict) else value
            asked.append(key)
    raise AssertionError(f"The advice never ends: {said}")


TRACKS = {
    "no unit of time": ("t,x_m,y_m\n0,5,6\n2,7,6", "units"),
    "no unit of place": ("t_s,x,y\n0,5,6\n2,7,6", "units"),
    "degrees as x and y": (f"t_s,x,y\n0,{LON_LAT[0]}\n2,{LON_LAT[1]}", "units"),
    "SUMO's untold degrees": (f"<fcd-export>{SUMO}</fcd-export>", "units"),
    "a packed time": ("time,x_m,y_m\n105959,5,6\n110001,7,6", "units"),
    "minutes": ("time,x_m,y_m\n00:00,5,6\n00:02,7,6", "units"),
    "later minutes": ("time,x_m,y_m\n12:59,5,6\n13:01,7,6", "units"),
    "many minutes": ("time,x_m,y_m\n75:59,5,6\n76:01,7,6", "units"),
    "day or month": ("time,x_m,y_m\n1/2/26 11:59:59 PM,5,6\n2/2/26 12:00:01 AM,7,6", "units"),
    "day or year": ("date,time,x_m,y_m\n010226,235959,5,6\n020226,000001,7,6", "units"),
    "two times": ("GPS Time (s),Local Time (s),x_m,y_m\n0,9,5,6\n2,99,7,6", "columns"),
    "other headings": ("T (s),E (m),N (m)\n0,5,6\n2,7,6", "columns"),
    "two tracks": ("t_s,id,x_m,y_m\n0,a,5,6\n0,b,0,0\n2,a,7,6\n2,b,0,0", "id"),
    "a bad row": ("t_s,x_m,y_m\n0,5,6\n1,?,6\n2,7,6", "skip_bad_rows"),
}


@pytest.mark.parametrize(("text", "key"), TRACKS.values(), ids=TRACKS)
def test_the_advice_on_a_track_works(tmp_path, text, key):
    file = saved(tmp_path / "a.log", text)
    scenario, asked = following_advice(lambda **keys: tracked(file, **keys))
    assert key in asked
    np.testing.assert_allclose(places(scenario, 0, 1, 2), EAST, atol=0.01)


@pytest.mark.parametrize("time", ["{t}", "09:0{t}:00", "2026-03-01 09:0{t}:00"])
def test_the_start_of_a_late_track_works(tmp_path, time):
    rows = [(0, "b", 0), (2, "a", 5), (4, "a", 125)]
    text = "".join(f"{time.format(t=t)},{name},{x},6\n" for t, name, x in rows)
    file = saved(tmp_path / "a.csv", f"time{'_min' * (time == '{t}')},id,x_m,y_m\n{text}")
    scenario, asked = following_advice(lambda **keys: tracked(file, **keys), id="a")
    assert asked == ["start"]
    np.testing.assert_allclose(places(scenario, 0, 1, 2), EAST)


def test_the_pace_of_a_route_works(tmp_path):
    line = f'{{"type": "LineString", "coordinates": [[{LON_LAT[0]}], [{LON_LAT[1]}]]}}'
    file = saved(tmp_path / "a.geojson", line)
    scenario, _ = following_advice(lambda **keys: tracked(file, **keys))
    np.testing.assert_allclose(places(scenario, 0, 1), [[5, 6], [6.5, 6]], atol=0.01)


@pytest.mark.parametrize("origin", [None, [8, 47]])
def test_the_origin_is_among_the_real_fixes(origin):
    file = FAULTS / "no_fix_first.gpx"
    scenario, asked = following_advice(lambda **keys: tracked(file, **keys), origin=origin)
    assert (asked, scenario.origin_deg) == (["origin", "skip_bad_rows"], (47, 8))
    np.testing.assert_allclose(places(scenario, 0, 30), [[0, 0], [0, 33.35]], atol=0.01)


def test_the_ambiguous_sample_is_refused_and_either_choice_works():
    file = FAULTS / "minutes_or_hours.csv"
    with pytest.raises(InputError, match='time = "%M:%S" }, or "%H:%M"'):
        tracked(file)
    for pattern, seconds in (("%M:%S", 3), ("%H:%M", 180)):
        assert places(tracked(file, units={"time": pattern}), seconds).tolist() == [[30, 0]]


GAINS = {
    "no ends": ((FAULTS / "one_link.csv").read_text(), "tx"),
    "no receiver": ("t_ms,src,loss\n0,a,94\n50,a,97", "rx"),
    "no power": ("t_ms,tx,rx,rssi\n0,a,b,-80\n50,a,b,-83", "tx_power_dbm"),
    "no band": ("t_ms,tx,rx,loss\n0,a,b,94\n50,a,b,97", "modality"),
    "no unit": ("t_ms,tx,rx,gain\n0,a,b,-94\n50,a,b,-97", "units"),
    "no unit, linear": ("t_ms,tx,rx,gain\n0,a,b,3.98107e-10\n50,a,b,1.99526e-10", "units"),
    "negative losses": ("t_ms,tx,rx,loss\n0,a,b,-94\n50,a,b,-97", "columns"),
    "two measures": ("t_ms,tx,rx,loss,rssi\n0,a,b,94,-1\n50,a,b,97,-1", "columns"),
    "other names": ("0 nem:1 pathloss nem:2,94\n0.05 nem:1 pathloss nem:2,97", "names"),
    "channels": ("t_ms,tx,rx,channel,loss\n0,a,b,1,94\n0,a,b,2,70\n50,a,b,1,97", "names"),
    "frequencies": ("t_ms,tx,rx,freq,loss\n0,a,b,60,94\n0,a,b,900,70\n50,a,b,60,97", "names"),
    "bands by another name": (
        "t_ms,tx,rx,radio,loss\n0,a,b,u,94\n0,a,b,s,70\n50,a,b,u,97",
        "columns",
    ),
    "a code": ("t_ms,tx,rx,rssi\n0,a,b,-80\n9,a,b,127\n50,a,b,-83", "skip_bad_rows"),
}


@pytest.mark.parametrize(("text", "key"), GAINS.values(), ids=GAINS)
def test_the_advice_on_a_log_of_gains_works(tmp_path, text, key):
    def read(**keys):
        return [link_db(file, slot, TWO_BANDS, **keys)[0] for slot in (49, 50)]

    file = saved(tmp_path / "a.log", text)
    found, asked = following_advice(read)
    assert key in asked
    assert found == pytest.approx([-94, -97], abs=1e-4)
