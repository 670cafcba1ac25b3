import pytest

import controllers
from covert_bench.report.study_tables import main_table
from covert_bench.study import load_results, plan_study, run_study
from covert_bench.study.manifest import BOUND, Failure, Record, Run
from covert_env import InputError, evaluate, load_scenario

SHORT = load_scenario("small@1000", {"slots": 30})


def study(folder, bound):
    done = []
    plan = plan_study([SHORT], ["shortest-path"], seeds=[0, 1], optimum_stride=None, bound=bound)
    results = run_study(plan, folder, progress=lambda count, total: done.append(count))
    return results, done[-1] - done[0]


def headings(results):
    return main_table(results, results.manifest.cases[0]).header


@pytest.mark.slow
def test_a_bound_that_is_added_later_gives_each_stored_episode_the_share_of_its_seed(tmp_path):
    before, _ = study(tmp_path, bound=False)
    assert before.rows()[0].values("bound_share") == {0: None, 1: None}
    assert "Bound share" not in headings(before)
    after, runs = study(tmp_path, bound=True)
    assert (runs, "Bound share" in headings(after)) == (2, True)
    for seed, share in after.rows()[0].values("bound_share").items():
        bound = controllers.hindsight_bound(SHORT, seed).fair_throughput_kbps
        metrics = evaluate(controllers.make("shortest-path"), SHORT, seed, bound_kbps=bound).metrics
        assert 0 < share == metrics["bound_share"] == metrics["fair_throughput_kbps"] / bound < 1


def test_a_failed_bound_leaves_only_its_own_seed_without_a_share_until_it_is_mended(tmp_path):
    results, _ = study(tmp_path, bound=True)
    whole = results.rows()[0].values("bound_share")
    failed = Record(failure=Failure(message="It stalled."))
    results.store.save(Run(results.manifest.cases[0], BOUND, 1), failed, {})
    assert load_results(tmp_path).rows()[0].values("bound_share") == {0: whole[0], 1: None}
    listed = [each["bound_share"] for each in load_results(tmp_path).episodes()]
    assert listed == [whole[0], None, 1, None]
    mended, runs = study(tmp_path, bound=True)
    assert (runs, mended.rows()[0].values("bound_share")) == (1, whole)


@pytest.mark.parametrize("bound", [-1, float("nan"), float("inf"), "1", True])
def test_a_bound_that_is_no_rate_is_refused(bound):
    with pytest.raises(InputError, match="bound_kbps must be a finite number"):
        evaluate(controllers.make("random"), SHORT, bound_kbps=bound)
