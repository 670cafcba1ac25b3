"""The bound's ratio and the mark on a delay, which a table shows and no episode does."""

from dataclasses import replace

import numpy as np
import pytest

import controllers
from covert_bench.report.study_tables import growth_mark
from covert_bench.study import plan_study, run_study

SCENARIO, SLOTS, SEEDS = "paper-mobile", 40, (0, 1)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    study = plan_study(
        [SCENARIO],
        ["shortest-path"],
        seeds=SEEDS,
        overrides={"slots": SLOTS},
        optimum_stride=20,
        bound=True,
    )
    return run_study(study, tmp_path_factory.mktemp("cells"))


def test_the_bounds_ratio_is_its_upper_end_over_the_optimum_at_the_studys_stride(results):
    ratios = {}
    for seed in SEEDS:
        track = controllers.optimum_track(SCENARIO, seed, slots=SLOTS, stride=20)
        bound = controllers.hindsight_bound(SCENARIO, seed, slots=SLOTS)
        ratios[seed] = bound.fair_throughput_kbps / np.sqrt(track.admit.mean(axis=0).prod())
    assert results.rows()[-1].values("optimum_ratio") == pytest.approx(ratios)


@pytest.mark.parametrize(("growth", "marked"), [(0.019, False), (0.021, True)])
def test_a_delay_is_marked_above_a_growth_of_two_percent(results, growth, marked):
    row = results.rows()[0]
    record = row.records[0].model_copy(update={"metrics": {"backlog_growth": growth}})
    assert bool(growth_mark("delay_ms", replace(row, records={0: record}))) == marked
