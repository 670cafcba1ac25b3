"""A column or an event that changes what a file means is used, or is named."""

import io
import struct

import numpy as np
import pytest
from scipy.io import savemat

from covert_env import InputError, Network, load_scenario
from covert_env.world.channels import Channels
from tests.command_line import run
from tests.data_files import FAULTS, ORIGIN, TWO_BANDS, gains_db, link_db, places, tracked, warned
from tests.scenarios import line, saved

NEMS = {"nem:1": "a", "nem:2": "b"}
pytestmark = pytest.mark.filterwarnings("ignore:.*which the scenario's models give")


def track_of(*arguments, **keys):
    return tracked(*arguments, **keys).willies[0].mobility.file


@pytest.mark.parametrize(
    "headings", ["N/S,LONGITUDE,E/W", "lat_dir,lon,lon_dir", "GPS Latitude Ref,lon,EW", "a,lon,b"]
)
def test_the_hemispheres_are_read(tmp_path, headings):
    text = (FAULTS / "hemisphere.csv").read_text().replace("N/S,LONGITUDE,E/W", headings)
    end = track_of(saved(tmp_path / "a.csv", text), [-33, -70]).points_m[-1]
    assert end == pytest.approx([-93.5, -110.9], abs=0.05)


def test_a_heading_may_name_the_degrees_and_their_letter(tmp_path):
    text = "INDEX,TIME,LATITUDE N/S,LONGITUDE E/W\n"
    text += "1\0\0,090000,33.0S,070.0W\n2\0\0,090020,33.001S,070.001W"
    end = track_of(saved(tmp_path / "a.csv", text), [-33, -70]).points_m[-1]
    assert end == pytest.approx([-93.5, -110.9], abs=0.05)


def test_a_compass_heading_is_no_hemisphere(tmp_path):
    track = track_of(saved(tmp_path / "a.csv", "t_s,lon,lat,heading\n0,8,47,S\n10,8,46.9999,S"))
    assert track.points_m[-1, 1] == pytest.approx(-11.1, abs=0.1)


FCD = (FAULTS / "fcd_degrees.xml").read_text()
UNTOLD = FCD.replace(' speed="10.00"', "")
METADATA = '<fcd-export><metadata><output><fcd-output.geo value="True"/></output></metadata>'


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (FCD, {}),
        (UNTOLD.replace("<fcd-export>", METADATA), {}),
        (UNTOLD, {"units": {"position": "deg"}}),
    ],
    ids=["speeds", "metadata", "key"],
)
def test_sumos_degrees_are_not_metres(tmp_path, text, keys):
    track = track_of(saved(tmp_path / "a.xml", text), id="a", **keys)
    assert track.mean_speed_mps == pytest.approx(10, rel=1e-3)


def test_sumo_writes_metres_despite_the_flag_without_a_projection(tmp_path):
    text = (FAULTS / "fcd_late_vehicle.xml").read_text().replace("<fcd-export>", METADATA)
    small = text.replace("200.00", "80.00").replace("100.00", "50.00")
    assert places(tracked(saved(tmp_path / "a.xml", small), id="b"), 10).tolist() == [[50, 40]]


def test_a_person_and_a_vehicle_of_one_id_are_two_tracks(tmp_path):
    step = '<timestep time="0"><person id="7" x="9" y="1"/><vehicle id="7" x="5" y="6"/></timestep>'
    file = saved(tmp_path / "a.xml", f"<fcd-export>{step}</fcd-export>")
    found = [places(tracked(file, id=name), 0).tolist() for name in ("7", "person:7")]
    assert found == [[[5, 6]], [[9, 1]]]


def test_a_vehicle_is_off_outside_its_time_and_ends_no_flow(tmp_path):
    out = tmp_path / "a.toml"
    assert run("import", FAULTS / "fcd_late_vehicle.xml", "--willies", "w", "--out", out).code == 0
    scenario = load_scenario(out)
    assert {scenario.flows[0].source, scenario.flows[0].destination} == {"a", "b"}
    schedule = Channels.for_seed(scenario, Network.from_scenario(scenario), 0).schedule
    on = schedule.nodes.on(np.array([0, 20_000, 20_001, 59_999, 60_000]))
    assert on.T.tolist() == [[1, 1, 0, 0, 0], [1, 1, 0, 0, 0], [0, 0, 0, 0, 1]]


@pytest.mark.parametrize(
    ("name", "seconds", "metres"),
    [
        ("counter_repeats.csv", 50, 55.6),
        ("packed_time.csv", 20, 22.2),
        ("padded_times.gpx", 10, 76.1),
        ("walk.nmea", 20, 22.2),
    ],
)
def test_a_sample_has_its_length(name, seconds, metres):
    track = track_of(FAULTS / name, [47, -8] if "packed" in name else ORIGIN)
    assert track.times_s[-1] == seconds
    assert track.mean_speed_mps * seconds == pytest.approx(metres, abs=0.05)


def test_a_counter_that_wraps_is_one_track_and_vehicles_in_turn_are_several(tmp_path):
    def file(x):
        rows = "".join(f"{k},{k % 8},{x(k)},0\n" for k in range(32))
        return saved(tmp_path / "a.csv", f"t_s,id,x_m,y_m\n{rows}")

    assert len(track_of(file(lambda k: k)).times_s) == 32
    with pytest.raises(InputError, match="several tracks"):
        track_of(file(lambda k: 50 * (k % 8) + k // 8))


def test_gpx_may_have_a_prefix(tmp_path):
    text = (FAULTS / "padded_times.gpx").read_text().partition("?>")[2].replace("xmlns", "xmlns:g")
    text = text.replace("<", "<g:").replace("<g:/", "</g:")
    assert track_of(saved(tmp_path / "a.gpx", text)) == track_of(FAULTS / "padded_times.gpx")


def test_nmea_joins_the_sentences_of_a_fix_over_midnight(tmp_path):
    text = """$GPGGA,235958,,,,,0,00,,,M,,M,,
        12:00 $GPGGA,235959,3300.000,S,07000.000,W,1,08,0.9,412.0,M,46.9,M,,
        $GPGSV,1,1,00
        $GPRMC,235959,A,3300.000,S,07000.000,W,0,0,311225,,
        $GPGGA,000009,3300.060,S,07000.060,W,1,08,0.9,415.0,M,46.9,M,,"""
    file = saved(tmp_path / "a.txt", text)
    with warned("1 of its sentences have no fix"):
        track = track_of(file, [-33, -70, 400], start="2025-12-31T23:59:59Z")
    assert (track.times_s.tolist(), track.heights_m.tolist()) == ([0, 10], [[12], [15]])
    assert track.points_m[-1] == pytest.approx([-93.5, -110.9], abs=0.05)


@pytest.mark.parametrize(("mode", "height"), [("absolute", 30), ("relativeToGround", 430), ("", 0)])
def test_kml_says_what_its_third_number_is(tmp_path, mode, height):
    marks = "".join(
        f"<Placemark><name>{k}</name><TimeStamp><when>2026-03-01T09:00:0{k}Z</when></TimeStamp>"
        f"<Point><altitudeMode>{mode}</altitudeMode><coordinates>8, 47.000{k}, 430</coordinates>"
        "</Point></Placemark>"
        for k in (0, 2)
    )
    track = track_of(saved(tmp_path / "a.kml", f"<kml>{marks}</kml>"), [*ORIGIN, 400])
    assert track.points_m[-1] == pytest.approx([0, 22.2], abs=0.05)
    assert (0 if track.heights_m is None else track.heights_m[0, 0]) == height


def test_bonnmotions_moves_in_three_dimensions_load(tmp_path):
    text = '$node_(0) set X_ 0\n$node_(0) set Z_ 0\n$ns_ at 0 "$node_(0) setdest 30 0 40 5"'
    track = track_of(saved(tmp_path / "a.ns_movements", text))
    assert (track.times_s[-1], track.points_m[-1, 0], track.heights_m[-1, 0]) == (10, 30, 40)


def test_other_variables_of_a_mat_file_are_ignored(tmp_path):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    arrays = {"time_s": [0.0, 2], "x_m": [5.0, 7], "y_m": [6.0, 6], "theta": np.arange(9.0)}
    savemat(file := io.BytesIO(), arrays)
    # An object of class 17, as MATLAB stores a string: its name, its system, its class, its data.
    data = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 1, 1))
    data = element(14, data + element(1, b"") + element(6, struct.pack("<I", 0xDD000000)))
    names = b"".join(element(1, text) for text in (b"note", b"MCOS", b"string"))
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + data)
    content = file.getvalue()
    found = tracked(saved(tmp_path / "a.mat", content[:128] + opaque + content[128:]))
    assert places(found, 1).tolist() == [[6, 6]]


def test_each_frequency_goes_to_its_band(tmp_path):
    assert link_db(FAULTS / "two_bands.csv", tx_power_dbm=14) == pytest.approx([-84, -114])
    with warned('has no "2400 MHz"'):
        found = link_db(FAULTS / "two_bands.csv", 0, TWO_BANDS[:1], tx_power_dbm=14)
    assert found == pytest.approx(-84)
    hopping = "t_ms,tx,rx,freq,loss\n0,a,b,868100000,90\n5,a,b,868300000,92"
    assert link_db(saved(tmp_path / "a.csv", hopping), 5, TWO_BANDS[:1]) == pytest.approx(-92)


@pytest.mark.parametrize(
    ("delimiter", "cell"), [(",", '"2,400"'), (";", "2.400"), (";", "2 400,0")]
)
def test_a_frequency_may_have_a_thousands_separator(tmp_path, delimiter, cell):
    text = (FAULTS / "two_bands.csv").read_text().replace(",", delimiter).replace("2400", cell)
    assert link_db(saved(tmp_path / "a.csv", text), tx_power_dbm=14) == pytest.approx([-84, -114])


def test_several_channels_may_be_named_as_one_band(tmp_path):
    text = "t_ms,tx,rx,channel,loss\n0,a,b,11,90\n0,a,b,26,94\n5,a,b,26,99"
    file, names = saved(tmp_path / "a.csv", text), {"channel 11": "u", "channel 26": "u"}
    assert [link_db(file, t, names=names)[0] for t in (0, 5)] == pytest.approx([-92, -99])


@pytest.mark.parametrize(
    ("heading", "sent"),
    [("tx_power_dbm", (10, 20)), ("TxPower", (10, 20)), ("Ptx (mW)", (10, 100))],
)
def test_a_logs_own_transmit_powers_are_used(tmp_path, heading, sent):
    text = f"t_ms,tx,rx,{heading},rssi\n0,a,b,{sent[0]},-80\n5,a,b,{sent[1]},-70"
    channels = {"file": str(saved(tmp_path / "a.csv", text))}
    assert gains_db(load_scenario(line(channels=channels)), 0, 5)[0][:, 0] == pytest.approx(-90)
    with warned("its own transmit powers are used"):
        scenario = load_scenario(line(channels=channels | {"tx_power_dbm": 14}))
    assert gains_db(scenario, 5)[0][0, 0] == pytest.approx(-90)


def test_pathlossex_applies_as_in_emane(tmp_path):
    scenario = load_scenario(line(channels={"file": str(FAULTS / "pathlossex.eel"), "names": NEMS}))
    np.testing.assert_allclose(gains_db(scenario, 999, 1000)[0][:, :2], [[-90, -80], [-130, -130]])
    events = ["pathloss nem:2,90", "pathlossex nem:2,433000000:70:60,2440000000:99"]
    events.append("pathloss nem:2,95")  # a frequency's own loss comes before the default
    file = saved(tmp_path / "a.eel", "".join(f"{t} nem:1 {x}\n" for t, x in enumerate(events)))
    found = [link_db(file, 1000 * t, names=NEMS, modality="u") for t in range(3)]
    np.testing.assert_allclose(found, [[-90, -99], [-70, -99], [-70, -99]])


def test_an_event_that_emane_would_apply_is_named(tmp_path):
    file = saved(tmp_path / "a.eel", "0 nem:1 pathloss nem:2,90\n0 nem:1 antennaprofile 1,0,0")
    with warned('"antennaprofile" events are ignored'):
        link_db(file, names=NEMS, modality="u")
