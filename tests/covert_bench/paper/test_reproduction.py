import csv
import json
import re

import numpy as np
import pytest
from PIL import Image
from scipy.stats import gamma

import controllers
import covert_env
from covert_bench.paper.conditions import require_nothing_replaced
from covert_bench.paper.effort import FULL, QUICK
from tests.command_line import ROOT, run

REFERENCE = json.loads((ROOT / "tests/reference/solutions.json").read_text())["paper-static"]
FIGURES = [
    "figure-1-log-dep",
    "figure-2-lyapunov",
    "figure-3-throughput",
    "figure-4-queue-length",
    "figure-5-throughput-tracking",
    "figure-6-dep-tracking",
    *(f"envelope-{name}" for name in ("start", "alpha", "rho", "iterations")),
]

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("paper")


@pytest.fixture(scope="module")
def finished(out):
    result = run("reproduce", "--quick", "--jobs", 1, "--out", out)
    assert result.code == 0, result.err
    return result


@pytest.fixture
def read(out, finished):
    def read(name):
        with (out / f"{name}.csv").open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    return read


def numbers(rows, *columns):
    return (np.array([float(row[column]) for row in rows]) for column in columns)


def test_every_figure_comes_as_png_pdf_and_csv(out, read):
    for name in FIGURES:
        with Image.open(out / f"{name}.png") as image:
            assert np.asarray(image).std() > 0
        assert (out / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert len(read(name)) >= len(QUICK.speeds_mps)


def test_report_holds_every_figure_and_refers_to_no_other_file(out, finished):
    page = (out / "report.html").read_text("utf-8")
    assert page.count('src="data:image/png') == len(FIGURES)
    assert all(link.startswith(("data:", "#")) for link in re.findall('(?:src|href)="(.*?)"', page))


def test_a_quick_run_warns_against_quoting_it(out, finished):
    assert "do not quote" in (out / "report.html").read_text("utf-8")
    assert "too few runs" in finished.err


def test_tables_set_the_papers_numbers_beside_ours(out, finished, read):
    for text in [finished.out, *((out / f"table-1.{k}").read_text("utf-8") for k in ("md", "tex"))]:
        assert all(n in text for n in ("1,204", "1,936", "4,339", "1.166", "1.383", "1.972"))
    assert {(row["nodes"], row["seed"], row["tolerance"]) for row in read("table-1")} == {
        (nodes, seed, tolerance)
        for nodes in ("5", "10", "20")
        for seed in "012"
        for tolerance in ("0.1", "0.01")
    }
    assert "stops being covert" in finished.out
    assert (out / "envelope.tex").read_text("utf-8").isascii()


def test_log_dep_figure_is_that_of_a_gamma_distributed_energy(read):
    rows = [row for row in read("figure-1-log-dep") if float(row["snr"]) > 0]
    dof, snr, exact, bound = numbers(rows, "dof", "snr", "log_dep", "concave_bound")
    threshold = dof * (1 + 1 / snr) * np.log1p(snr)
    errors = gamma.sf(threshold, dof) + gamma.cdf(threshold, dof, scale=1 + snr)
    assert set(dof) == {15, 20}
    np.testing.assert_allclose(exact, np.log(errors), rtol=1e-8)
    assert (bound <= exact).all()
    assert bound[-1] < exact[-1] - 1


def test_lyapunov_figure_falls_from_one_and_ends_as_a_straight_line(read):
    iteration, ratio = numbers(read("figure-2-lyapunov"), "iteration", "lyapunov_ratio")
    assert (iteration[0], ratio[0]) == (0, 1)
    assert (np.diff(ratio) < 0).all()
    slopes = np.diff(np.log(ratio[len(ratio) // 2 :]))
    np.testing.assert_allclose(slopes, slopes.mean(), rtol=0.05)


def test_throughput_figure_ends_at_the_reference_optimum(read):
    rows = [row for row in read("figure-3-throughput") if row["iteration"] == "4000"]
    alpha, admitted, optimum = numbers(rows, "alpha", "admitted_kbps", "optimum_kbps")
    assert alpha[0] > REFERENCE["alpha_bound"] > alpha[1]  # as the legend says
    np.testing.assert_allclose(optimum, sum(REFERENCE["admit"]), rtol=5e-4)
    np.testing.assert_allclose(admitted, sum(REFERENCE["admit"]), rtol=0.01)


def test_queue_figure_varies_only_the_dual_step(read):
    rows = [row for row in read("figure-4-queue-length") if row["iteration"] == "1"]
    tau, alpha, length = numbers(rows, "tau", "alpha", "queue_length")
    assert len(set(alpha)) == 1
    assert len(set(tau)) == 3
    # From zero, one iteration makes each multiplier τρ times a residual that τ has not yet touched.
    np.testing.assert_allclose(length / tau, length[0] / tau[0])


def test_tracking_figures_show_the_episode_of_seed_zero(read):
    policy = controllers.make("pp-admm")
    series = covert_env.evaluate(policy, "paper-mobile", 0, slots=QUICK.tracking_slots).series
    time, admitted = numbers(read("figure-5-throughput-tracking"), "time_s", "admitted_kbps")
    dep, best = numbers(read("figure-6-dep-tracking"), "dep", "optimum_dep")
    slots = np.rint(time * 1000).astype(int)
    np.testing.assert_allclose(admitted, series.admitted[slots].sum(axis=1))
    np.testing.assert_allclose(dep, series.dep[slots, 0, 0])
    assert best.min() > 0.7 - 1e-5


def test_a_point_of_the_envelope_is_the_mean_of_its_episodes(read):
    scenario = covert_env.load_scenario("paper-mobile", {"willies.*.mobility.speed_mps": 50.0})
    policy = controllers.make("pp-admm", rho=16.0, warm_start=QUICK.warm_start)
    episodes = [covert_env.evaluate(policy, scenario, s, slots=QUICK.slots).metrics for s in (0, 1)]
    [point] = [
        r for r in read("envelope-rho") if (r["setting"], r["speed_mps"]) == ("ρ = 16", "50.0")
    ]
    for metric in ("violation_rate", "violation_depth"):
        assert float(point[metric]) == pytest.approx(np.mean([each[metric] for each in episodes]))
    assert float(point["lowest_dep"]) == pytest.approx(min(each["min_dep"] for each in episodes))


def test_a_diverging_setting_is_counted_and_has_no_score(read, finished):
    points = [row for row in read("envelope-alpha") if row["setting"] == "α = 15"]
    assert [(row["diverged"], row["optimum_ratio"]) for row in points] == [("2", "")] * 3
    assert re.search("α = 15 .* 6 of 6", finished.out)


def test_results_carry_their_settings(out, finished):
    record = json.loads((out / "reproduction.json").read_text())
    assert record["command"].startswith("covert-env reproduce --quick")
    assert record["effort"]["networks"] == 3
    assert record["versions"]["numpy"] == np.__version__


def test_only_the_same_reproduction_may_reuse_a_folder(out, finished):
    require_nothing_replaced(out, QUICK)
    with pytest.raises(covert_env.InputError, match=r"another size.*--overwrite"):
        require_nothing_replaced(out, FULL)


def test_another_report_is_not_replaced(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    result = run("reproduce", "--quick", "--out", tmp_path)
    assert (result.code, (tmp_path / "report.html").read_text()) == (2, "mine")
    assert "report.html" in result.err


def test_a_mistake_is_named_before_anything_is_touched(tmp_path):
    page = tmp_path / "report.html"
    page.write_text("mine")
    assert "is a file" in run("reproduce", "--out", page).err
    assert "jobs must be" in run("reproduce", "--jobs", 0, "--overwrite", "--out", tmp_path).err
    assert page.read_text() == "mine"
