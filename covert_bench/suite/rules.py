"""The suite's rivals, and how each version judges episodes. A stored run keeps its own rules."""

from collections.abc import Mapping
from typing import NamedTuple

from covert_env.errors import InputError
from covert_env.scenario import Scenario

VERSION = 2
MOST_DELAY_MS = 300.0

RIVALS = (
    "pp-admm",
    "pp-admm,shield=true",
    "shortest-path",
    "covert-routing",
    "pp-admm-fast",
    "max-weight",
    "guided",
    "gnn",
)
"""The built-in controllers that a task ranks, as they are typed."""

RIVALS_UNDER_CONTROL = (
    "pp-admm",
    "shortest-path",
    "covert-routing",
    "pp-admm-fast",
    "max-weight",
    "guided",
    "pp-admm-nodes",
    "budget-shares",
)
"""Those of a task with `control`, which has no shield."""

RIVALS_IN_REAL_UNITS = tuple(
    rival.replace("pp-admm", "pp-admm,units=natural") if rival.split(",")[0] == "pp-admm" else rival
    for rival in RIVALS
)
"""Those of a task whose powers are in dBm, where PP-ADMM stalls in its default units."""


def rivals_on(scenario: Scenario) -> tuple[str, ...]:
    """The rivals on one of a task's networks."""
    if scenario.control is not None:
        return RIVALS_UNDER_CONTROL
    return RIVALS if scenario.modalities[0].max_power_dbm is None else RIVALS_IN_REAL_UNITS


class Rules(NamedTuple):
    """The metrics that decide a ranking, and their limits."""

    share: str  # its mean over the networks is the score
    delay: str  # its mean is held to `MOST_DELAY_MS`
    covert_delay: str  # and so is this one's, which violations cannot shorten
    most_mean: Mapping[str, float]  # that a covert controller may have, over the networks
    most_violation_rate: float | None  # on any one network
    throughput: str  # what the share is of, in words
    not_covert: str  # the limits, in words
    caveat: str | None = None


_RULES = {
    1: Rules(
        share="bound_share",
        delay="delay_ms",
        covert_delay="delay_ms",
        most_mean={"violation_rate": 0.01, "violation_depth": 0.1},
        most_violation_rate=None,
        throughput="fair throughput",
        not_covert="its mean violation rate is above 1%, or its mean violation depth above 0.1",
        caveat="The rules of suite 1 could be gamed: they count data that was sent in violating "
        "slots. Run the suite again before you publish a ranking.",
    ),
    2: Rules(
        share="covert_share",
        delay="flow_delay_ms",
        covert_delay="covert_flow_delay_ms",
        most_mean={"violation_rate": 0.01},
        most_violation_rate=0.05,
        throughput="fair covert throughput",
        not_covert="its violation rate is above 1% on average, or above 5% on some network",
    ),
}


def rules_of(version: int) -> Rules:
    """The rules of a version that this release knows."""
    if version not in _RULES:
        raise InputError(f"This is a run of suite {version}. Upgrade covert-env to rank it.")
    return _RULES[version]
