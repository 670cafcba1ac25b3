"""EMANE event logs: lines of `TIME nem:ID EVENT ARGUMENTS`. An event stands until the next."""

import math
import re
from collections.abc import Iterator

from covert_env.io.log import Damage, Log, LogBuilder, finite_numbers, numbered_lines
from covert_env.io.times import Clock

EVENT = re.compile(r"^[ \t]*\S+[ \t]+nem:\d+[ \t]+\w", re.IGNORECASE | re.MULTILINE)


class _Events:
    """The lines of one kind of event. The log starts with its first event of any kind."""

    def __init__(self, text: str, kind: str, damage: Damage) -> None:
        self._text, self._kind, self._damage, self._first = text, kind, damage, math.inf

    def __iter__(self) -> Iterator[tuple[int, float, str, list[str]]]:
        for number, line in numbered_lines(self._text):
            if not (words := line.partition("#")[0].lower().split()):
                continue
            # Scenario tools write what holds from the start at minus infinity.
            times = [-math.inf] if words[0] == "-inf" else finite_numbers(words[:1])
            if times is None or len(words) < 3:
                self._damage.add(number, "it is not a time, a module and an event")
                continue
            self._first = min(self._first, max(times[0], 0.0) if words[0] == "-inf" else times[0])
            if words[2] == self._kind and words[1].startswith("nem:"):
                yield number, times[0], words[1], words[3:]

    def log(self, builder: LogBuilder) -> Log:
        """Call this after the last line."""
        log = builder.log("EMANE", Clock())
        first = self._first if math.isfinite(self._first) else 0.0
        return log._replace(time=log.time.clip(first), first_time=first, holds=True, endless=True)


def read_eel_locations(text: str, damage: Damage) -> Log:
    """`location gps LAT,LON,ALT`, where the altitude is above the sea unless `agl` follows."""
    builder, events = LogBuilder(4), _Events(text, "location", damage)
    for number, time, nem, words in events:
        parts = words[1].split(",") if len(words) == 2 and words[0] == "gps" else []
        place = finite_numbers(parts[:3])
        if not place or len(place) < 2 or parts[3:] not in ([], ["msl"], ["agl"]):
            damage.add(number, "a location is gps LAT,LON,ALT")
            continue
        upward = place[2:] if parts[3:] == ["agl"] else [math.nan, *place[2:]]
        builder.add((nem,), number, time, *place[:2], *upward)
    return events.log(builder)._replace(degrees=True)


def read_eel_losses(text: str, damage: Damage) -> Log:
    """`pathloss nem:B,FORWARD[,REVERSE] ...`, in dB."""
    builder, events = LogBuilder(1), _Events(text, "pathloss", damage)
    for number, time, nem, words in events:
        entries = [(other, finite_numbers(rest)) for other, *rest in (w.split(",") for w in words)]
        if not (entries and all(x.startswith("nem:") and db and len(db) < 3 for x, db in entries)):
            damage.add(number, "a path loss is nem:ID,FORWARD or nem:ID,FORWARD,REVERSE")
            continue
        for other, db in entries:
            assert db is not None
            builder.add((nem, other, ""), number, time, -db[0])
            builder.add((other, nem, ""), number, time, -db[-1])
    return events.log(builder)
