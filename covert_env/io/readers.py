"""The two ways in, and which parser a file needs. Its content or its name decides."""

import gzip
import io
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from covert_env._support.files import decode_data, read_bytes
from covert_env._support.geodesy import OriginDeg
from covert_env._support.wording import blaming
from covert_env.errors import InputError
from covert_env.io import eel_format, nmea_format, ns2_format
from covert_env.io.bonnmotion_format import read_bonnmotion
from covert_env.io.checks import checked_table
from covert_env.io.csv_format import read_csv
from covert_env.io.gain_csv import read_gain_csv
from covert_env.io.gains import recording_of_log, recording_of_table
from covert_env.io.geojson_format import read_geojson
from covert_env.io.gpx_format import read_gpx
from covert_env.io.headings import require_known
from covert_env.io.keys import FileKeys, GainKeys, TrackKeys
from covert_env.io.kml_format import read_kml
from covert_env.io.log import Damage, Log
from covert_env.io.mat_format import mat_arrays
from covert_env.io.npz_format import named_arrays, npz_arrays
from covert_env.io.safe_xml import elements
from covert_env.io.sheet import Sheet
from covert_env.io.sumo_format import read_sumo
from covert_env.io.table import MAX_FILE_BYTES, METRES, SECONDS, Table, Units
from covert_env.io.times import Clock
from covert_env.io.trace import Recording
from covert_env.io.track_csv import has_track_header, read_track_csv
from covert_env.io.tracks import TrackFile

_GAIN_UNITS = ("db", "linear", "snr")
_RECORDED: Units = {
    "time": tuple(SECONDS),
    "link_gain": _GAIN_UNITS,
    "willie_gain": _GAIN_UNITS,
    "willie_position": tuple(METRES),
    "shown_gain": _GAIN_UNITS,
    "shown_position": tuple(METRES),
    "node_position": tuple(METRES),
    "node_gain": _GAIN_UNITS,
}
_TRACKED: Units = {"time": tuple(SECONDS)} | dict.fromkeys(("x", "y", "z", "height"), tuple(METRES))
_OWN_HEADING = re.compile(r"(link|willie|shown|node)[ _](gain|position)[^,;\t|\n]*:", re.IGNORECASE)
_GLANCE = 2**16
_SPREADSHEETS = (".xlsx", ".xls", ".ods", ".numbers")


def read_tracks(
    file: str, keys: TrackKeys, origin_deg: OriginDeg = None, parsed: dict[Any, Any] | None = None
) -> TrackFile:
    """Every track of a file. Calls that share `parsed` and an origin parse each file once."""
    parsed = {} if parsed is None else parsed
    path = _path(file)
    key = (path, keys.columns, keys.units, keys.skip_bad_rows, keys.id is None)
    if key not in parsed:
        damage = Damage(file, keys.skip_bad_rows)
        with blaming(file[:200]):
            log = _parse_tracks(path, keys, damage, wants_altitude=len(origin_deg or ()) == 3)
        parsed[key] = TrackFile(log, damage, origin_deg)
    return parsed[key]


def read_gains(file: str, keys: GainKeys) -> Recording:
    """A log of gains, or channels in our own layout."""
    path, damage = _path(file), Damage(file, keys.skip_bad_rows)
    with blaming(file[:200]):
        if isinstance(found := _parse_gains(path, keys, damage), Log):
            recording = recording_of_log(str(path), found, keys, damage)
        else:
            recording = recording_of_table(str(path), found, keys, damage)
    damage.warn()
    return recording


def _parse_tracks(path: Path, keys: TrackKeys, damage: Damage, wants_altitude: bool) -> Log:
    data, suffix = _content(path)
    if (arrays := _arrays(data, suffix, _TRACKED, keys)) is not None:
        damage.noun = "row"
        return _track_of(arrays, damage.file, suffix)
    text = decode_data(data)
    if text.lstrip().startswith("<"):
        readers = {"gpx": read_gpx, "kml": read_kml}
        _, root, _ = next(elements(text))
        if root == "fcd-export":
            keys.refuse_unused("only a CSV file has any", "columns")
            require_known("units", keys.units or {}, ["position"])
            return read_sumo(text, damage, (keys.units or {}).get("position"))
        if root not in readers:
            raise InputError(f"it is XML of <{root:.40}>, and not GPX, KML or SUMO's <fcd-export>.")
        reader = readers[root]
    elif suffix in (".geojson", ".json") or re.match(r'\s*\{\s*"', text):
        reader = read_geojson
    elif suffix == ".movements":
        reader = read_bonnmotion
    elif suffix == ".eel" or eel_format.EVENT.search(text, 0, _GLANCE):
        reader = eel_format.read_eel_locations
    elif suffix in (".ns_movements", ".tcl") or ns2_format.MOVE.search(text, 0, _GLANCE):
        reader = ns2_format.read_ns2
    elif nmea_format.SENTENCE.search(text, 0, _GLANCE) and not has_track_header(text, keys):
        reader = nmea_format.read_nmea
    else:
        return read_track_csv(text, keys, damage, wants_altitude)
    keys.refuse_unused("only a CSV file has any", "columns", "units")
    return reader(text, damage)


def _parse_gains(path: Path, keys: GainKeys, damage: Damage) -> Log | Table:
    data, suffix = _content(path)
    if (arrays := _arrays(data, suffix, _RECORDED, keys)) is not None:
        keys.refuse_unused("arrays have no lines", "skip_bad_rows")
        return arrays
    text = decode_data(data)
    if suffix == ".eel" or eel_format.EVENT.search(text, 0, _GLANCE):
        keys.refuse_unused("only a CSV file has any", "columns", "units")
        keys.refuse_unused("its events say who", "tx", "rx")
        return eel_format.read_eel_losses(text, damage)
    is_own = _OWN_HEADING.search(text, 0, _GLANCE)
    if not is_own and (log := read_gain_csv(text, keys, damage)) is not None:
        return log
    if (content := read_csv(text, _RECORDED, damage)) is None:
        raise InputError(
            "no header line names the columns and their units, as in time_s, link_gain_db:a:b:vhf. "
            "Nor does one name a time, with an rssi, a loss or a gain: for other headings, give "
            f"columns. {Sheet(text).opening()}"
        )
    return content


def _path(file: Any) -> Path:
    if not isinstance(file, str):
        raise InputError(f"should be the path of a file, not {file!r:.60}.")
    return Path(file).absolute()


def _content(path: Path) -> tuple[bytes, str]:
    """The unpacked bytes, and the extension under any `.gz`."""
    data = read_bytes(path, MAX_FILE_BYTES)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in _SPREADSHEETS:
        raise InputError("it is a spreadsheet's own file. Save it as CSV.")
    if suffix == ".kmz":
        raise InputError("it is a zip archive. Unpack it, and name the KML file that it holds.")
    if not data.startswith(b"\x1f\x8b"):
        return data, suffix
    try:
        # It is measured before any of it is kept, so that a small file cannot fill the memory.
        with gzip.open(io.BytesIO(data)) as file:
            if file.seek(MAX_FILE_BYTES + 1) > MAX_FILE_BYTES:
                raise InputError(
                    f"it unpacks to more than the limit of {MAX_FILE_BYTES >> 20:,} MiB."
                )
        return gzip.decompress(data), suffix
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"it cannot be unpacked: {error}.") from None


def _arrays(data: bytes, suffix: str, units: Units, keys: FileKeys) -> Table | None:
    if suffix not in (".npz", ".mat"):
        return None
    keys.refuse_unused("arrays are read by their names", "columns", "units")
    return named_arrays(npz_arrays(data) if suffix == ".npz" else mat_arrays(data), units)


def _track_of(table: Table, file: str, suffix: str) -> Log:
    times_s, series = checked_table(table, file)
    if {"z", "height"} <= series.keys():
        raise InputError("a track has one height, as z or as height.")
    values = np.full((len(times_s), 4), np.nan)
    for k, axis in enumerate(("x", "y", "z" if "z" in series else "height")):
        if axis not in series and k < 2:
            names = ", ".join(f"{axis}_{unit}" for unit in METRES)
            raise InputError(f"a track needs {axis} with its unit: one of {names}.")
        if axis in series:
            if series[axis].values.size != len(times_s):
                raise InputError(f"{axis} must have one number for each time.")
            values[:, k] = series[axis].values.ravel()
    time, rows = table.series["time"], np.arange(len(times_s))
    times, clock = time.values.ravel().astype(float), Clock(seconds=SECONDS[time.unit])
    return Log(suffix[1:].upper(), [("",)], 0 * rows, times, values, rows, clock)
