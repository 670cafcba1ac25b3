import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from covert_env.world.utility import Utility, best_rate

LIMITS = np.array([0.001]), np.array([3.0])


@pytest.mark.parametrize(
    ("fairness", "value"), [(0, 12), (0.5, 12), (1, 3 * np.log(4)), (2, -0.75)]
)
def test_alpha_fair_values(fairness, value):
    assert Utility(*LIMITS, np.array([3.0]), fairness)(np.array([4.0])) == pytest.approx(value)


@given(
    st.sampled_from([(0.0, None), (0.5, None), (1.0, None), (4.0, None), (1.0, np.log1p)]),
    st.floats(-5, 50),
    st.floats(0.1, 400),
    st.floats(-1, 4),
    st.sampled_from([1.0, 0.2]),
)
def test_best_rate_maximises_its_objective_in_any_unit(kind, price, weight, near, unit):
    utility = Utility(*LIMITS, np.array([2.0]), *kind)

    def loss(x):
        return price * x + weight / 2 * (x - near) ** 2 - utility(np.array([x * unit]))[0]

    best = minimize_scalar(loss, bounds=(0.001 / unit, 3 / unit), options={"xatol": 1e-12}).x
    assert best_rate(utility.arrays(unit), 0, price, weight, near) == pytest.approx(best, rel=1e-4)
