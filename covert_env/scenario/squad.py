"""The networks of the family `squad`: real radios, in dBm, with shadowing and interference."""

import math
from typing import Any

import numpy as np

from covert_env.scenario.generators import distinct_pairs, join_nodes

_SPACING_M = 400.0
_RADII_IN_SIDES, _SPEEDS_MPS = (0.8, 2.0), (1.0, 15.0)
_MAX_RATE_KBPS = 1e6  # 38 bit/s in each Hz of all three bands, so it never binds
_SHADOWING = {"sigma_db": 6.0, "distance_m": 50.0}
_BAND_KEYS = (
    *("name", "carrier_mhz", "bandwidth_khz", "max_power_dbm", "noise_dbm_hz"),
    *("path_loss_exponent", "reference_loss_db", "snr_gap_db"),
)
_BANDS = (
    ("vhf", 60.0, 1000.0, 37.0, -160.0, 3.5, 68.0, 3.0),
    ("uhf", 350.0, 5000.0, 33.0, -167.0, 3.5, 73.3, 3.0),
    ("lband", 1800.0, 20000.0, 30.0, -168.0, 3.8, 82.5, 3.0),
)


def squad(
    rng: np.random.Generator, nodes: int, pairs: int, flows: int, willies: int, min_dep: float
) -> dict[str, Any]:
    """The keys of one network. The order of the draws is part of the family's definition."""
    side = _SPACING_M * math.sqrt(nodes)
    positions = rng.uniform(-side / 2, side / 2, (nodes, 2)).round(1)
    ends = distinct_pairs(rng, nodes, flows)
    return {
        "reference_distance_m": 100.0,
        "interference": True,
        "fading": {
            "links": {"model": "rician", "k_factor": 4.0, "speed_mps": 1.5},
            "willies": {"model": "jakes"},
        },
        "shadowing": {"links": _SHADOWING, "willies": _SHADOWING},
        "modalities": [dict(zip(_BAND_KEYS, band, strict=True)) for band in _BANDS],
        "nodes": [{"name": f"n{n}", "position_m": p} for n, p in enumerate(positions.tolist())],
        "links": [{"between": (f"n{a}", f"n{b}")} for a, b in join_nodes(positions, pairs)],
        "flows": [
            {"source": f"n{a}", "destination": f"n{b}", "max_rate_kbps": _MAX_RATE_KBPS}
            for a, b in ends
        ],
        "willies": [
            {"name": f"w{w + 1}", "min_dep": min_dep} | _circling(rng, side) for w in range(willies)
        ],
    }


def _circling(rng: np.random.Generator, side: float) -> dict[str, Any]:
    radius, angle = side * rng.uniform(*_RADII_IN_SIDES), rng.uniform(0, 2 * math.pi)
    speed_mps = round(rng.uniform(*_SPEEDS_MPS), 2)
    return {
        "position_m": [round(radius * math.cos(angle), 1), round(radius * math.sin(angle), 1)],
        "mobility": {"model": "circle", "center_m": [0.0, 0.0], "speed_mps": speed_mps},
    }
