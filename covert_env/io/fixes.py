"""What the formats of maps have in common: named paths of points in degrees, with dates or not."""

import math
from collections import Counter
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from dateutil.parser import isoparse

from covert_env.errors import InputError
from covert_env.io.log import Damage, Log, LogBuilder
from covert_env.io.table import SECONDS
from covert_env.io.times import Clock, epoch_unit

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Fix(NamedTuple):
    """One point. A latitude or longitude that cannot be read is NaN."""

    time: datetime | None
    latitude: float
    longitude: float
    height: float = math.nan  # above the ground
    altitude: float = math.nan  # above the sea


NamedPath = tuple[str, list[Fix]]


def log_of_paths(kind: str, paths: list[NamedPath], damage: Damage) -> Log:
    """A track's id is its name, or its number from 0 unless all have names of their own."""
    damage.noun = "point"
    if not (paths := [(name.strip(), fixes) for name, fixes in paths if fixes]):
        raise InputError("it has no points.")
    named = all(name and count == 1 for name, count in Counter(n for n, _ in paths).items())
    moments = (_aware(fix.time) for _, fixes in paths for fix in fixes if fix.time is not None)
    base = math.floor((next(moments, _EPOCH) - _EPOCH).total_seconds())
    builder, number = LogBuilder(4), 0
    for k, (name, fixes) in enumerate(paths):
        timed = any(fix.time is not None for fix in fixes)
        for moment, *place in fixes:
            number += 1
            if timed and moment is None:
                damage.add(number, "it has no time that can be read, though others do")
                continue
            since = _aware(moment) - _EPOCH - timedelta(seconds=base) if moment else None
            time = math.nan if since is None else since.total_seconds()
            builder.add((name if named else str(k),), number, time, *place)
    return builder.log(kind, Clock("date", base=base))._replace(degrees=True)


def moment_in(value: object) -> datetime | None:
    """From ISO 8601, or from a count since 1970. None if it is neither."""
    try:
        if isinstance(value, str) and not value.strip().isdecimal():
            return isoparse(value.strip().removesuffix(" UTC").replace("/", "-"))
        if isinstance(value, str | int | float) and (unit := epoch_unit(np.array([float(value)]))):
            return _EPOCH + timedelta(seconds=float(value) * SECONDS[unit])
    except (ValueError, OverflowError):
        pass
    return None


def number_in(value: object) -> float:
    """NaN for what is none."""
    try:
        return float(value) if isinstance(value, str | int | float) else math.nan
    except (ValueError, OverflowError):
        return math.nan


def _aware(moment: datetime) -> datetime:
    """These formats take a time without a zone to be in UTC."""
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
