import numpy as np
import pytest

from covert_env import dep, log_dep_bound
from covert_env.wardens.dep_table import covert_utility, dep_table, tabulated_dep
from covert_env.wardens.energy import max_snr, snr_at_dep

DOFS = [1.0, 1.5, 6.5, 25.0, 1e3, 1e6, 1e9]


@pytest.mark.parametrize("dof", DOFS)
def test_the_table_agrees_with_the_exact_dep(dof):
    table, last = dep_table(np.array([[dof]])), snr_at_dep(np.exp(-39.9), dof)
    snrs = np.append(np.geomspace(1e-12, last, 300), np.linspace(0, last, 300))
    found = [tabulated_dep(table, 0, 0, snr) for snr in snrs]
    np.testing.assert_allclose(found, dep(snrs, dof), rtol=1e-9)
    assert tabulated_dep(table, 0, 0, 0.0) == 1
    assert tabulated_dep(table, 0, 0, 1e300) == tabulated_dep(table, 0, 0, np.inf) == 0


@pytest.mark.parametrize("dof", DOFS)
def test_covert_utility_and_its_derivatives_follow_the_bound(dof):
    table, limit = dep_table(np.array([[dof]])), max_snr(0.01, dof)
    step = 1e-3 * limit
    for snr in np.linspace(0.03, 1, 7) * limit:
        before, value, after = -np.exp(-log_dep_bound([snr - step, snr, snr + step], dof))
        slope, bend = (after - before) / (2 * step), (before - 2 * value + after) / step**2
        found = covert_utility(table, 0, 0, snr)
        assert found[0] == pytest.approx(value, rel=1e-8)
        assert found[1:] == pytest.approx((slope, bend), rel=1e-4)
