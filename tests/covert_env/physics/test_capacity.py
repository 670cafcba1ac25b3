import math

import pytest

from covert_env.physics.capacity import capacity, power_for_rate


@pytest.mark.parametrize("rate", [1e-9, 0.3, 40.0])
def test_the_power_for_a_rate_carries_that_rate(rate):
    power = power_for_rate(5.0, 0.02, rate, 0.25)
    assert capacity(5.0, 0.02, power, 0.25) == pytest.approx(rate, rel=1e-12)


def test_the_power_for_an_impossible_rate_is_finite():
    assert math.isfinite(power_for_rate(5.0, 0.0, 1e30, 0.5))
