"""Where a Willie is. Each model maps times [T], in seconds, to positions [T, 2], in metres."""

from functools import partial

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env.scenario.models import Process
from covert_env.scenario.motion import Circle, RandomWaypoint, Waypoints
from covert_env.scenario.schema import Scenario, Willie


def walk(willie: Willie, scenario: Scenario, rng: np.random.Generator) -> Process:
    """The Willie's path in one episode."""
    start, motion = np.array(willie.position_m), willie.mobility
    if motion.model == "track":
        return partial(interpolate, known_s=motion.file.times_s, points=motion.file.points_m)
    if motion.model == "static" or motion.speed_mps == 0:
        return lambda times_s: np.broadcast_to(start, (len(times_s), 2))
    if motion.model == "circle":
        return partial(_circle, start, motion)
    if motion.model == "waypoints":
        return partial(_waypoints, start, motion)
    return _Roam(start, motion, scenario.roaming_area(motion), rng)


def speed_mps(willie: Willie) -> float:
    """The speed that sets the Doppler shift of the Willie's channels."""
    motion = willie.mobility
    if motion.model == "track":
        return motion.file.mean_speed_mps if motion.speed_mps is None else motion.speed_mps
    return 0.0 if motion.model == "static" else motion.speed_mps


def interpolate(times_s: FloatArray, known_s: FloatArray, points: FloatArray) -> FloatArray:
    """Straight lines between timed points, and rest before the first and after the last."""
    # np.interp copies all the points it is given, which would make a long track quadratic.
    first, last = known_s.searchsorted((times_s.min(), times_s.max()), side="right")
    near = slice(max(first - 1, 0), last + 1)
    return np.array([np.interp(times_s, known_s[near], axis) for axis in points[near].T]).T


def _circle(start: FloatArray, motion: Circle, times_s: FloatArray) -> FloatArray:
    x, y = start - motion.center_m
    radius = np.hypot(x, y)
    angle = np.arctan2(y, x) + motion.speed_mps / radius * times_s
    centre_x, centre_y = motion.center_m
    return np.array([centre_x + radius * np.cos(angle), centre_y + radius * np.sin(angle)]).T


def _waypoints(start: FloatArray, motion: Waypoints, times_s: FloatArray) -> FloatArray:
    points = np.array([start, *motion.points_m, *([start] if motion.loop else [])])
    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    arrivals = np.append(0.0, np.cumsum(lengths)) / motion.speed_mps
    if motion.loop and arrivals[-1] > 0:
        times_s = times_s % arrivals[-1]
    return interpolate(times_s, arrivals, points)


class _Roam:
    """Random waypoint. Legs are drawn in order as they are needed, so any time can be asked for."""

    def __init__(
        self, start: FloatArray, motion: RandomWaypoint, area: FloatArray, rng: np.random.Generator
    ) -> None:
        self._motion, self._area, self._rng = motion, area, rng
        self._times, self._points = np.zeros(1), start[None]

    def __call__(self, times_s: FloatArray) -> FloatArray:
        while self._times[-1] < times_s[-1]:
            self._add_legs(len(self._times))
        return interpolate(times_s, self._times, self._points)

    def _add_legs(self, count: int) -> None:
        goals = self._rng.uniform(self._area[0], self._area[1], (count, 2))
        lengths = np.linalg.norm(np.diff(goals, axis=0, prepend=self._points[-1:]), axis=1)
        pauses = np.full(count, self._motion.pause_ms / 1000)
        durations = np.column_stack([lengths / self._motion.speed_mps, pauses])
        self._times = np.append(self._times, self._times[-1] + np.cumsum(durations))
        self._points = np.vstack([self._points, np.repeat(goals, 2, axis=0)])
