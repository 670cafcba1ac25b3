"""GPX 1.0 and 1.1: its tracks, or else its routes, or else its waypoints."""

import math
import re
from collections import deque
from typing import Any

from covert_env.errors import InputError
from covert_env.io.fixes import Fix, log_of_paths
from covert_env.io.log import Damage, Log
from covert_env.io.safe_xml import elements, without_declaration


def read_gpx(text: str, damage: Damage) -> Log:
    """See `log_of_paths`."""
    import gpxpy  # slow to import, and seldom needed

    deque(elements(text), maxlen=0)  # gpxpy's own parser has no defences
    try:
        gpx = gpxpy.parse(_plain(without_declaration(text)))
    except (gpxpy.gpx.GPXException, ValueError, ArithmeticError) as error:
        raise InputError(f"it is not valid GPX: {error}") from None
    tracks = [(t.name, [p for segment in t.segments for p in segment.points]) for t in gpx.tracks]
    kinds: list[Any] = [tracks, [(r.name, r.points) for r in gpx.routes], [("", gpx.waypoints)]]
    paths: list[Any] = next((each for each in kinds if any(points for _, points in each)), [])
    return log_of_paths("GPX", [(name or "", list(map(_fix, ps))) for name, ps in paths], damage)


def _plain(text: str) -> str:
    """Without two things that XML allows and gpxpy does not: a prefix, and space round a time."""
    if found := re.search(r"<([\w.-]+):gpx[\s>]", text):
        text = re.sub(f"<(/?){re.escape(found[1])}:", r"<\1", text)
    return re.sub(r"<time>\s*+([^<]*)<", lambda time: f"<time>{time[1].rstrip()}<", text)


def _fix(point: Any) -> Fix:
    altitude = math.nan if point.elevation is None else point.elevation
    return Fix(point.time, point.latitude, point.longitude, altitude=altitude)
