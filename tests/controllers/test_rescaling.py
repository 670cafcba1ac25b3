"""A rival's share of the bound does not depend on the units in which a network is written."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import controllers
from controllers.loading.origin import locate
from controllers.registry import settings_of
from covert_bench.suite.rules import RIVALS, RIVALS_UNDER_CONTROL
from covert_env import Network, evaluate, load_scenario
from covert_env.scenario import parse_value
from covert_env.scenario.tasks import TASKS
from tests.rescaling import rescaled

SLOTS = 600
# The paper's algorithm takes rates and powers in fixed units, unless it is told otherwise.
PAPERS = ("pp-admm", "pp-admm-nodes")
CASES = [
    *((rival, False) for rival in (*RIVALS, "pp-admm,units=natural") if rival not in PAPERS),
    *((rival, True) for rival in RIVALS_UNDER_CONTROL if rival not in PAPERS),
]
CHANGES = {task.name: dict(task.changes) for task in TASKS}
every_rival = pytest.mark.parametrize(("rival", "late"), list(dict.fromkeys(CASES)))


def drawn(seed, task):
    return load_scenario(f"small@{seed}", CHANGES[task] | {"slots": SLOTS})


def bound_kbps(scenario, seed):
    return controllers.hindsight_bound(scenario, seed).fair_throughput_kbps


def shares(rival, scenario, seed, bound, times=1.0):
    """Of all its data and of the covert, with each default number of ms `times` as long."""
    name, *words = rival.split(",")
    typed = {key: parse_value(value) for key, value in (word.split("=") for word in words)}
    shield = typed.pop("shield", False)
    defaults = settings_of(locate(name).factory)
    stretched = {
        key: value * times
        for key, value in defaults.items()
        if key.endswith("_ms") and isinstance(value, float)
    }
    controller = controllers.make(name, **stretched | typed)
    metrics = evaluate(controller, scenario, seed, shield=shield, bound_kbps=bound).metrics
    return np.array([metrics["bound_share"], metrics["covert_share"]])


@pytest.mark.parametrize(("rates", "slot"), [(1e-4, 1.0), (1e4, 100.0), (0.37, 7.3)])
def test_a_rescaled_network_has_the_same_ceilings_and_a_bound_in_proportion(rates, slot):
    scenario = drawn(1003, "patient")
    other = rescaled(scenario, rates, slot)
    assert other.slot_ms == slot
    ceilings = (Network.from_scenario(each).max_snr for each in (scenario, other))
    np.testing.assert_allclose(*ceilings, rtol=1e-6)
    assert bound_kbps(other, 0) == pytest.approx(rates * bound_kbps(scenario, 0), rel=0.01)


@pytest.mark.slow
@every_rival
@settings(max_examples=3)
@given(
    seed=st.integers(1000, 4999),
    task=st.sampled_from(["small", "patient", "silent"]),
    decades=st.floats(-4, 4),
    slot=st.floats(1, 100),
)
@example(seed=1003, task="small", decades=-4.0, slot=100.0)
@example(seed=1002, task="patient", decades=4.0, slot=30.0)
def test_a_rival_keeps_its_share_if_its_settings_in_ms_follow_the_slot(
    rival, late, seed, task, decades, slot
):
    """A default of "auto" is not helped: it has to follow the slot by itself."""
    scenario, rates = drawn(seed, "late-messages" if late else task), 10**decades
    bound = bound_kbps(scenario, seed)
    # With late reports, rounding alone moves max-weight's share by 0.03, so it is averaged.
    nudges = 1 + 1e-12 * np.arange(8 if late and rival == "max-weight" else 1)
    found, usual = (
        np.mean(
            [shares(rival, rescaled(scenario, r * n, s), seed, r * bound, s) for n in nudges], 0
        )
        for r, s in ((rates, slot), (1.0, 1.0))
    )
    assert found == pytest.approx(usual, abs=0.05)


@pytest.mark.slow
@every_rival
@pytest.mark.parametrize("seed", [1003, 1004])
def test_no_rival_collapses_with_untouched_defaults_in_slots_of_100_ms(rival, late, seed):
    """A queue of so many ms is then 100 times fewer slots, which may cost something."""
    scenario = drawn(seed, "late-messages" if late else "small")
    bound = bound_kbps(scenario, seed)
    usual = shares(rival, scenario, seed, bound)
    assert usual[0] > 0
    noise = 0.01 if late else 0.001  # a late one's few covert slots are a matter of luck
    assert (
        shares(rival, rescaled(scenario, slot=100.0), seed, bound) >= 0.75 * usual - noise
    ).all()
