"""The ways in which a scenario can make a node or a Willie move."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Tag, ValidationInfo, field_validator

from covert_env._support.values import Point, Section, SizeOrZero
from covert_env.io import Track, TrackKeys, read_tracks
from covert_env.scenario.values import Loading


class Standing(Section):
    """It stays where it is."""

    model: Literal["static"] = "static"


class Circle(Section):
    """It walks anticlockwise round a centre, from its position."""

    model: Literal["circle"]
    center_m: Point
    """The centre."""
    speed_mps: SizeOrZero
    """Its speed."""


class Waypoints(Section):
    """It walks from its position through each point in turn."""

    model: Literal["waypoints"]
    points_m: tuple[Point, ...]
    """The points."""
    speed_mps: SizeOrZero
    """Its speed."""
    loop: bool = True
    """Whether it returns to its start and goes round again, or stops at the last point."""


class RandomWaypoint(Section):
    """It walks to one uniformly drawn point after another."""

    model: Literal["random-waypoint"]
    speed_mps: SizeOrZero
    """Its speed."""
    area_m: tuple[Point, Point] | None = None
    """Two opposite corners. The default is the nodes' box, grown by the reference distance."""
    pause_ms: SizeOrZero = 0.0
    """Its wait at each point."""


class Tracked(TrackKeys):
    """It follows a recorded track, in straight lines from row to row."""

    model: Literal["track"]
    speed_mps: SizeOrZero | None = None
    """The speed that sets its Doppler shift, and its pace on a route without times."""
    file: Track
    """CSV, GPX, KML, GeoJSON, NMEA, ns-2, BonnMotion, SUMO, EMANE, NPZ or MATLAB, or gzipped."""

    @field_validator("file", mode="before")
    @classmethod
    def _read(cls, file: Any, others: ValidationInfo) -> Track:
        keys, speed_mps = TrackKeys.among(others.data), others.data.get("speed_mps")
        origin_deg, parsed = others.context or Loading(None, {})
        if isinstance(file, Track):
            if file.was_read_with(keys, origin_deg, speed_mps):
                return file
            file = file.path
        return read_tracks(file, keys, origin_deg, parsed).track(keys, speed_mps)


MOTIONS: dict[str, type[Section]] = {
    "static": Standing,
    "circle": Circle,
    "waypoints": Waypoints,
    "random-waypoint": RandomWaypoint,
    "track": Tracked,
}


def _tag(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"<{value.get('model') if value else 'static'}>"
    return f"<{getattr(value, 'model', None)}>"


Mobility = Annotated[
    Annotated[Standing, Tag("<static>")]
    | Annotated[Circle, Tag("<circle>")]
    | Annotated[Waypoints, Tag("<waypoints>")]
    | Annotated[RandomWaypoint, Tag("<random-waypoint>")]
    | Annotated[Tracked, Tag("<track>")],
    Discriminator(
        _tag,
        custom_error_type="unknown_model",
        custom_error_message=f"should be a table whose model is one of {', '.join(MOTIONS)}",
    ),
]
