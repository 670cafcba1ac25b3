"""GPX 1.0 and 1.1: its tracks, or else its routes, or else its waypoints."""

import math
from collections import Counter, deque
from datetime import UTC, datetime, timedelta
from typing import Any

from covert_env.errors import InputError
from covert_env.io.log import Damage, Log, LogBuilder
from covert_env.io.safe_xml import elements, without_declaration
from covert_env.io.times import Clock

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def read_gpx(text: str, damage: Damage) -> Log:
    """A track's id is its name, or its number from 0 unless all have names of their own."""
    damage.noun = "point"
    paths = _paths(text)
    names = Counter(name for name, _ in paths)
    named = all(name and count == 1 for name, count in names.items())
    moments = (_aware(p.time) for _, points in paths for p in points if p.time is not None)
    base = math.floor((next(moments, _EPOCH) - _EPOCH).total_seconds())
    builder, number, start = LogBuilder(4), 0, _EPOCH + timedelta(seconds=base)
    for k, (name, points) in enumerate(paths):
        timed = any(point.time is not None for point in points)
        for point in points:
            number += 1
            if timed and point.time is None:
                damage.add(number, "it has no time that can be read, though others do")
                continue
            time = (_aware(point.time) - start).total_seconds() if timed else math.nan
            altitude = math.nan if point.elevation is None else point.elevation
            place = (point.latitude, point.longitude, math.nan, altitude)
            builder.add((name if named else str(k),), number, time, *place)
    return builder.log("GPX", Clock("date", base=base))._replace(degrees=True)


def _paths(text: str) -> list[tuple[str, list[Any]]]:
    import gpxpy  # slow to import, and seldom needed

    deque(elements(text), maxlen=0)  # gpxpy's own parser has no defences
    try:
        gpx = gpxpy.parse(without_declaration(text))
    except (gpxpy.gpx.GPXException, ValueError, ArithmeticError) as error:
        raise InputError(f"it is not valid GPX: {error}") from None
    tracks = [(t.name, [p for segment in t.segments for p in segment.points]) for t in gpx.tracks]
    kinds: list[Any] = [tracks, [(r.name, r.points) for r in gpx.routes], [("", gpx.waypoints)]]
    for paths in kinds:
        if found := [((name or "").strip(), points) for name, points in paths if points]:
            return found
    raise InputError("it has no points.")


def _aware(moment: datetime) -> datetime:
    """GPX says that a time without a zone is in UTC."""
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
