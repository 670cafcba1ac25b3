"""Paths. Each maps times [T], in seconds, to positions [T, 2], in metres."""

import numpy as np

from covert_env._support.arrays import FloatArray


def standing(times_s: FloatArray, place: FloatArray) -> FloatArray:
    """No movement."""
    return np.broadcast_to(place, (len(times_s), len(place)))


def interpolate(times_s: FloatArray, known_s: FloatArray, points: FloatArray) -> FloatArray:
    """Straight lines between timed points, and rest before the first and after the last."""
    # np.interp copies all the points it is given, which would make a long track quadratic.
    first, last = known_s.searchsorted((times_s.min(), times_s.max()), side="right")
    near = slice(max(first - 1, 0), last + 1)
    return np.array([np.interp(times_s, known_s[near], axis) for axis in points[near].T]).T


def circle(
    times_s: FloatArray, start: FloatArray, centre: FloatArray, speed_mps: float
) -> FloatArray:
    """Anticlockwise round a centre."""
    x, y = start - centre
    radius = np.hypot(x, y)
    angle = np.arctan2(y, x) + speed_mps / radius * times_s
    return np.array([centre[0] + radius * np.cos(angle), centre[1] + radius * np.sin(angle)]).T


def waypoints(times_s: FloatArray, points: FloatArray, speed_mps: float, loop: bool) -> FloatArray:
    """Through each point in turn. A loop returns to the first, and goes round again."""
    points = np.vstack([points, points[:1]]) if loop else points
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    arrivals = np.append(0.0, np.cumsum(lengths)) / speed_mps
    if loop and arrivals[-1] > 0:
        times_s = times_s % arrivals[-1]
    return interpolate(times_s, arrivals, points)


def round_circle(start: FloatArray, centre: FloatArray, fraction: float) -> FloatArray:
    """The point [2] that lies a fraction of the lap on from `start`."""
    lap_m = 2 * np.pi * np.hypot(*(start - centre))
    return circle(np.array([fraction * lap_m]), start, centre, speed_mps=1.0).ravel()


def round_loop(points: FloatArray, fraction: float) -> FloatArray:
    """The same loop [P + 1, 2], begun a fraction of its length on from the first of `points`."""
    closed = np.vstack([points, points[:1]])
    reached_m = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(closed, axis=0), axis=1)))
    start_m = np.array([fraction * reached_m[-1]])
    passed = int(reached_m[:-1].searchsorted(start_m[0], side="right"))
    return np.vstack([interpolate(start_m, reached_m, closed), np.roll(points, -passed, axis=0)])


class Roam:
    """Random waypoint. Legs are drawn in order as they are needed, so any time can be asked for."""

    def __init__(
        self,
        start: FloatArray,
        area: FloatArray,
        speed_mps: float,
        pause_s: float,
        rng: np.random.Generator,
    ) -> None:
        self._area, self._speed_mps, self._pause_s, self._rng = area, speed_mps, pause_s, rng
        self._times, self._points = np.zeros(1), start[None]

    def __call__(self, times_s: FloatArray) -> FloatArray:
        """The positions at these times."""
        while self._times[-1] < times_s[-1]:
            self._add_legs(len(self._times))
        return interpolate(times_s, self._times, self._points)

    def _add_legs(self, count: int) -> None:
        goals = self._rng.uniform(self._area[0], self._area[1], (count, 2))
        lengths = np.linalg.norm(np.diff(goals, axis=0, prepend=self._points[-1:]), axis=1)
        durations = np.column_stack([lengths / self._speed_mps, np.full(count, self._pause_s)])
        self._times = np.append(self._times, self._times[-1] + np.cumsum(durations))
        self._points = np.vstack([self._points, np.repeat(goals, 2, axis=0)])
