"""Columns that are not read, but that change what the others mean."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable

from covert_env.errors import InputError

_MOVERS = (
    "vehicle|veh|car|truck|bus|ship|vessel|drone|uav|robot|agent|object|obj|target|person|"
    "pedestrian|ped|user|device|tag|node|willie|warden|track|trajectory"
)
IDENTITY = re.compile(
    rf"id|uid|uuid|callsign|mmsi|icao(24)?|({_MOVERS})_?(id|name|no|nr|number|index)?"
)
# These may as well name the waypoints or the legs of one journey.
DOUBTFUL_IDENTITY = re.compile(r"name|label|(trip|run|episode|flight)_?(id)?")
_HEIGHT = re.compile(
    r"(.*_)?(z|alt|altitude|height|elev|elevation|ele|depth|agl|msl)(_.*)?|up_(m|km|cm|ft)"
)
_SECOND_POSITION = re.compile(r"[xy]_?\d+_(m|km|cm|ft)|[xy]_(m|km|cm|ft)_\d+")
_MOST_VALUES = 1000
_MOST_SHOWN = 8


class Identities:
    """Counts the values in the columns that may say whose row it is."""

    def __init__(self, unread: Iterable[str]) -> None:
        self.counts: dict[str, Counter[str]] = {
            name: Counter()
            for name in unread
            if IDENTITY.fullmatch(_words(name)) or DOUBTFUL_IDENTITY.fullmatch(_words(name))
        }

    def add(self, name: str, value: str) -> None:
        """Count a cell of one of the columns in `counts`."""
        counts = self.counts[name]
        if value and (value in counts or len(counts) < _MOST_VALUES):
            counts[value] += 1


def check_unread(
    file: str, unread: Iterable[str], identities: Identities, several: bool = False
) -> None:
    """Refuse rows of several vehicles, and warn of heights and of further positions.

    Where the rows are known to be of `several`, further columns of names say nothing new.
    """
    for name, counts in () if several else identities.counts.items():
        # Where no value comes twice, the column only numbers the rows.
        if 1 < len(counts) < counts.total():
            values = ", ".join(f"{value:.40}" for value in list(counts)[:_MOST_SHOWN])
            values += ", …" * (len(counts) > _MOST_SHOWN)
            finding = f'the column "{name}" has several values: {values}.'
            if IDENTITY.fullmatch(_words(name)):
                raise InputError(
                    f"{finding} Their rows would be merged into one. Give each a file of its "
                    "own, or remove the column if the rows belong together."
                )
            _warn(file, f"{finding} It is ignored, so all the rows are played as one.")
    for name in unread:
        if _HEIGHT.fullmatch(_words(name)):
            _warn(
                file,
                f'the column "{name}" is ignored: a height is z_m, or counts from origin_deg[2].',
            )
        elif _SECOND_POSITION.fullmatch(_words(name)):
            _warn(file, f'the column "{name}" is ignored: a track has one x and one y.')


def _words(name: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", name.casefold()))


def _warn(file: str, text: str) -> None:
    warnings.warn(f"{file}: {text}", stacklevel=1)
