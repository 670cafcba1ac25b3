"""The features of the graph observation. None has a unit, and none names or counts a thing."""

from typing import NamedTuple

BOUND = 20.0
"""Every feature is within ±BOUND."""

NODE_FEATURES = {
    "backlog": "ln(1 + the queue, in 10 slots of its flow's mean rate)",
    "mean_backlog": "The mean of `backlog` over the last 500 slots",
    "served": "ln(the flow's mean rate / its nominal rate)",
    "spare_rate": "ln(the flow's `max_rate` / its mean rate)",
    "fullness": "The part of the buffer that is taken, or 0 if buffers have no limit",
    "reserve": "With teams: the part of the tightest one's evidence limit that is in hand",
    "distance": "The distance to the destination over the source's, up to 3",
    "source": "1 at the flow's source",
    "destination": "1 at its destination",
    "demand": "1 while the flow is on",
    "teams": "1 if some Willies pool their evidence",
    "uncertain": "1 if the Willies' gains are late, noisy or hidden",
}

EDGE_FEATURES = {
    "up": "1 if the link can use the band now. Otherwise every feature is 0.",
    "rate": "ln(the lone rate / the flow's nominal rate)",
    "snr": "ln(the SNR at the lone power, on the whole band)",
    "luck": "ln(the lone rate), less its mean over 2,000 slots",
    "trend": "The same over 250 slots",
    "slope": "The same over 24 slots",
    "spare_power": "ln(`max_power` / the lone power)",
    "burst": "With teams: ln(the most power that the link may use in one slot / the lone power)",
    "width": "ln(the band's width / that of all the bands)",
    "mean_rate": "ln(1 / (the link's length × the flow's nominal rate))",
    "progress": "The fall in `distance` across the link",
    "directness": "The same over the link's own length: 1 on a shortest path, and at least −2",
    "on_path": "1 if the link is on the shortest path from the flow's source",
    "load": "The sum of `progress` over the flows that have the link on that path",
}

ACTION_ENTRIES = {
    "power": "The edge's power on the band is 10^(4a − 2) − 10⁻⁶ times the link's lone power.",
    "bandwidth": "Its fraction of the band is 10^(2a − 1) − 10⁻³.",
    "admit": "The source is topped up to 10^(2a + 1.5) slots of the flow's mean rate. Here a is "
    "the largest over the bands and the edges that leave the source. Other edges' are unused.",
}


class LogScale(NamedTuple):
    """An entry a from −1 to 1 stands for 10^(slope × a + offset) − floor."""

    slope: float
    offset: float
    floor: float


POWER_SCALE = LogScale(4.0, -2.0, 1e-6)
BANDWIDTH_SCALE = LogScale(2.0, -1.0, 1e-3)
ADMIT_SCALE = LogScale(2.0, 1.5, 0.0)

# Spans of time, in slots.
BACKLOG_SLOTS, MEAN_BACKLOG_SLOTS = 10.0, 500.0
LUCK_SLOTS = (2000.0, 250.0, 24.0)
PRIOR_SLOTS, MEMORY_SLOTS = 500.0, 10_000.0
"""A flow's mean rate starts as if it had had the nominal one for so long, and forgets so slowly."""
