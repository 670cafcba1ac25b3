"""SUMO's floating-car data: where each vehicle or person is, in each time step."""

import math
import re

from covert_env.errors import InputError
from covert_env.io.log import Damage, Log, LogBuilder, finite_numbers
from covert_env.io.safe_xml import elements
from covert_env.io.times import Clock

_MOVERS = ("vehicle", "person", "container")
# Only the settings that SUMO copies into a comment say that x and y are longitude and latitude.
_IN_DEGREES = re.compile(r'<fcd-output\.geo value="(true|1|yes|on)"')


def read_sumo(text: str, damage: Damage) -> Log:
    """z is a height in metres, and an altitude in degrees."""
    damage.noun = "entry"
    degrees = _IN_DEGREES.search(text, 0, max(text.find("<fcd-export"), 0)) is not None
    builder, first, time, number = LogBuilder(4), None, None, 0
    for depth, tag, element in elements(text):
        if depth == 1 and tag == "timestep":
            time = _seconds(element.get("time", ""))
            first = time if first is None else first
        elif depth >= 2 and tag in _MOVERS:
            number += 1
            place = finite_numbers([element.get("x"), element.get("y"), element.get("z", "0")])
            if place is None or time is None or not (name := element.get("id")):
                damage.add(number, "it lacks an id, or a number for x, y or its step's time")
                continue
            x, y, z = place
            altitude = z if "z" in element.attrib else math.nan
            builder.add((name,), number, time, *((y, x, math.nan, altitude) if degrees else place))
    if first is None:
        raise InputError("it has no time step.")
    return builder.log("SUMO", Clock())._replace(degrees=degrees, endless=True, first_time=first)


def _seconds(text: str) -> float | None:
    """12.5, or with --human-readable-time, 00:00:12.5 and 1:00:00:12.5."""
    parts = finite_numbers(text.split(":")[::-1])
    if parts is None or len(parts) > 4:
        return None
    return sum(part * size for part, size in zip(parts, (1, 60, 3600, 86_400), strict=False))
