"""NMEA 0183, as a GPS receiver writes it: the sentences RMC, GGA, GLL and GNS."""

import math
import re
from datetime import date
from typing import Any, NamedTuple

from covert_env._support.wording import warn_about
from covert_env.io.fixes import number_in
from covert_env.io.log import Damage, Log, LogBuilder, numbered_lines
from covert_env.io.times import Clock

SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z](RMC|GGA|GLL|GNS),[^$*\n]*(\*\w\w)?")
_DAY_S, _EPOCH = 86_400, date(1970, 1, 1).toordinal()


class _Sentence(NamedTuple):
    line: int
    seconds: float  # since midnight
    day: int | None  # since 1970
    place: tuple[float, float]
    altitude: float


def read_nmea(text: str, damage: Damage) -> Log:
    """The sentences of one time are one fix. Those that say that there is no fix are left out."""
    fixes: list[_Sentence] = []
    void = 0
    for number, line in numbered_lines(text):
        for found in SENTENCE.finditer(line):
            try:
                new = _parse(found[0].rstrip(), number)
            except (ValueError, TypeError, AttributeError) as error:
                fault = "its checksum is wrong" if "checksum" in str(error) else "it is not whole"
                damage.add(number, fault)
                continue
            if new is None:
                void += 1
            elif fixes and fixes[-1].seconds == new.seconds:
                old = fixes[-1]
                altitude = new.altitude if math.isnan(old.altitude) else old.altitude
                fixes[-1] = old._replace(day=old.day or new.day, altitude=altitude)
            else:
                fixes.append(new)
    if void:
        warn_about(damage.file, f"{void:,} of its sentences have no fix, and are left out.")
    return _dated(fixes)._replace(degrees=True)


def _parse(text: str, line: int) -> _Sentence | None:
    import pynmea2  # seldom needed

    said: Any = pynmea2.parse(text)
    mode = getattr(said, "mode_indicator", "") if said.sentence_type == "GNS" else "A"
    if not (getattr(said, "is_valid", True) and mode.strip("N")):
        return None
    if not (said.lat and said.lon and said.lat_dir in ("N", "S") and said.lon_dir in ("E", "W")):
        raise ValueError(text)
    time, day = said.timestamp, getattr(said, "datestamp", None)
    seconds = 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6
    altitude = number_in(getattr(said, "altitude", None))
    days = day.toordinal() - _EPOCH if day else None
    return _Sentence(line, seconds, days, (said.latitude, said.longitude), altitude)


def _dated(fixes: list[_Sentence]) -> Log:
    """A fix without a date takes the one that puts it nearest to the fix before."""
    first = next((fix for fix in fixes if fix.day is not None), None)
    base, builder = first.day or 0 if first else 0, LogBuilder(4)
    time = (first or fixes[0]).seconds if fixes else 0.0
    for fix in fixes:
        days = round((time - fix.seconds) / _DAY_S) if fix.day is None else fix.day - base
        time = days * _DAY_S + fix.seconds
        builder.add(("",), fix.line, time, *fix.place, math.nan, fix.altitude)
    return builder.log("NMEA", Clock("date", base=base * _DAY_S) if first else Clock("clock"))
