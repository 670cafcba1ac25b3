"""The constants that the graph network has alike in torch and compiled."""

from collections import namedtuple
from collections.abc import Collection
from typing import Any

import numpy as np

from covert_env.spaces.graph.features import ACTION_ENTRIES, EDGE_FEATURES, NODE_FEATURES


def _columns(names: Collection[str]) -> Any:
    """A named tuple, since compiled code cannot read a dictionary."""
    return namedtuple("Columns", names)(*range(len(names)))


NODE, EDGE = _columns(NODE_FEATURES), _columns(EDGE_FEATURES)
"""Each feature's column."""

_NODE_SCALES = {"backlog": 0.5, "mean_backlog": 0.5, "spare_rate": 0.3, "reserve": 10.0}
_NODE_SCALES["uncertain"] = 0.0  # it would only disturb weights that were trained without it
_EDGE_SCALES = dict.fromkeys(("rate", "snr", "spare_power", "burst", "mean_rate"), 0.3)
_EDGE_SCALES |= {"slope": 4.0, "progress": 2.0, "load": 2.0}
NODE_SCALE = np.array([_NODE_SCALES.get(name, 1.0) for name in NODE_FEATURES])
EDGE_SCALE = np.array([_EDGE_SCALES.get(name, 1.0) for name in EDGE_FEATURES])
"""They bring each feature's spread near 1."""

LINK_CHANNELS = 12
"""How much of its state an edge tells the other flows on its link."""
FARTHEST = 3.0
"""The largest distance, over the source's. It is also the length of a path that is cut."""
TIMING = (EDGE.luck, EDGE.trend, EDGE.slope, EDGE.width)
"""The features by which an edge's weight may differ between bands."""
SLOPE, KNEE, SUCTION, TOLL = 0.06, 4.0, 0.03, 0.01
"""Untrained, a relay's price is its distance + SLOPE × ln(1 + its queue / KNEE) − SUCTION, and a
hop costs TOLL. A queue is in 10 slots of its flow's mean rate."""
LOG_LEVEL = 3.3
"""Untrained, ln(the slots of data that a source keeps)."""
LEAST_WAITING = 0.02
"""An edge bids only if it has more to send. Most do not, which saves the rounds much work."""
REPEATS = 2
"""How often each round runs in play. Training runs it once, since its time goes mostly to them."""
PRICE_STEPS = 2
"""In each round."""
LEAST_LOG, MOST_LOG_POWER = -14.0, 4.6
"""What an action can express: ln(the power / the lone power), and the least ln(fraction)."""
TINY = 1e-12

STEPS = ("damping", "saturation", "snr", "price_damping", "own", "others", "value", "power")
"""A round's step sizes."""
START = ("weight", "saturation", "bandwidth", "load", "price", "softness")
"""How the first powers, bandwidths and prices follow from the edges' weights."""
TEAM = ("level", "slope", "rise", "span")
"""The price of evidence, as a function of the teams' reserve."""


def layer_sizes(width: int, rounds: int) -> dict[str, tuple[int, int]]:
    """Each array's shape. A layer's is [input + 1, output]: the weights, and then the biases."""
    nodes, edges, entries = len(NODE_FEATURES), len(EDGE_FEATURES), len(ACTION_ENTRIES)
    layers = {
        "ends": (nodes, 2 * width),
        "edge": (edges, width),
        "link": (LINK_CHANNELS, width),
        "gates": (width, 2),
        "vertex": (2 * width + 2 + nodes, width),
        "spread": (width, 2 * width),
        "own": (width + 2, width),
    }
    if rounds:
        layers |= {"queue": (width, 2), "bid": (width, 3 + len(TIMING))}
    else:
        layers |= {"answer": (width + 2 * nodes + 2, entries), "band": (edges, entries)}
    sizes = {name: (inputs + 1, outputs) for name, (inputs, outputs) in layers.items()}
    constants = {"start": (1, len(START)), "steps": (rounds, len(STEPS)), "team": (1, len(TEAM))}
    return sizes | constants if rounds else sizes
