import base64
import csv
import io
import shutil
from html.parser import HTMLParser
from pathlib import Path

import matplotlib.text
import numpy as np
import pytest
import scipy.stats
from PIL import Image

from covert_bench.report import write_report
from covert_bench.report.curves import sweep_of
from covert_bench.report.plotting import plot_style
from covert_bench.report.study_figures import time_series, trade_off
from covert_bench.report.study_tables import difference_table, main_table
from covert_bench.report.sweep_figure import sweep_figure
from covert_bench.study import load_results, plan_study, run_study
from tests.command_line import PLUGINS, plugin

SCENARIO = "<script>alert(1)</script> $\\oops$"
CONTROLLERS = ["=1+1.py:Noisy", "_a_b%$\\oops$.py:Noted", "<script>.py:Noisy,rate=0.05"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("hostile"))
        for typed in CONTROLLERS:
            shutil.copy(PLUGINS, typed.partition(":")[0])
        changes = {"name": SCENARIO, "slots": 60}
        study = plan_study(
            ["paper-mobile"], CONTROLLERS, overrides=changes, sweeps={"rate": [0.1, 9]}
        )
        found = run_study(study, folder / "out")
    (found.folder / "sweep-7.png").write_text("of an earlier study")
    write_report(found)
    return found


@pytest.mark.slow
def test_the_page_needs_nothing_else_and_runs_nothing(results):
    page = Page(results.folder / "report.html")
    assert not {tag for tag, _ in page.tags} & {"script", "iframe", "object", "embed"}
    targets = [found[key] for _, found in page.tags for key in ("src", "href") if key in found]
    assert all(target.startswith(("data:", "#")) for target in targets)
    images = [found["src"].partition(",")[2] for tag, found in page.tags if tag == "img"]
    assert [Image.open(io.BytesIO(base64.b64decode(data))).format for data in images] == ["PNG"] * 4


def test_hostile_names_stay_text_in_every_file(results):
    texts = Page(results.folder / "report.html").texts
    assert {SCENARIO, CONTROLLERS[2], f"{CONTROLLERS[1]},rate=9"} <= set(texts)
    rows = list(csv.DictReader((results.folder / "episodes.csv").read_text().splitlines()))
    assert (rows[0]["scenario"], rows[0]["controller"]) == (SCENARIO, "'=1+1.py:Noisy,rate=0.1")
    assert r"\_a\_b\%\$\textbackslash{}oops\$.py" in (results.folder / "table.tex").read_text()
    assert "<script>" not in (results.folder / "table.md").read_text()


@pytest.mark.parametrize("name", ["report.html", "table.md", "table.tex", "episodes.csv"])
def test_a_controllers_note_is_always_shown(results, name):
    assert "action level: budget" in (results.folder / name).read_text()


def test_the_folder_has_this_studys_figures_and_no_others(results):
    stems = {"time-series", "throughput-violation", "throughput-delay", "sweep"}
    for kind in ("png", "pdf"):
        assert {file.stem for file in results.folder.glob(f"*.{kind}")} == stems


@pytest.mark.slow
@plot_style()
def test_figures_have_labelled_axes_and_draw_names_as_typed(results):
    [case] = results.manifest.cases
    figures = [sweep_figure(sweep_of(results, "rate")), time_series(results, results.rows(case), 0)]
    for figure in [*figures, trade_off(results, case, "delay_ms")]:
        assert all(axes.get_ylabel() for axes in figure.axes)
        assert figure.axes[-1].get_xlabel()
        named = [text for text in figure.findobj(matplotlib.text.Text) if "a_b" in text.get_text()]
        drawn = [text._preprocess_math(text.get_text()) for text in named]
        assert drawn
        assert all(CONTROLLERS[1] in shown and not is_math for shown, is_math in drawn)


def test_the_plots_show_the_tables_numbers(results):
    [case], [row, *_] = results.manifest.cases, results.rows()
    point = trade_off(results, case, "delay_ms").axes[0].containers[0][0].get_xydata()[0]
    means = [np.mean(list(row.values(m).values())) for m in ("delay_ms", "fair_throughput_kbps")]
    assert point == pytest.approx(means)


def test_the_tables_agree_with_statistics_done_on_the_csv(results):
    rows = list(csv.DictReader((results.folder / "episodes.csv").read_text().splitlines()))
    first, second = np.array([float(row["throughput_kbps"]) for row in rows[:10]]).reshape(2, 5)
    [case] = results.manifest.cases
    swapped = load_results(results.folder, reference=f"{CONTROLLERS[0]},rate=9")
    for table, samples in (
        (main_table(results, case), first),
        (difference_table(results, case), second - first),
        (difference_table(swapped, case), first - second),
    ):
        low, high = scipy.stats.ttest_1samp(samples, 0).confidence_interval()
        cell = table.rows[0][table.header.index("Throughput (kbit/s)")]
        expected = [samples.mean(), (high - low) / 2]
        assert [float(part) for part in cell.split(" ± ")] == pytest.approx(expected, abs=6e-4)


def table_of(typed, overrides=None, **options):
    changes = {"slots": 20} | (overrides or {})
    results = run_study(plan_study(["paper-static"], typed, overrides=changes, **options), "out")
    return main_table(results, results.manifest.cases[0])


def test_the_table_states_its_conditions(folder):
    table = table_of(["random"], {"flows.*.min_rate_kbps": 2.9}, shield=True, optimum_stride=4)
    assert table.title == "paper-static,flows.*.min_rate_kbps=2.9: 5 seeds × 20 slots"
    assert table.rows[0][0] == "random (shielded)"
    assert "one slot in 4" in table.notes[1]
    assert "Infeasible: in 25 of the 25 slots" in table.notes[2]


def test_the_table_counts_failed_and_missing_episodes(folder):
    table = table_of([plugin("Raises"), "random"], optimum_stride=None)
    assert [row[-1] for row in table.rows] == ["5 failed", "5 done"]
    for file in Path("out/episodes").glob("*-3.npz"):
        file.unlink()
    results = load_results("out")
    table = main_table(results, results.manifest.cases[0])
    assert [row[-1] for row in table.rows] == ["4 failed, 1 not run", "4 done, 1 not run"]


def test_a_study_with_no_result_still_has_a_report(folder):
    table_of([plugin("Raises")], optimum_stride=None, sweeps={"rate": [1, 2]})
    assert "in draw" in write_report(load_results("out")).read_text()
