"""From a node's or a Willie's keys to where it is."""

from functools import partial

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env.physics import mobility
from covert_env.scenario.models import Models, Process, guarded
from covert_env.scenario.motion import Mobility
from covert_env.scenario.sections import Mover, ScenarioKeys, Willie


def path_of(
    mover: Mover, scenario: ScenarioKeys, models: Models, rng: np.random.Generator
) -> Process:
    """Where a mover is on the map, over one episode."""
    if has_own_path(mover, scenario, models) and models.mobility is not None:
        return guarded(models.mobility[mover.name](rng), (2,), f"The mobility of {mover.name}")
    motion, points = mover.mobility, _stated_points(mover)
    if scenario.random_start:
        points = _from_random_start(points, motion, scenario, rng)
    if motion.model == "random-waypoint" and motion.speed_mps:
        area, pause_s = scenario.roaming_area(motion), motion.pause_ms / 1000
        return mobility.Roam(points[0], area, motion.speed_mps, pause_s, rng)
    return _through(points, motion)


def stated_path(mover: Mover) -> Process:
    """The path of a mover for which nothing is drawn."""
    return _through(_stated_points(mover), mover.mobility)


def has_own_path(mover: Mover, scenario: ScenarioKeys, models: Models) -> bool:
    """Whether a user's function moves it. A name that a Willie and a node share is the Willie's."""
    if mover.name not in (models.mobility or {}):
        return False
    return isinstance(mover, Willie) or all(w.name != mover.name for w in scenario.willies)


def height_of(mover: Mover, times_s: FloatArray) -> FloatArray:
    """Its height [T] at these times."""
    motion = mover.mobility
    if motion.model == "track" and (heights := motion.file.heights_m) is not None:
        return mobility.interpolate(times_s, motion.file.times_s, heights)[:, 0]
    return np.full(len(times_s), mover.height_m)


def speed_mps(motion: Mobility) -> float:
    """The speed that sets the Doppler shift of a mover's channels."""
    if motion.model == "track":
        return motion.file.mean_speed_mps if motion.speed_mps is None else motion.speed_mps
    return 0.0 if motion.model == "static" else motion.speed_mps


def _stated_points(mover: Mover) -> FloatArray:
    motion = mover.mobility
    return np.array([mover.start_m(), *(motion.points_m if motion.model == "waypoints" else ())])


def _through(points: FloatArray, motion: Mobility) -> Process:
    if motion.model == "track":
        track = motion.file
        return partial(mobility.interpolate, known_s=track.times_s, points=track.points_m)
    if motion.model == "circle" and motion.speed_mps:
        centre = np.array(motion.center_m)
        return partial(mobility.circle, start=points[0], centre=centre, speed_mps=motion.speed_mps)
    if motion.model == "waypoints" and motion.speed_mps:
        speed, loop = motion.speed_mps, motion.loop
        return partial(mobility.waypoints, points=points, speed_mps=speed, loop=loop)
    return partial(mobility.standing, place=points[0])


def _from_random_start(
    points: FloatArray, motion: Mobility, scenario: ScenarioKeys, rng: np.random.Generator
) -> FloatArray:
    """A mover's start and any waypoints [P, 2], begun at a uniformly random point of its path."""
    if motion.model == "circle":
        return mobility.round_circle(points[0], np.array(motion.center_m), rng.random())[None]
    if motion.model == "waypoints":
        return mobility.round_loop(points, rng.random())
    if motion.model == "random-waypoint":
        low, high = scenario.roaming_area(motion)
        return rng.uniform(low, high, (1, 2))
    return points
