"""EMANE event logs: lines of `TIME nem:ID EVENT ARGUMENTS`. An event stands until the next."""

import math
import re
from collections.abc import Iterator

from covert_env._support.wording import listed, warn_about
from covert_env.io.log import (
    Damage,
    Log,
    LogBuilder,
    finite_numbers,
    frequency_name,
    numbered_lines,
)
from covert_env.io.times import Clock

EVENT = re.compile(r"^[ \t]*\S+[ \t]+nem:\d+[ \t]+\w", re.IGNORECASE | re.MULTILINE)
_FORMS = {
    "pathloss": "nem:ID,FORWARD or nem:ID,FORWARD,REVERSE",
    "pathlossex": "nem:ID,HZ:FORWARD or nem:ID,HZ:FORWARD:REVERSE",
}
_CHANGING_GAINS = ("antennaprofile", "fadingselection", "commeffect")


class _Events:
    """The lines of some kinds of event. The log starts with its first event of any kind."""

    def __init__(self, text: str, kinds: tuple[str, ...], damage: Damage) -> None:
        self._text, self._kinds, self._damage, self._first = text, kinds, damage, math.inf
        self.others: set[str] = set()  # the kinds of event that were passed over

    def __iter__(self) -> Iterator[tuple[int, float, str, str, list[str]]]:
        for number, line in numbered_lines(self._text):
            if not (words := line.partition("#")[0].lower().split()):
                continue
            # Scenario tools write what holds from the start at minus infinity.
            times = [-math.inf] if words[0] == "-inf" else finite_numbers(words[:1])
            if times is None or len(words) < 3:
                self._damage.add(number, "it is not a time, a module and an event")
                continue
            self._first = min(self._first, max(times[0], 0.0) if words[0] == "-inf" else times[0])
            if words[2] in self._kinds and words[1].startswith("nem:"):
                yield number, times[0], words[1], words[2], words[3:]
            elif words[2] in _CHANGING_GAINS:
                self.others.add(words[2])

    def log(self, builder: LogBuilder) -> Log:
        """Call this after the last line."""
        log = builder.log("EMANE", Clock())
        first = self._first if math.isfinite(self._first) else 0.0
        return log._replace(
            time=log.time.clip(first), first_time=first, holds=True, endless=True, jumps=True
        )


def read_eel_locations(text: str, damage: Damage) -> Log:
    """`location gps LAT,LON,ALT`, where the altitude is above the sea unless `agl` follows."""
    builder, events = LogBuilder(4), _Events(text, ("location",), damage)
    for number, time, nem, _, words in events:
        parts = words[1].split(",") if len(words) == 2 and words[0] == "gps" else []
        place = finite_numbers(parts[:3])
        if not place or len(place) < 2 or parts[3:] not in ([], ["msl"], ["agl"]):
            damage.add(number, "a location is gps LAT,LON,ALT")
            continue
        upward = place[2:] if parts[3:] == ["agl"] else [math.nan, *place[2:]]
        builder.add((nem,), number, time, *place[:2], *upward)
    return events.log(builder)._replace(degrees=True)


def read_eel_losses(text: str, damage: Damage) -> Log:
    """`pathloss nem:B,FORWARD[,REVERSE] ...` and `pathlossex nem:B,HZ:FORWARD[:REVERSE],...`.

    Losses are in dB. 0 Hz, like `pathloss`, stands for every frequency that has no loss of its own.
    """
    builder, events = LogBuilder(1), _Events(text, tuple(_FORMS), damage)
    for number, time, nem, kind, words in events:
        entries = [entry for word in words for entry in _entries(kind, *word.split(","))]
        sound = (x.startswith("nem:") and got and 1 < len(got) < 4 for x, got in entries)
        if not (entries and all(sound)):
            damage.add(number, f"a path loss is {_FORMS[kind]}")
            continue
        for other, numbers in entries:
            assert numbers is not None
            band = frequency_name(numbers[0] / 1e6) if numbers[0] else ""
            builder.add((nem, other, band), number, time, -numbers[1])
            builder.add((other, nem, band), number, time, -numbers[-1])
    if events.others:
        kinds = listed(sorted(events.others))
        warn_about(damage.file, f"its {kinds} events are ignored, though EMANE would apply them.")
    return events.log(builder)


def _entries(kind: str, other: str, *parts: str) -> list[tuple[str, list[float] | None]]:
    """The other end, with a frequency in Hz and its losses."""
    losses = [["0", *parts]] if kind == "pathloss" else [part.split(":") for part in parts]
    return [(other, finite_numbers(each)) for each in losses or [[]]]
