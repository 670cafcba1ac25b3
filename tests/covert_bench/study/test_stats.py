import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from covert_bench.study.stats import Estimate, estimate, paired_difference


def test_the_interval_is_that_of_a_printed_table_of_t():
    found = estimate([1, 2, 3, 4, 5])
    assert found == pytest.approx((3, 2.776 * np.sqrt(2.5 / 5), 5), rel=2e-4)


def test_the_interval_covers_the_true_mean_95_times_in_100():
    samples = np.random.default_rng(0).normal(7, 2, (2000, 4))
    covered = [abs(found.mean - 7) <= found.half_width for found in map(estimate, samples)]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.015)


def test_differences_are_paired_by_seed_over_those_that_both_have():
    values, reference = {0: 1.0, 1: 5.2, 2: 9.1, 3: None, 4: 2.0}, {2: 9, 1: 5, 0: 0.7, 3: 1}
    low, high = scipy.stats.ttest_rel([1.0, 5.2, 9.1], [0.7, 5, 9]).confidence_interval()
    expected = ((low + high) / 2, (high - low) / 2, 3)
    assert paired_difference(values, reference) == pytest.approx(expected)


def test_one_sample_has_no_interval_and_none_has_no_mean():
    assert estimate([None, 2.0]) == (2.0, None, 1)
    assert estimate([None]) is None


@pytest.mark.parametrize(
    ("mean", "half_width", "text"),
    [
        (0.55149, 0.0128, "0.551 ± 0.013"),
        (25059.2, 306.1, "25059 ± 306"),
        (0.99992, 0.0002, "0.9999 ± 0.0002"),
        (-0.0002, 0.0003, "-0.000200 ± 0.000300"),
        (0.725, 1e-16, "0.725 ± 0.000"),
        (3e-9, None, "3.00e-09"),
        (0.0, 0.0, "0"),
    ],
)
def test_an_estimate_prints_the_digits_that_matter(mean, half_width, text):
    assert str(Estimate(mean, half_width, 5)) == text


@given(st.floats(1e-12, 1e12))
def test_a_printed_mean_is_within_half_a_percent_so_never_0(mean):
    assert float(str(Estimate(mean, None, 1))) == pytest.approx(mean, rel=5.1e-3, abs=0)
