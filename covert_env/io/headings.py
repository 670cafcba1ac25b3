"""What a log's column holds, by its heading."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from covert_env.errors import InputError, suggest
from covert_env.io.table import METRES
from covert_env.io.times import TIME_UNITS
from covert_env.io.unread import IDENTITY

_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec millis milliseconds",
    "us": "usec micros microseconds",
    "ns": "nanos nanoseconds",
    "min": "minutes",
    "h": "hours",
    "d": "days",
    "m": "meter meters metre metres",
    "ft": "feet",
    "deg": "degree degrees dd",
}
_UNIT_OF = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_DEGREES = ("deg",)
HERTZ = {"hz": 1e-6, "khz": 1e-3, "mhz": 1.0, "ghz": 1e3}
"""In MHz."""
HEMISPHERES = {"n": 1.0, "north": 1.0, "e": 1.0, "east": 1.0}
HEMISPHERES |= {"s": -1.0, "south": -1.0, "w": -1.0, "west": -1.0}
_SIDE = "ref|dir|direction|hemi|hemisphere|ind|indicator|sign"


class Role(NamedTuple):
    """Patterns for a heading's words, less its unit. The first beats the second."""

    plain: str
    qualified: str = ""
    units: tuple[str, ...] = ()


def _within(words: str) -> str:
    return rf"(.*_)?({words})(_.*)?"


_TIME = {
    "time": Role(
        "t|time|timestamp|time_stamp|datetime|date_time|utc|epoch",
        "(?!.*(zone|delta|diff|step_size))"
        + _within("time|timestamp|datetime|epoch|elapsed|unixtime"),
        tuple(TIME_UNITS),
    ),
    "date": Role("date|day", _within("date")),
}
TRACK_ROLES = _TIME | {
    "x": Role(
        "x", "east|easting|(pos|position|vehicle|coord)_x|x_(pos|position|coord)", tuple(METRES)
    ),
    "y": Role(
        "y", "north|northing|(pos|position|vehicle|coord)_y|y_(pos|position|coord)", tuple(METRES)
    ),
    "z": Role("z|height", "(pos|position|vehicle|coord)_z|z_(pos|position|coord)", tuple(METRES)),
    "lat": Role("lat|latitude", _within("lat|latitude"), _DEGREES),
    "lon": Role("lon|lng|long|longitude", _within("lon|lng|long|longitude"), _DEGREES),
    "north_south": Role(
        f"(lat_|latitude_)?(n_?s|north_south)(_({_SIDE}))?|.*lat(itude)?_({_SIDE})"
    ),
    "east_west": Role(
        f"(lon_|longitude_)?(e_?w|east_west)(_({_SIDE}))?|.*lon(g|gitude)?_({_SIDE})"
    ),
    "altitude": Role("alt|altitude|ele|elevation", _within("alt|altitude"), tuple(METRES)),
    "id": Role(IDENTITY.pattern),
}
GAIN_ROLES = _TIME | {
    "tx": Role("(tx|transmitter|sender|src|source|from)(_(id|name|node))?"),
    "rx": Role("(rx|receiver|dst|dest|destination|to|gateway)(_(id|name|node))?"),
    "modality": Role("modality|band"),
    "frequency": Role(
        "((carrier|cent(er|re)|tx|rx|channel)_)?(freq|frequency)|carrier", "", tuple(HERTZ)
    ),
    "channel": Role("(channel|chan|ch)(_(id|no|number|index))?"),
    "tx_power": Role(
        "(tx|transmit|transmitted|transmission|sent)_?(power|pwr)|p_?tx|power_tx", "", ("dbm", "mw")
    ),
    "rssi": Role("rssi|rss|rx_power|received_power", _within("rssi"), ("dbm",)),
    "loss": Role("path_?loss|loss|pl|attenuation", "", ("db",)),
    "gain": Role("(path_|link_|channel_)?gain", "", ("db", "linear")),
}


def words_of(name: str) -> list[str]:
    """`GPS Time (ms)` and `gpsTime_ms` are the same three."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W_]+", text.casefold().replace("μ", "u").replace("°", " deg "))


def unit_in(text: str, role: Role) -> str | None:
    """The unit that a text ends in, if it is one of the role's."""
    last = "".join(words_of(text)[-1:])
    return unit if (unit := _UNIT_OF.get(last, last)) in role.units else None


def candidates(names: Sequence[str], role: Role) -> list[int]:
    """The columns that are best suited. One that states its unit beats one that does not."""
    ranks = {}
    for k, name in enumerate(names):
        words = words_of(name[:200])
        has_unit = unit_in(name[:200], role) is not None
        stem = "_".join(words[:-1] if has_unit else words)
        if has_unit and not stem and role.units == tuple(TIME_UNITS) and len(words[0]) > 3:
            stem = "elapsed"  # a column of just "seconds"
        for rank, pattern in enumerate((role.plain, role.qualified)):
            if pattern and re.fullmatch(pattern, stem):
                ranks[k] = (not has_unit and role.units not in ((), _DEGREES), rank)
                break
    return [k for k, rank in ranks.items() if rank == min(ranks.values())]


def find_columns(
    names: Sequence[str], roles: Mapping[str, Role], stated: Mapping[str, int | str]
) -> dict[str, list[int]]:
    """Each role's columns, of which there should be one. A stated heading may be missing."""
    loose = ["_".join(words_of(name[:200])) for name in names]
    found = {}
    for role, column in stated.items():
        if isinstance(column, int):
            found[role] = [column] if column < len(names) else []
        else:
            exact = [k for k, name in enumerate(names) if name == column]
            found[role] = exact or [
                k for k, x in enumerate(loose) if x == "_".join(words_of(column))
            ]
    taken = {k for columns in found.values() for k in columns}
    for role in roles.keys() - stated.keys():
        free = ["" if k in taken else name for k, name in enumerate(names)]
        found[role] = candidates(free, roles[role])
    for side, axis in (("north_south", "lat"), ("east_west", "lon")):
        if axis in found:  # "Latitude N/S" is the latitude, unless another column is
            others = [k for k in found[axis] if k not in found[side]] or found[axis]
            found[axis], found[side] = others, [k for k in found[side] if k not in others]
    # "Date and time" is the one or the other.
    found["date"] = [k for k in found["date"] if k not in found["time"]]
    return {role: columns for role, columns in found.items() if columns}


def require_known(key: str, stated: Mapping[str, object], known: Sequence[str]) -> None:
    """Refuse an entry of `columns` or `units` that this kind of file has no use for."""
    for name in stated.keys() - known:
        raise InputError(f"{key}.{name}: unknown key. {suggest(name, known, 'keys')}")
