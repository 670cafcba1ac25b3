"""Which reader a file needs. Its content decides where it can, and otherwise its name."""

import gzip
import io
import re
import zlib
from pathlib import Path

import numpy as np

from covert_env._support.files import decode_data, read_bytes
from covert_env.errors import InputError
from covert_env.scenario.traces import eel_format, ns2_format
from covert_env.scenario.traces.bonnmotion_format import read_bonnmotion
from covert_env.scenario.traces.cleaning import clean
from covert_env.scenario.traces.content import MAX_FILE_BYTES, METRES, SECONDS, TraceContent, Units
from covert_env.scenario.traces.csv_format import read_csv
from covert_env.scenario.traces.gain_csv import read_gain_csv
from covert_env.scenario.traces.gpx_format import read_gpx
from covert_env.scenario.traces.log import Damage, Log
from covert_env.scenario.traces.mat_format import mat_arrays
from covert_env.scenario.traces.npz_format import named_arrays, read_npz
from covert_env.scenario.traces.options import FileKeys, GainKeys, TrackKeys
from covert_env.scenario.traces.safe_xml import elements
from covert_env.scenario.traces.sheet import Sheet
from covert_env.scenario.traces.sumo_format import read_sumo
from covert_env.scenario.traces.times import Clock
from covert_env.scenario.traces.track_csv import read_track_csv
from covert_env.scenario.traces.unread import check_unread

_GAIN_UNITS = ("db", "linear", "snr")
RECORDED: Units = {
    "time": tuple(SECONDS),
    "link_gain": _GAIN_UNITS,
    "willie_gain": _GAIN_UNITS,
    "willie_position": tuple(METRES),
    "shown_gain": _GAIN_UNITS,
    "shown_position": tuple(METRES),
    "node_position": tuple(METRES),
}
_TRACKED: Units = {"time": tuple(SECONDS)} | dict.fromkeys(("x", "y", "z", "height"), tuple(METRES))
_GLANCE = 2**16
_SPREADSHEETS = (".xlsx", ".xls", ".ods", ".numbers")


def read_tracks(path: Path, keys: TrackKeys, damage: Damage, wants_altitude: bool) -> Log:
    """Every track of a file."""
    data, suffix = _content(path)
    if (arrays := _arrays(data, suffix, _TRACKED, keys)) is not None:
        return _track_of(arrays, damage.file, suffix)
    text = decode_data(data)
    if text.lstrip().startswith("<"):
        readers = {"gpx": read_gpx, "fcd-export": read_sumo}
        _, root, _ = next(elements(text))
        if root not in readers:
            raise InputError(f"it is XML of <{root:.40}>, and neither GPX nor SUMO's <fcd-export>.")
        reader = readers[root]
    elif suffix == ".movements":
        reader = read_bonnmotion
    elif suffix == ".eel" or eel_format.EVENT.search(text, 0, _GLANCE):
        reader = eel_format.read_eel_locations
    elif suffix in (".ns_movements", ".tcl") or ns2_format.MOVE.search(text, 0, _GLANCE):
        reader = ns2_format.read_ns2
    else:
        return read_track_csv(text, keys, damage, wants_altitude)
    refuse_unused(keys, "only a CSV file has any", "columns", "units")
    return reader(text, damage)


def read_gains(path: Path, keys: GainKeys, damage: Damage) -> Log | TraceContent:
    """A log, or our own layout."""
    data, suffix = _content(path)
    if (arrays := _arrays(data, suffix, RECORDED, keys)) is not None:
        return arrays
    text = decode_data(data)
    if suffix == ".eel" or eel_format.EVENT.search(text, 0, _GLANCE):
        refuse_unused(keys, "only a CSV file has any", "columns", "units")
        return eel_format.read_eel_losses(text, damage)
    is_own = re.search(
        r"(link|willie|shown|node)[ _](gain|position)[^,;\t|\n]*:", text[:_GLANCE], re.I
    )
    if not is_own and (log := read_gain_csv(text, keys, damage)) is not None:
        return log
    if (content := read_csv(text, RECORDED, damage)) is None:
        raise InputError(
            "no header line names the columns and their units, as in time_s, link_gain_db:a:b:vhf. "
            "Nor does one name a time, tx, rx, and rssi, loss or gain: for other headings, give "
            f"columns. {Sheet(text).opening()}"
        )
    return content


def refuse_unused(keys: FileKeys, reason: str, *names: str) -> None:
    """A key that this file cannot honour is never ignored."""
    for name in names:
        if getattr(keys, name) is not None:
            raise InputError(f"{name} has no effect here: {reason}.")


def _content(path: Path) -> tuple[bytes, str]:
    """The unpacked bytes, and the extension under any `.gz`."""
    data, suffix = (
        read_bytes(path, MAX_FILE_BYTES),
        Path(path.name.lower().removesuffix(".gz")).suffix,
    )
    if suffix in _SPREADSHEETS:
        raise InputError("it is a spreadsheet's own file. Save it as CSV.")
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


def _arrays(data: bytes, suffix: str, units: Units, keys: FileKeys) -> TraceContent | None:
    if suffix not in (".npz", ".mat"):
        return None
    refuse_unused(keys, "arrays are read by their names", "columns", "units", "skip_bad_rows")
    return read_npz(data, units) if suffix == ".npz" else named_arrays(mat_arrays(data), units)


def _track_of(table: TraceContent, file: str, suffix: str) -> Log:
    check_unread(file, table.ignored, table.identities)
    times_s, series = clean(table)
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
    clock = Clock(seconds=SECONDS[time.unit])
    return Log(
        suffix[1:].upper(),
        [("",)],
        0 * rows,
        time.values.ravel().astype(float),
        values,
        rows,
        clock,
    )
