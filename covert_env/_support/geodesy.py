"""From degrees on WGS 84 to metres east and north of an origin."""

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray

OriginDeg = tuple[float, ...] | None
"""The latitude and longitude of x = y = 0, and perhaps the ground's altitude, if they are known."""

MAX_DISTANCE_M = 1e6
"""Beyond this the Earth is far from flat, and a point is more likely wrong than meant."""


def east_and_north(
    degrees: FloatArray, origin_deg: tuple[float, ...]
) -> tuple[FloatArray, BoolArray]:
    """Points [row, 2] from latitudes and longitudes [row, 2], and which of them are too far."""
    import pymap3d  # slow to import, and seldom needed

    latitude, longitude, *ground = origin_deg
    level = ground[0] if ground else 0.0
    east, north, up = pymap3d.geodetic2enu(*degrees.T, level, latitude, longitude, level)
    return np.column_stack([east, north]), np.sqrt(east**2 + north**2 + up**2) > MAX_DISTANCE_M


def typical_place(degrees: FloatArray) -> FloatArray:
    """The first of some points [row, 2] that is near most. A receiver without a fix says 0, 0."""
    fixed = degrees[degrees.any(axis=1)] if degrees.any() else degrees
    apart = np.abs(fixed - np.median(fixed, axis=0)).max(axis=1)
    return fixed[np.maximum(apart, 1.0).argmin()]


def origin_line(degrees: FloatArray) -> str:
    """The key that puts x = y = 0 at a point [2]."""
    return f"origin_deg = [{degrees[0]:.6f}, {degrees[1]:.6f}]"


def needs_origin(degrees: FloatArray) -> str:
    """What to say of a point [2] where the scenario has no origin."""
    start = "it is in degrees, so the scenario must say where x = y = 0 is."
    return f"{start} At its top, add: {origin_line(degrees)}"
