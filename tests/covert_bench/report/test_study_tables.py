"""A table says what would otherwise make its numbers mislead."""

import csv
import shutil
from pathlib import Path

import pytest

from controllers import solve
from covert_bench.report import write_report
from covert_bench.report.study_tables import detail_table, difference_table, main_table
from covert_bench.study import load_results, plan_study, run_study
from covert_env import load_scenario

NEW_METRICS = ["objective", "mean_dep", "drop_rate", "backlog_growth", "delivery_tracking_error"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """`static` carries what it admits on a static network, and `random` floods it."""
    plain = {"extends": "paper-static", "objective": "throughput"}
    scenarios = [
        {"extends": "paper-static", "name": "pays", "objective": "covert-utility"},
        plain | {"name": "plain"},
        plain | {"name": "small buffers", "buffer_bits": 20},
    ]
    controllers = ["static", "random", "ppo"]
    study = plan_study(
        scenarios, controllers, seeds=[0], overrides={"slots": 200}, optimum_stride=None
    )
    return run_study(study, tmp_path_factory.mktemp("caveats"))


def table(results, name, make=main_table):
    return make(results, next(case for case in results.manifest.cases if case.name == name))


def column(table, heading):
    return {row[0]: row[table.header.index(heading)] for row in table.rows}


def test_throughput_is_no_ranking_where_it_is_not_the_objective(results):
    pays, plain = table(results, "pays"), table(results, "plain")
    assert pays.header[1] == "Objective"
    assert any("Do not rank on throughput" in note for note in pays.notes)
    assert "Objective" not in plain.header
    assert not any("Do not rank" in note for note in plain.notes)
    assert "Objective" in table(results, "plain", detail_table).header


def test_a_delay_is_marked_where_the_queues_keep_growing(results):
    delays = column(table(results, "plain"), "Delay (ms)")
    assert delays["random"].endswith("(growing)")
    assert "growing" not in delays["static"]
    assert "growing" in column(table(results, "plain", difference_table), "Delay (ms)")["random"]


def test_dropped_data_is_shown_where_there_is_some(results):
    assert "Drop rate" not in table(results, "plain").header
    drops = column(table(results, "small buffers"), "Drop rate")
    assert float(drops["static"]) == 0
    assert float(drops["random"]) > 0.5


def test_a_shipped_policy_is_said_to_know_one_network(results):
    assert any(
        n.startswith("ppo:") and "five nodes of paper-patrol" in n
        for n in table(results, "plain").notes
    )


def test_a_released_study_shows_the_metrics_that_it_lacks_as_missing(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "study" / "format-1", tmp_path / "old")
    page = write_report(load_results(folder)).read_text()
    rows = list(csv.DictReader((folder / "episodes.csv").read_text().splitlines()))
    assert {row[name] for row in rows for name in NEW_METRICS} == {""}
    assert all(float(row["throughput_kbps"]) > 0 for row in rows)
    assert "Mean DEP" not in page


def test_a_table_names_the_episodes_that_failed(tmp_path):
    short = {"overrides": {"slots": 5}, "optimum_stride": None}
    results = run_study(plan_study(["diamond"], ["ppo"], seeds=[3, 4], **short), tmp_path)
    notes = table(results, "diamond").notes
    assert any(n.startswith("ppo failed on seeds 3, 4: The policy was trained") for n in notes)


@pytest.mark.parametrize(
    ("objective", "shows", "hides"),
    [("covert-utility", main_table, detail_table), ("throughput", detail_table, main_table)],
)
def test_the_optimums_objective_stands_under_the_objective_column(folder, objective, shows, hides):
    changes = {"slots": 20, "objective": objective}
    results = run_study(plan_study(["diamond"], ["static"], seeds=[0], overrides=changes), folder)
    [case] = results.manifest.cases
    # The channels stand still, so the optimum of every slot is that of the first.
    best, stored = solve(load_scenario("diamond", changes)), results.optimum(case)
    assert stored.values("objective")[0] == pytest.approx(best.objective, rel=1e-3)
    assert stored.values("mean_dep")[0] == pytest.approx(best.dep.mean())
    note = f"The per-slot optimum's objective is {stored.estimate('objective')}."
    assert "Objective" in shows(results, case).header
    assert note in shows(results, case).notes
    assert note not in hides(results, case).notes
