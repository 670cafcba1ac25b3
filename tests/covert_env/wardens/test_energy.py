from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from covert_env import InputError, dep, log_dep, log_dep_bound
from covert_env.wardens.energy import inflection_snr, max_snr, snr_at_dep
from tests import oracle

REFERENCE = Path(__file__).parents[2] / "reference"
dofs = st.floats(0, 4).map(lambda decades: 10**decades)


def reference(name):
    return np.loadtxt(REFERENCE / name, delimiter=",", skiprows=1)


def precise_log_dep(snr, dof):
    """By quadrature of the two gamma densities, which works for any number of degrees."""
    with mpmath.workdps(40):
        snr, dof = mpmath.mpf(snr), mpmath.mpf(dof)
        low = dof * mpmath.log1p(snr) / snr
        steps = [mpmath.sqrt(dof) * k for k in (0, 0.25, 1, 4, 20)]
        log_scale = dof * mpmath.log(low) - low

        def density(x):
            return mpmath.exp((dof - 1) * mpmath.log(x) - x - log_scale)

        misses = mpmath.quad(density, [low - step for step in reversed(steps)])
        alarms = mpmath.quad(density, [(1 + snr) * low + step for step in steps])
        return float(mpmath.log(misses + alarms) + log_scale - mpmath.loggamma(dof))


def test_log_dep_matches_the_reference():
    dof, snr, expected = reference("log_dep.csv").T
    np.testing.assert_allclose(log_dep(snr, dof), expected, rtol=1e-9)


@pytest.mark.parametrize(("dof", "inflection", "snr"), reference("dep_landmarks.csv"))
def test_landmarks_match_the_reference(dof, inflection, snr):
    assert inflection_snr(dof) == pytest.approx(inflection, rel=1e-7)
    assert snr_at_dep(0.7, dof) == pytest.approx(snr, rel=1e-7)


@pytest.mark.parametrize("dof", [1e6, 1e9])
@pytest.mark.parametrize("deviations", [0.3, 0.6, 20])
def test_log_dep_is_accurate_for_wideband_detectors(dof, deviations):
    snr = deviations / np.sqrt(dof)
    assert log_dep(snr, dof) == pytest.approx(precise_log_dep(snr, dof), rel=1e-9)


@given(st.floats(-6, 0.5), dofs)
def test_dep_equals_the_two_gamma_tails(decades, dof):
    assert dep(10**decades, dof) == pytest.approx(
        oracle.dep(10**decades, dof), rel=1e-9, abs=1e-290
    )


@pytest.mark.parametrize(("dof", "snr"), [(1, 2.0), (5, 0.4), (25, 0.17), (50, 0.5)])
def test_a_simulated_energy_detector_errs_as_often_as_dep_says(dof, snr):
    rng, trials = np.random.default_rng(dof), 20_000

    def samples():
        return rng.normal(scale=np.sqrt(0.5), size=(trials, dof, 2))

    quiet = np.sort((samples() ** 2).sum(axis=(1, 2)))
    busy = np.sort(((samples() + np.sqrt(snr) * samples()) ** 2).sum(axis=(1, 2)))
    # The detector tries every threshold, so the formula's own is checked too.
    errors = 1 - (np.searchsorted(quiet, busy) - np.arange(trials)) / trials
    assert errors.min() == pytest.approx(dep(snr, dof), abs=3 * np.sqrt(0.5 / trials))


def test_silence_cannot_be_detected():
    assert dep(0.0, [1, 25, 1e9]).tolist() == [1, 1, 1]
    assert log_dep_bound(0.0, [1, 25, 1e9]).tolist() == [0, 0, 0]


def test_log_dep_stays_finite_and_falls_where_dep_underflows():
    assert log_dep(1.6, 1e4) / np.log(10) == pytest.approx(-491.2461311844)  # mpmath
    values = log_dep(np.geomspace(1e-300, 1e300, 61)[:, None], [1, 50, 1e9])
    assert np.isfinite(values).all()
    assert (np.diff(values, axis=0) < 0).all()


@given(dofs)
def test_the_bound_is_concave_below_log_dep_and_tight_up_to_the_inflection(dof):
    snr = np.linspace(0, 4, 201)
    bound, exact = log_dep_bound(snr, dof), log_dep(snr, dof)
    rounding = 1e-11 * abs(bound[-1])
    assert (np.diff(bound, 2) <= rounding).all()
    assert (bound <= exact + rounding).all()
    concave = snr <= inflection_snr(dof)
    np.testing.assert_allclose(bound[concave], exact[concave], rtol=1e-13)
    assert (np.abs(np.diff(bound[~concave], 2)) <= rounding).all()


def test_the_concave_part_appears_at_6_44759_degrees_of_freedom():
    assert inflection_snr(6.44758) == 0 < inflection_snr(6.44760) < 1e-5


@given(st.floats(0.01, 0.99), st.floats(1, 300))
def test_max_snr_is_where_the_bound_meets_the_limit(min_dep, dof):
    assert max_snr(min_dep, dof) == pytest.approx(oracle.max_snr(min_dep, dof), rel=1e-7)
    assert log_dep_bound(max_snr(min_dep, dof), dof) == pytest.approx(np.log(min_dep), rel=1e-9)


@pytest.mark.parametrize("function", [dep, log_dep, log_dep_bound])
def test_scalars_give_scalars_and_arrays_broadcast(function):
    assert isinstance(function(0.1, 25), float)
    table = function([[0.1], [2.0]], [1, 25, 50])
    assert table.shape == (2, 3)
    assert table[1, 2] == function(2.0, 50)
    assert function([], 25).shape == (0,)


@pytest.mark.parametrize("function", [dep, log_dep, log_dep_bound])
@pytest.mark.parametrize(
    ("snr", "dof", "cause"),
    [(-0.1, 25, "snr"), ([0, np.nan], 25, "snr"), (np.inf, 25, "snr"), (1, 0.5, "dof")],
)
def test_arguments_out_of_range_are_named(function, snr, dof, cause):
    with pytest.raises(InputError, match=f"{cause} must be"):
        function(snr, dof)
