"""Tracks and gains in every format that is read, and ways to see what was read of them."""

import io
import json
import warnings
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from functools import reduce
from pathlib import Path

import numpy as np
from scipy.io import savemat

from covert_env import Network, load_scenario
from covert_env.io import GainKeys, TrackKeys, read_gains, read_tracks
from covert_env.world.channels import Channels
from tests.scenarios import line

SAMPLES = Path(__file__).parent / "covert_env" / "io" / "samples"
FAULTS = SAMPLES / "faults"
TWO_BANDS = [
    {"name": name, "carrier_mhz": mhz, "bandwidth_khz": 1}
    for name, mhz in (("u", 433), ("s", 2440))
]
ORIGIN = [47.0, 8.0]
# On WGS 84 at 47° north, from its two radii of curvature.
METRES_IN_DEGREE = np.array([111_170.9, 76_056.0])
NOON = datetime(2026, 3, 14, 23, 59, 50, tzinfo=UTC)


def track_in(file):
    """The one track of a file that needs no keys."""
    return read_tracks(str(file), TrackKeys()).track(TrackKeys())


def gains_in(file):
    """The recording of a file that needs no keys."""
    return read_gains(str(file), GainKeys())


def tracked(file, origin=ORIGIN, **keys):
    """A scenario whose Willie follows a file."""
    mobility = {"model": "track", "file": str(file), **keys}
    return load_scenario(
        line(slots=1, origin_deg=origin, willies=[{"name": "w", "mobility": mobility}])
    )


def places(scenario, *seconds):
    """Where its Willie is at these times."""
    channels = Channels.for_seed(scenario, Network.from_scenario(scenario), 0)
    return np.array([channels.willie_positions(np.array([round(1000 * t)]))[0, 0] for t in seconds])


def gains_db(scenario, *slots):
    """The path gains of its links [slot, L] and to its Willie [slot, N], whose noise power is 2."""
    channels = Channels.for_seed(scenario, Network.from_scenario(scenario), 0)
    block = channels.block(0, max(slots) + 1)
    found = block.link_gain[..., 0], block.willie_gain[:, 0, :, 0]
    return [10 * np.log10(2 * gain[list(slots)]) for gain in found]


def link_db(file, slot=0, bands=TWO_BANDS, **keys):
    """The path gain from a to b on each band, by a log."""
    scenario = load_scenario(line(channels={"file": str(file), **keys}, modalities=bands))
    block = Channels.for_seed(scenario, Network.from_scenario(scenario), 0).block(slot, 1)
    return 10 * np.log10(block.link_gain[0, 0])


@contextmanager
def warned(text):
    """One of the warnings, of which there may be others, has this in it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    assert any(text in str(each.message) for each in caught), [each.message for each in caught]


def _degrees(points):
    return (ORIGIN + points[:, ::-1] / METRES_IN_DEGREE).tolist()


def _dates(times):
    return [NOON + timedelta(seconds=t) for t in times]


def _gpx(times, points):
    rows = zip(_dates(times), _degrees(points), strict=True)
    fixes = "".join(
        f'<trkpt lat="{a}" lon="{b}"><time>{t.isoformat()}</time></trkpt>' for t, (a, b) in rows
    )
    return f'<gpx version="1.0"><trk><name>7</name><trkseg>{fixes}</trkseg></trk></gpx>'


def _gps(stamp):
    def write(times, points):
        rows = zip(_dates(times), _degrees(points), strict=True)
        return "Device,Time,Lat,Lon\n" + "".join(f"7,{stamp(t)},{a},{b}\n" for t, (a, b) in rows)

    return write


def _fleet(times, points):
    rows = zip(times, points, strict=True)
    return "t (ms);vehicle;x [km];y [m]\n" + "".join(
        f"{1000 * t};7;{x / 1000};{y}\n{1000 * t};8;0;0\n" for t, (x, y) in rows
    )


def _ns2(times, points):
    speeds = np.linalg.norm(np.diff(points, axis=0), axis=1) / np.diff(times)
    legs = zip(times, points[1:], speeds, strict=False)
    moves = [f'$ns_ at {t} "$node_(7) setdest {x} {y} {v}"\n' for t, (x, y), v in legs]
    return (
        "".join(moves[::-1]) + f"$node_(7) set X_ {points[0, 0]}\n$node_(7) set Y_ {points[0, 1]}\n"
    )


def _bonnmotion(times, points):
    return "0 0 0\n" * 7 + " ".join(map(str, np.column_stack([times, points]).ravel()))


def _sumo(times, points):
    rows = zip(times, points, strict=True)
    steps = (
        f'<timestep time="{t}"><vehicle id="7" x="{x}" y="{y}"/></timestep>\n' for t, (x, y) in rows
    )
    return f"<fcd-export>\n{''.join(steps)}</fcd-export>"


def _emane(times, points):
    rows = zip(times, _degrees(points), strict=True)
    return "".join(f"{t} nem:7 location gps {a},{b},3.0\n" for t, (a, b) in rows)


def _nmea(times, points):
    def sentence(t, lat, lon):
        a, b = (f"{int(x):0{n}}{60 * (x % 1):09.6f}" for x, n in ((lat, 2), (lon, 3)))
        body = f"GNRMC,{t:%H%M%S.%f},A,{a},N,{b},E,0.0,0.0,{t:%d%m%y},,"
        return f"${body}*{reduce(lambda x, y: x ^ y, body.encode()):02X}\n"

    return "".join(sentence(t, *at) for t, at in zip(_dates(times), _degrees(points), strict=True))


def _geojson(times, points):
    about = {"name": "7", "coordTimes": [t.isoformat() for t in _dates(times)]}
    line = {"type": "LineString", "coordinates": [at[::-1] for at in _degrees(points)]}
    return json.dumps({"type": "Feature", "properties": about, "geometry": line})


def _geojson_points(times, points):
    features = [
        {
            "properties": {"Device": 7, "time": 1000 * t.timestamp()},
            "geometry": {"type": "Point", "coordinates": at[::-1]},
        }
        for t, at in zip(_dates(times), _degrees(points), strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1)


def _kml(times, points):
    when = "".join(f"<when>{t.isoformat()}</when>\n" for t in _dates(times))
    places = "".join(f"<gx:coord>{b} {a} 0</gx:coord>\n" for a, b in _degrees(points))
    return (
        '<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2">'
        f"<Placemark><name>7</name><gx:Track>{when}{places}</gx:Track></Placemark></kml>"
    )


def _matlab(times, points):
    savemat(file := io.BytesIO(), {"time_s": times, "x_m": points[:, 0], "y_m": points[:, 1:]})
    return file.getvalue()


TRACK_WRITERS = {
    "a.gpx": _gpx,
    "iso.csv": _gps(datetime.isoformat),
    "epoch.csv": _gps(datetime.timestamp),
    "clock.csv": _gps(lambda t: t.time()),
    "american.csv": _gps(lambda t: t.strftime("%m/%d/%Y %I:%M:%S.%f %p")),
    "german.csv": _gps(lambda t: t.strftime("%d.%m.%y %H:%M:%S.%f")),
    "words.csv": _gps(lambda t: t.strftime('"%a, %d %b %Y %H:%M:%S.%f GMT"')),
    "fleet.csv": _fleet,
    "a.ns_movements": _ns2,
    "a.movements": _bonnmotion,
    "fcd.xml": _sumo,
    "a.eel": _emane,
    "a.mat": _matlab,
    "a.nmea": _nmea,
    "line.geojson": _geojson,
    "points.json": _geojson_points,
    "a.kml": _kml,
}
"""By file name, from times [T] and points [T, 2] to its content. All but two have the id 7."""


def keys_for(name):
    """Those that pick the track of one of these files."""
    return {} if name.endswith((".mat", ".nmea")) else {"id": 7}
