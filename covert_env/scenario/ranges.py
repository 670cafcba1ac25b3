"""Which links can ever be within `link_range_m`."""

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray
from covert_env.scenario.paths import height_of, speed_mps, stated_path
from covert_env.scenario.sections import Node, ScenarioKeys

_TIMES = 1000
# A short try of a scenario is judged as a whole episode of the usual length would be.
_LEAST_SLOTS = 10_000


def ever_in_range(scenario: ScenarioKeys, range_m: float) -> BoolArray:
    """For each directed link [L]. Where the seed decides a path, it is true if any seed might."""
    length_s = max(scenario.slots, _LEAST_SLOTS) * scenario.slot_ms / 1000
    times = np.linspace(0, length_s, _TIMES if scenario.has_moving_nodes() else 1)
    boxes = {node.name: _whereabouts(scenario, node, times) for node in scenario.nodes}
    found = []
    for a, b, _ in scenario.directed_links():
        (low, high), (other_low, other_high) = boxes[a], boxes[b]
        apart = np.maximum(np.maximum(low - other_high, other_low - high), 0.0)
        found.append(np.linalg.norm(apart, axis=1).min() <= range_m)
    return np.array(found)


def _whereabouts(scenario: ScenarioKeys, node: Node, times: FloatArray) -> FloatArray:
    """The lowest and highest corner [2, T, 3] of a box that holds the node round each time."""
    motion = node.mobility
    if motion.model == "random-waypoint":
        points = np.vstack([node.start_m(), scenario.roaming_area(motion)])
    elif scenario.random_start and motion.model == "circle":
        radius = np.linalg.norm(np.subtract(node.start_m(), motion.center_m))
        points = np.add(motion.center_m, [[-radius], [radius]])
    elif scenario.random_start and motion.model == "waypoints":
        points = np.array([node.start_m(), *motion.points_m])
    else:
        place = np.column_stack([stated_path(node)(times), height_of(node, times)])
        between = speed_mps(motion) * times[-1] / max(len(times) - 1, 1) / 2
        reach = np.array([between, between, 0])
        return np.array([place - reach, place + reach])
    corners = np.column_stack([[points.min(axis=0), points.max(axis=0)], [node.height_m] * 2])
    return np.repeat(corners[:, None], len(times), axis=1)
