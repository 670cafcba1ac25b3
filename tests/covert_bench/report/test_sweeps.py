"""A sweep over a family, against statistics that are done here on `episodes.csv`."""

import csv
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.stats

from controllers import make
from covert_bench.report.curves import Curve, Point, Sweep, sweep_of
from covert_bench.report.key_words import in_words
from covert_bench.report.sweep_figure import sweep_figure
from covert_bench.report.sweep_tables import sweep_table
from covert_bench.study import load_results
from covert_env import evaluate, load_scenario
from tests.command_line import run

KEY, VALUES, NAMES = "willies.*.min_dep", ("0.7", "0.9"), ("shortest-path", "guided", "static")
FAMILY = ("bench", "small", "--networks", 3, "--first-seed", 1000, "--slots", 400)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    out = tmp_path_factory.mktemp("sweep")
    typed = [word for name in NAMES for word in ("-c", name)]
    assert run(*FAMILY, *typed, "--sweep", f"{KEY}={','.join(VALUES)}", "--out", out).code == 0
    return out


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def by_network(out, name, value, metric="fair_throughput_kbps"):
    rows = rows_of(out / "episodes.csv")
    own = [row for row in rows if (row["controller"], row[f"sweep.{KEY}"]) == (name, value)]
    assert [row["seed"] for row in own] == ["1000", "1001", "1002"]
    return np.array([float(row[metric]) for row in own])


def geometric(samples):
    logs = np.log(samples)
    return np.exp([logs.mean(), *scipy.stats.ttest_1samp(logs, 0).confidence_interval()])


@pytest.mark.slow
def test_network_k_is_played_with_seed_k_at_each_value(swept):
    scenario = load_scenario("small@1001", {KEY: 0.9, "slots": 400})
    expected = evaluate(make("guided"), scenario, 1001).metrics["fair_throughput_kbps"]
    assert by_network(swept, "guided", "0.9")[1] == pytest.approx(expected)


@pytest.mark.slow
def test_the_figure_and_its_csv_have_geometric_rates_and_arithmetic_violations(swept):
    rows = rows_of(swept / "sweep.csv")
    assert [(row["controller"], row["value"]) for row in rows] == [
        (name, value) for name in NAMES for value in VALUES
    ]
    for row in rows:
        where = swept, row["controller"], row["value"]
        found = [float(row[f"fair_throughput_kbps{end}"]) for end in ("", "_low", "_high")]
        assert found == pytest.approx(geometric(by_network(*where)))
        violations = by_network(*where, "violation_rate").mean()
        assert float(row["violation_rate"]) == pytest.approx(violations)

    figure = sweep_figure(sweep_of(load_results(swept), KEY))
    assert figure.get_figwidth() <= 3.5  # an IEEE column, in inches
    assert "kbit/s" in figure.axes[0].get_ylabel()
    assert "DEP" in figure.axes[-1].get_xlabel()
    curves = [line for line in figure.axes[0].lines if len(line.get_xdata()) == len(VALUES)]
    curves = [line for line in curves if line.get_linestyle() != "None"]
    assert len({line.get_linestyle() for line in curves}) == len(NAMES)
    for name, line in zip(NAMES, curves, strict=True):
        means = [geometric(by_network(swept, name, value))[0] for value in VALUES]
        assert list(line.get_ydata()) == pytest.approx(means)


@pytest.mark.slow
def test_the_table_has_those_means_and_ratios_that_are_paired_by_network(swept):
    lines = (swept / "table.md").read_text().splitlines()
    assert any("geometric means" in line for line in lines)

    def cells(label):
        row = next(line for line in lines if line.replace("\\", "").startswith(f"| {label} |"))
        return [re.findall(r"[\d.]+", cell.replace(",", "")) for cell in row.split("|")[2:-1]]

    ours, theirs = ([by_network(swept, name, v) for v in VALUES] for name in NAMES[1::-1])
    for label, samples in (("guided", ours), ("guided / shortest-path", np.divide(ours, theirs))):
        expected = [geometric(each) for each in samples]
        np.testing.assert_allclose(np.array(cells(label), float), expected, rtol=0.01)
    assert "\\begin{tabular}" in (swept / "sweep.tex").read_text()


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [(("small", "--seeds", 5), "Use --networks"), (("diamond", "--networks", 2), "Use --seeds")],
)
def test_a_count_of_the_wrong_kind_is_refused(folder, arguments, advice):
    done = run("bench", *arguments)
    assert (done.code, advice in done.err, list(Path().iterdir())) == (2, True, [])


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("willies.*.mobility.speed_mps", "Willies' speed (m/s)"),
        ("willies.w1.min_dep", "W1's DEP limit"),
        ("control.delay_ms", "Message delay (ms)"),
        ("shadowing.links.sigma_db", "Links' shadowing deviation (dB)"),
        ("queue_ms", "Queue (ms)"),
    ],
)
def test_an_axis_has_its_key_in_words_with_the_unit(key, words):
    assert in_words(key) == words


def made_up(values, rates):
    """Curves by name, each with the same rates at every value, on one network for each."""
    curves = []
    for name, each in rates.items():
        metrics = [{"fair_throughput_kbps": rate, "violation_rate": 0.0} for rate in each]
        records = {k: SimpleNamespace(metrics=found) for k, found in enumerate(metrics)}
        curves.append(Curve(name, {str(v): Point(True, len(each), records) for v in values}, "a"))
    return Sweep("alpha", {str(value): value for value in values}, curves)


@pytest.mark.parametrize(
    ("values", "scale"), [([1, 10, 100], "log"), ([1, 5, 9], "linear"), ([0, 10, 100], "linear")]
)
def test_the_axis_is_logarithmic_where_the_values_grow_by_factors(values, scale):
    assert sweep_figure(made_up(values, {"a": [1.0, 2.0]})).axes[0].get_xscale() == scale


@pytest.mark.slow
def test_a_starved_flow_on_one_network_is_explained(swept):
    table = sweep_table(load_results(swept), made_up([1], {"a": [1.0, 4.0], "b": [0.0, 9.0]}))
    assert [row[1].split()[0] for row in table.rows] == ["2.00", "0", "0"]
    assert "some flow got nothing" in table.notes[-1]


@pytest.mark.slow
def test_the_answer_names_the_best_covert_controller_of_the_csv(swept):
    for value in VALUES:
        ours, theirs = (geometric(by_network(swept, name, value))[0] for name in NAMES[1::-1])
        assert ours > theirs
    assert "most throughput is guided, at every value" in (swept / "report.html").read_text()
