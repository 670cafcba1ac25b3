"""Pooled evidence and the other detectors, against reference values and simulation."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies

from covert_env import InputError, Network, dep, pooled_dep
from covert_env.wardens.convex_evidence import best_snr, convex_evidence, knees
from covert_env.wardens.detectors import Pinsker, UncertainNoise
from covert_env.wardens.evidence import evidences, snr_at_evidence
from tests.learning import relay
from tests.strategies import seeds

REFERENCE = json.loads((Path(__file__).parents[2] / "reference" / "wardens.json").read_text())
DETECTORS = {
    "energy": {},
    "kl": {"detector": "kl"},
    "uncertain-noise, 1 dB": {"detector": "uncertain-noise", "noise_uncertainty_db": 1},
}


@pytest.mark.parametrize("row", REFERENCE["pooled"])
def test_pooled_readings_match_the_reference(row):
    assert pooled_dep(row["snr"], row["samples"]) == pytest.approx(row["dep"], abs=1e-6)
    assert evidences(np.array(row["snr"], float)) @ row["samples"] == pytest.approx(row["evidence"])


@pytest.mark.slow
@settings(max_examples=40)
@given(strategies.floats(-5, 3), strategies.floats(0, 8), strategies.integers(1, 1200))
def test_readings_at_one_snr_are_one_long_reading(log_snr, log_samples, parts):
    snr, samples = 10**log_snr, 10**log_samples
    found = pooled_dep(np.full(parts, snr), samples / parts)
    assert found == pytest.approx(dep(snr, samples), abs=1e-8)


def test_no_reading_and_silent_ones_leave_a_guess():
    assert pooled_dep([], []) == pooled_dep([0, 5], [9, 0]) == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("snr", "samples", "cause"),
    [
        (-1, 5, "snr must be from 0"),
        (1, np.nan, "samples must be from 0"),
        ([1, 2], [1, 2, 3], "one for each reading"),
        ("loud", 1, "must be numbers"),
    ],
)
def test_bad_readings_are_refused(snr, samples, cause):
    with pytest.raises(InputError, match=cause):
        pooled_dep(snr, samples)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("row", REFERENCE["max_snr"])
def test_each_detectors_ceiling_matches_the_reference(row, detector):
    willie = {"min_dep": row["min_dep"], "window_ms": row["dof"] / 5, **DETECTORS[detector]}
    network = Network.from_scenario(relay(willies={"w": willie}))
    assert network.max_snr.item() == pytest.approx(row[detector], abs=1e-6)


@pytest.mark.parametrize(("dof", "db", "snr"), [(1, 3, 4.0), (8, 0.2, 0.7), (300, 2, 0.5)])
def test_a_simulated_detector_with_uncertain_noise_errs_as_often(dof, db, snr):
    rng, trials = np.random.default_rng(0), 400_000
    noise = 10 ** rng.uniform(-db / 10, db / 10, (2, trials))
    silent, loud = np.sort((noise + np.array([[0], [snr]])) * rng.gamma(dof, size=(2, trials)))
    errors = 1 - np.arange(trials) / trials + loud.searchsorted(silent) / trials
    assert UncertainNoise(dof, db)(np.array(snr)) == pytest.approx(errors.min(), abs=0.004)


def test_with_endless_samples_uncertain_noise_leaves_the_known_limit():
    snr, ratio = np.array([0.0, 0.01, 0.1, 0.4]), 10**0.1
    expected = 1 - np.log1p(ratio * snr) / (2 * np.log(ratio))
    np.testing.assert_allclose(UncertainNoise(1e9, 1)(snr), expected, atol=2e-3)


@pytest.mark.parametrize("dof", [1, 50, 1e9])
def test_pinskers_bound_is_below_the_energy_detector_and_uncertain_noise_above(dof):
    snr = np.geomspace(1e-9, 1e3, 200)
    exact, unsure = dep(snr, dof), UncertainNoise(dof, 1)(snr)
    assert (Pinsker(dof)(snr) <= exact + 1e-12).all()
    assert (unsure >= exact - 2e-3).all()
    assert (np.diff(unsure) < 2e-3).all()


@given(seeds)
def test_convex_evidence_is_the_highest_convex_function_below_the_evidence(seed):
    rng = np.random.default_rng(seed)
    ceiling = 10 ** rng.uniform(-2, 2)
    knee, snr = knees(np.array(ceiling)).item(), np.linspace(0, ceiling, 201)
    value, slope, _ = np.transpose([convex_evidence(s, knee) for s in snr])
    assert (value <= evidences(snr) + 1e-12).all()
    assert value[-1] == pytest.approx(evidences(snr)[-1])
    assert (np.diff(slope) >= 0).all()
    np.testing.assert_allclose(snr_at_evidence(evidences(snr)), snr, rtol=1e-9)

    worth = slope[-1] * rng.uniform(0, 1.2)
    best = best_snr(worth, knee, ceiling)
    assert worth * best - convex_evidence(best, knee)[0] >= (worth * snr - value).max() - 1e-12
