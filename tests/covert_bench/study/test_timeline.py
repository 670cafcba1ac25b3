import numpy as np
import pytest

from covert_bench.study.timeline import POINTS, episode_timeline
from covert_env import Network, load_scenario
from covert_env.scoring.series import Series


@pytest.mark.parametrize("slots", [1, 7, POINTS + 1, 25 * POINTS])
def test_a_timeline_keeps_the_mean_rate_and_a_violation_of_one_slot(slots):
    limits = {"willies.w1.min_dep": 0.3, "willies.w2.min_dep": 0.9}
    network = Network.from_scenario(load_scenario("paper-mobile", limits))
    rates = np.random.default_rng(0).random((slots, 2))
    dep = np.tile([[0.5, 0.5], [0.95, 0.95]], (slots, 1, 1))
    dep[slots // 2, 1, 0] = 0.8
    timeline = episode_timeline(
        network, Series(2 * rates, rates, rates, None, dep, np.zeros(slots))
    )

    assert len(timeline.time_s) == min(slots, POINTS)
    widths = np.diff(timeline.time_s * 1000, append=slots)
    assert timeline.delivered_kbps @ widths == pytest.approx(rates.sum())
    assert timeline.admitted_kbps @ widths == pytest.approx(2 * rates.sum())
    assert timeline.dep[timeline.dep < timeline.dep_limit].tolist() == [0.8]
