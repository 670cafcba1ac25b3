"""SUMO's floating-car data: where each vehicle or person is, in each time step."""

import math
import re

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env.errors import InputError
from covert_env.io.log import Damage, Key, Log, LogBuilder, finite_numbers
from covert_env.io.safe_xml import elements
from covert_env.io.times import Clock

_MOVERS = ("vehicle", "person", "container")
# SUMO copies its settings into a comment, or with --write-metadata into an element.
_GEO_FLAG = re.compile(r'<fcd-output\.geo value="(true|t|1|yes|on|x)"', re.IGNORECASE)
_UNITS = {"m": False, "deg": True}
# A degree is about 100,000 m, so this lies halfway between the two readings.
_SPEED_RATIO = 300.0


def read_sumo(text: str, damage: Damage, unit: str | None = None) -> Log:
    """z is a height in metres, and an altitude in degrees."""
    damage.noun = "entry"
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
            z = place[2] if "z" in element.attrib else math.nan
            speed = finite_numbers([element.get("speed")]) or [math.nan]
            builder.add((name, tag), number, time, *place[:2], z, *speed)
    if first is None:
        raise InputError("it has no time step.")
    log = builder.log("SUMO", Clock())
    if unit is not None and unit not in _UNITS:
        raise InputError(f'units.position: "{unit}" is not one of {", ".join(_UNITS)}.')
    flagged = _GEO_FLAG.search(text, 0, max(text.find("<timestep"), 0)) is not None
    degrees = _is_in_degrees(log, flagged) if unit is None else _UNITS[unit]
    (x, y, z, _), blank = log.values.T, np.full(len(log.time), np.nan)
    values = np.column_stack((y, x, blank, z) if degrees else (x, y, np.nan_to_num(z), blank))
    facts = {"degrees": degrees, "endless": True, "first_time": first}
    return log._replace(keys=_ids(log.keys), values=values, **facts)  # type: ignore[arg-type]


def _is_in_degrees(log: Log, flagged: bool) -> bool:
    """The stated speeds decide: a network with no projection gives metres despite the flag."""
    if not len(log.time) or np.mean(np.all(np.abs(log.values[:, :2]) <= [180, 90], axis=1)) < 0.9:
        return False
    own = log.rows(np.argsort(log.key, kind="stable"))
    steps: FloatArray = np.linalg.norm(np.diff(own.values[:, :2], axis=0), axis=1)
    stated = np.diff(own.time) * own.values[1:, 3]
    known = (np.diff(own.key) == 0) & (stated > 0.1) & (steps > 0)
    return bool(np.median(stated[known] / steps[known]) > _SPEED_RATIO) if known.any() else flagged


def _ids(keys: list[Key]) -> list[Key]:
    """A person may have a vehicle's id, and is then `person:ID`."""
    every = set(keys)

    def is_taken(name: str, tag: str) -> bool:
        return any((name, other) in every for other in _MOVERS[: _MOVERS.index(tag)])

    return [(f"{tag}:{name}" if is_taken(name, tag) else name,) for name, tag in keys]


def _seconds(text: str) -> float | None:
    """12.5, or with --human-readable-time, 00:00:12.5 and 1:00:00:12.5."""
    parts = finite_numbers(text.split(":")[::-1])
    if parts is None or len(parts) > 4:
        return None
    return sum(part * size for part, size in zip(parts, (1, 60, 3600, 86_400), strict=False))
