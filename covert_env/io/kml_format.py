"""KML: its tracks, or else its points with times, or else its lines."""

import math
import re
from dataclasses import dataclass, field

from covert_env.errors import InputError
from covert_env.io.fixes import Fix, log_of_paths, moment_in, number_in
from covert_env.io.log import Damage, Log
from covert_env.io.safe_xml import texts

_PATHS = ("Track", "LineString")


@dataclass
class _Placemark:
    name: str = ""
    folder: int = 0
    mode: str = "clampToGround"
    when: list[str] = field(default_factory=list)
    places: dict[str, list[str]] = field(default_factory=dict)  # by the kind of geometry

    def fixes(self, kind: str) -> list[Fix]:
        places = self.places.get(kind, [])
        times: list[str] = self.when if kind != "LineString" and places else []
        if times and len(times) != len(places):
            raise InputError(f"a track has {len(places):,} points, but {len(times):,} times.")
        # A track may leave out a place, which is then to be interpolated.
        pairs = zip(times or [""] * len(places), places, strict=True)
        return [self._fix(time, place) for time, place in pairs if place]

    def _fix(self, time: str, place: str) -> Fix:
        longitude, latitude, up, *_ = map(number_in, [*re.split(r"[,\s]+", place), "", ""])
        height = up if self.mode.startswith("relative") else math.nan
        altitude = up if self.mode == "absolute" else math.nan
        return Fix(moment_in(time), latitude, longitude, height, altitude)


def read_kml(text: str, damage: Damage) -> Log:
    """See `log_of_paths`. The points of one folder are one track."""
    marks, mark, folders = [], _Placemark(), 0
    for path, content in texts(text):
        tag, parent = path[-1], path[-2] if len(path) > 1 else ""
        if tag == "Placemark":
            marks.append(mark)
            mark.folder, mark = folders, _Placemark()
        elif "Placemark" not in path:
            folders += tag == "Folder"
        elif tag == "name" and parent == "Placemark":
            mark.name = content
        elif tag == "altitudeMode" and parent not in ("LookAt", "Camera"):
            mark.mode = content
        elif tag == "when" and "LookAt" not in path and "Camera" not in path:
            mark.when.append(content)
        elif tag == "coord":
            mark.places.setdefault("Track", []).append(content)
        elif tag == "coordinates":
            mark.places.setdefault(parent, []).extend(re.sub(r",\s+", ",", content).split())
    tracks, lines = ([(m.name, m.fixes(k)) for m in marks if k in m.places] for k in _PATHS)
    by_folder: dict[int, list[Fix]] = {}
    for each in marks if not tracks else ():
        by_folder.setdefault(each.folder, []).extend(each.fixes("Point") if each.when else [])
    timed = [("", fixes) for fixes in by_folder.values() if len(fixes) > 1]
    return log_of_paths("KML", tracks or timed or lines, damage)
