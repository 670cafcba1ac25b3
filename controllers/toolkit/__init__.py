"""Building blocks for a controller of your own: functions on NumPy arrays, which check them.

Each takes the `Network` that `reset` is handed, which explains the letters in the shapes. Gains are
the observation's. With beams, `willie_gain` is safe but cautious: to use each link's own, pass
`willie_link_gain` and `by_link=True`. Under interference, divide `link_gain` by 1 + `interference`.
"""

from controllers.toolkit.functions import (
    allocate,
    capacity,
    empty_action,
    lone_power,
    lone_rate,
    power_for_rate,
    scale_to_budget,
    shortest_paths,
)

__all__ = [
    "allocate",
    "capacity",
    "empty_action",
    "lone_power",
    "lone_rate",
    "power_for_rate",
    "scale_to_budget",
    "shortest_paths",
]
