"""`covert-routing` against its closed form, and against the convex solver."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import controllers
from covert_env import Network, evaluate, load_scenario

WIDTH_KHZ, NOISE = 1000.0, 1e-3


def faint(seed):
    """Five nodes that all reach each other, and a Willie so keen that every SNR is low."""
    points = np.random.default_rng(seed).uniform(0, 300, (6, 2))
    names = "abcde"
    band = {"name": "uhf", "carrier_mhz": 400, "bandwidth_khz": WIDTH_KHZ, "noise_psd": NOISE}
    return points, load_scenario(
        {
            "slots": 40,
            "modalities": [band | {"path_loss_exponent": 3, "max_power": 1e3}],
            "nodes": [
                {"name": n, "position_m": p}
                for n, p in zip(names, points[:5].tolist(), strict=True)
            ],
            "links": [{"between": pair} for pair in itertools.combinations(names, 2)],
            "flows": [{"source": "a", "destination": "e", "min_rate_kbps": 1e-9}],
            "willies": [{"name": "w", "position_m": points[5].tolist(), "min_dep": 0.995}],
        }
    )


@pytest.mark.parametrize("seed", range(6))
def test_at_a_low_snr_it_has_the_closed_forms_rate_which_is_the_optimum(seed):
    points, scenario = faint(seed)
    gain = np.maximum(np.linalg.norm(points[:, None] - points, axis=2), 5) ** -3.0
    paths = ((0, *via, 4) for k in range(4) for via in itertools.permutations((1, 2, 3), k))
    cheapest = min(sum(gain[a, 5] / gain[a, b] for a, b in itertools.pairwise(p)) for p in paths)
    ceiling = Network.from_scenario(scenario).max_snr.item()
    expected = WIDTH_KHZ * ceiling / (np.log(2) * cheapest)

    episode = evaluate(controllers.make("covert-routing"), scenario)
    assert episode.series.delivered[-1, 0] == pytest.approx(expected, rel=0.01)
    assert episode.series.delivered[-1, 0] == pytest.approx(
        controllers.solve(scenario).admit[0], rel=0.01
    )


@settings(max_examples=12)
@given(st.sampled_from(["small", "changing", "patient", "beams"]), st.integers(1000, 4999))
def test_it_never_violates_and_starves_no_flow(task, seed):
    found = evaluate(controllers.make("covert-routing"), f"{task}@{seed}", seed, slots=150).metrics
    assert found["violation_rate"] == 0
    assert found["fair_throughput_kbps"] > 0


def test_it_goes_round_a_link_that_fails():
    scenario = load_scenario("diamond", {"slots": 200, "nodes.n1.off_ms": [[0, 100]]})
    other = load_scenario("diamond", {"slots": 200, "nodes.n2.off_ms": [[0, 100]]})
    for each in (scenario, other):
        series = evaluate(controllers.make("covert-routing", period_ms=1000), each).series
        assert series.delivered[50:100, 0].min() > 0
