"""GeoJSON (RFC 7946): its lines, or else its points. It has no times, but for some conventions."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from covert_env.errors import InputError
from covert_env.io.fixes import Fix, NamedPath, log_of_paths, moment_in, number_in
from covert_env.io.log import Damage, Log
from covert_env.io.unread import IDENTITY

_TIMES = ("coordtimes", "times", "timestamps", "datetimes", "time")
_TIME = ("time", "timestamp", "datetime", "when", "t")


def read_geojson(text: str, damage: Damage) -> Log:
    """See `log_of_paths`. A position's third number is an altitude, and a fourth may be a time."""
    try:
        content = json.loads(text)
        system = json.dumps(content.get("crs")) if isinstance(content, dict) else "null"
        features = list(_features(content, {}))
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {error}.") from None
    if not re.search("null|CRS84|4326|4979", system):
        raise InputError(f"its crs is not WGS 84, but {system:.100}. Save it in degrees.")
    lines = [_line(*each) for each in features if each[0] in ("LineString", "MultiLineString")]
    points = [(place, about) for kind, place, about in features if kind == "Point"]
    tracks = _tracks_of_points(points)
    # A logger's export may hold both, with the times only on its points.
    if not lines or (_is_timed(tracks, 2) and not _is_timed(lines, 1)):
        return log_of_paths("GeoJSON", tracks, damage)
    return log_of_paths("GeoJSON", lines, damage)


def _features(node: Any, about: dict[str, Any]) -> Iterator[tuple[Any, Any, dict[str, Any]]]:
    """Each geometry's type and coordinates, and its feature's properties in lower case."""
    if not isinstance(node, dict):
        return
    if isinstance(own := node.get("properties"), dict):
        about = {key.lower(): value for key, value in own.items()}
    if "coordinates" in node:
        yield node.get("type"), node["coordinates"], about
    for child in (*_listed(node.get("features")), *_listed(node.get("geometries"))):
        yield from _features(child, about)
    yield from _features(node.get("geometry"), about)


def _line(kind: str, places: Any, about: dict[str, Any]) -> NamedPath:
    beside = about.get("coordinateproperties")
    stated = about | (beside if isinstance(beside, dict) else {})
    times: list[Any] = next(
        (stated[key] for key in _TIMES if isinstance(stated.get(key), list)), []
    )
    if kind == "MultiLineString":
        places = [place for part in _listed(places) for place in _listed(part)]
        times = [time for part in times for time in (part if isinstance(part, list) else [part])]
    if times and len(times) != len(_listed(places)):
        raise InputError(f"a line has {len(_listed(places)):,} points, but {len(times):,} times.")
    fixes = [_fix(place, times[k] if times else None) for k, place in enumerate(_listed(places))]
    return str(about.get("name") or about.get("id") or ""), fixes


def _tracks_of_points(points: list[tuple[Any, dict[str, Any]]]) -> list[NamedPath]:
    """A property that names a mover tells their tracks apart, unless it only numbers the points."""
    keys = dict.fromkeys(key for _, about in points for key in about if IDENTITY.fullmatch(key))
    repeated = (
        k for k in keys if 2 * len({str(about.get(k)) for _, about in points}) <= len(points)
    )
    key, tracks = next(repeated, ""), defaultdict(list)
    for place, about in points:
        time = next((about[name] for name in _TIME if name in about), None)
        tracks[str(about.get(key, ""))].append(_fix(place, time))
    return list(tracks.items())


def _fix(place: Any, time: Any) -> Fix:
    longitude, latitude, altitude, fourth, *_ = _listed(place) + [None] * 4
    moment = moment_in(fourth if time is None else time)
    return Fix(moment, number_in(latitude), number_in(longitude), altitude=number_in(altitude))


def _is_timed(paths: list[NamedPath], least: int) -> bool:
    return sum(fix.time is not None for _, fixes in paths for fix in fixes) >= least


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []
