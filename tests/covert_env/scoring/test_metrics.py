"""The metrics of a five-slot episode that is small enough to score by hand."""

import json
from pathlib import Path

import numpy as np
import pytest

from controllers import make
from covert_env import Network, evaluate, load_scenario
from covert_env.scoring.formulas import Played
from covert_env.scoring.metrics import episode_metrics
from covert_env.scoring.series import OptimumTrack, Series
from tests.playing import variant

REFERENCE = json.loads((Path(__file__).parents[2] / "reference/solutions.json").read_text())[
    "paper-static"
]


def deps(*pairs):
    """Each Willie's DEP on VHF. Nobody monitors UHF, so its zeros must not count."""
    return np.stack([pairs, np.zeros((len(pairs), 2))], axis=-1)


NETWORK = Network.from_scenario(variant(each_willie={"modalities": ["vhf"]}))
SERIES = Series(
    admitted=np.array([[9.0, 9.0], [1, 2], [2, 2], [1, 1], [2, 6]]),
    delivered=np.array([[0.0, 0.0], [1, 5], [2, 5], [1, 5], [1, 5]]),
    dropped=np.array([[0.0, 0.0], [0, 3], [4, 0], [0, 0], [0, 0]]),
    backlog=np.array([10.0, 20, 30, 13, 27]),
    dep=deps([0.9, 0.8], [0.6, 0.4], [0.7, 0.9], [1.0, 0.6], [0.8, 0.8]),
    cost=np.array([0.0, 1, 0, 1, 0]),
)
OPTIMUM = OptimumTrack(
    slot=np.array([0, 1, 4]),
    admit=np.array([[1.0, 19.0], [2, 2], [3, 3]]),
    dep=deps([0.1, 0.1], [0.7, 0.7], [0.7, 0.9]),
    infeasible=np.array([True, False, False]),
)


def score(series, optimum, network=NETWORK):
    return episode_metrics(Played(network, series, optimum, np.array([9, 1, 2, 3, 6]) * 1e-6))


def test_each_metric_has_its_defined_value():
    assert score(SERIES, OPTIMUM) == pytest.approx(
        {
            "detected_after_ms": None,
            "recovery_ms": None,
            "bound_share": None,
            # A series that is made by hand has no covert data, and no backlog by flow.
            **dict.fromkeys(["covert_throughput_kbps", "fair_covert_throughput_kbps"]),
            **dict.fromkeys(["flow_delay_ms", "worst_flow_delay_ms", "covert_flow_delay_ms"]),
            "covert_share": None,
            **dict.fromkeys(["control_kbps", "channelised_violation_rate", "mean_power"]),
            "throughput_kbps": 1 + 4,
            "fair_throughput_kbps": np.sqrt(1 * 4),
            "admitted_kbps": 35 / 5,
            "violation_rate": 2 / 5,
            "violation_depth": (0.3 + 0.1) / 2,
            "min_dep": 0.4,
            "delay_ms": 20 / 5,
            "optimum_ratio": 2 / np.sqrt(2 * 8),
            # Slot 0 is the first fifth of the episode, and is left out.
            "tracking_error": (1 + 2) / (4 + 6),
            "dep_tracking_error": (0.1 + 0.3 + 0.1 + 0.1) / 4,
            "infeasible_slots": 1,
            "step_us": 12 / 4,
            "objective": np.log(1 * 4) - (1 + 2 / 0.9 + 3 / 0.8 + 1 / 0.7 + 2 / 0.6 + 1 / 0.4) / 5,
            "mean_dep": 7.5 / 10,
            "drop_rate": 7 / 35,
            "backlog_growth": (27 - 20) / (4 + 2 + 8),
            # The window holds all slots so far: 6 / 2 and 25 / 5, against 24 / 2 and 30 / 3.
            "delivery_tracking_error": (9 + 5) / (12 + 10),
        }
    )


def test_a_starved_flow_makes_the_fair_throughput_zero():
    metrics = score(SERIES._replace(delivered=SERIES.delivered * [0, 1]), OPTIMUM)
    assert metrics["fair_throughput_kbps"] == metrics["optimum_ratio"] == 0
    assert metrics["objective"] is None
    assert metrics["throughput_kbps"] == 4


def test_what_is_undefined_is_none_and_never_nan():
    idle = SERIES._replace(delivered=np.zeros((5, 2)), cost=np.zeros(5))
    metrics = score(idle, OPTIMUM._replace(admit=np.zeros((3, 2))))
    assert metrics["violation_depth"] == 0
    assert metrics["delay_ms"] is metrics["optimum_ratio"] is metrics["tracking_error"] is None
    early = score(SERIES, OptimumTrack(*(array[:1] for array in OPTIMUM)))
    assert early["tracking_error"] is early["dep_tracking_error"] is None


def test_the_objective_follows_the_scenario():
    changes = {"objective": "throughput", "fairness": 2, "flows.0.weight": 3}
    network = Network.from_scenario(load_scenario("paper-mobile", changes))
    assert score(SERIES, None, network)["objective"] == pytest.approx(-3 / 1 - 1 / 4)


def test_holding_a_static_optimum_scores_the_conic_solvers_objective():
    metrics = evaluate(make("static"), "paper-static", slots=3000).metrics
    assert metrics["objective"] == pytest.approx(REFERENCE["objective"], abs=2e-3)
    assert metrics["backlog_growth"] == pytest.approx(0, abs=1e-5)


def test_windows_and_growth_are_measured_in_time_and_not_in_slots():
    network = Network.from_scenario(variant(slot_ms=50))
    metrics = score(SERIES, OPTIMUM, network)
    assert metrics["backlog_growth"] == pytest.approx(7 / (14 * 50))
    # Two slots: 6 / 2 and 12 / 2, against 24 / 2 and 6 / 1.
    assert metrics["delivery_tracking_error"] == pytest.approx((9 + 0) / (12 + 6))


def test_a_controller_that_delivers_nothing_cannot_track_delivery():
    perfect = OptimumTrack(np.arange(5), SERIES.admitted, SERIES.dep, np.zeros(5, dtype=bool))
    metrics = score(SERIES._replace(delivered=np.zeros((5, 2))), perfect)
    assert (metrics["tracking_error"], metrics["delivery_tracking_error"]) == (0, 1)
    assert (
        score(SERIES._replace(delivered=SERIES.admitted), perfect)["delivery_tracking_error"] == 0
    )
