"""Columns that are not read, but that change what the others mean."""

import re
from collections import Counter
from collections.abc import Container, Sequence

from covert_env._support.wording import warn_about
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


class Unread:
    """A file's other columns. It counts the values of those that may say whose row it is."""

    def __init__(self, headings: Sequence[str], read: Container[int] = ()) -> None:
        self.names = [name for k, name in enumerate(headings) if name and k not in read]
        self.counts: dict[str, Counter[str]] = {
            name: Counter()
            for name in self.names
            if IDENTITY.fullmatch(_words(name)) or DOUBTFUL_IDENTITY.fullmatch(_words(name))
        }
        self._columns = {name: headings.index(name) for name in self.counts}

    def add(self, name: str, value: str) -> None:
        """Count a cell of one of the columns in `counts`."""
        counts = self.counts[name]
        if value and (value in counts or len(counts) < _MOST_VALUES):
            counts[value] += 1

    def add_row(self, cells: Sequence[str]) -> None:
        """The same for a whole row, which may be short."""
        for name, k in self._columns.items():
            self.add(name, cells[k].strip() if k < len(cells) else "")

    def check(self, file: str, several: bool = False) -> None:
        """Refuse rows of several vehicles, and warn of heights and of further positions.

        Where the rows are known to be of `several`, further columns of names say nothing new.
        """
        for name, counts in () if several else self.counts.items():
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
                warn_about(file, f"{finding} It is ignored, so all the rows are played as one.")
        for name in self.names:
            ignored = f'the column "{name}" is ignored'
            if _HEIGHT.fullmatch(_words(name)):
                warn_about(file, f"{ignored}: a height is z_m, or counts from origin_deg[2].")
            elif _SECOND_POSITION.fullmatch(_words(name)):
                warn_about(file, f"{ignored}: a track has one x and one y.")


def _words(name: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", name.casefold()))
