"""The tutorial runs, and what it says of its outputs is true."""

import nbformat
import pytest

from manual import tutorial

# The tutorial's sentences, in order, in terms of its own variables.
CLAIMS = """
assert (network.num_nodes, network.num_links, network.num_flows) == (5, 8, 2)
assert info["dep"][0, 1] < 0.7 and network.modality_names[1] == "uhf"

best = controllers.optimum_track(crawling, seed=0).admit[-1].sum()
assert 0.9 * best < slow.series.admitted[-1].sum() < 1.05 * best
assert slow.metrics["violation_rate"] > 0.5 and slow.series.dep[1000:].min() > 0.69

best = controllers.optimum_track(scenario, seed=0).admit.sum(axis=1).mean()
assert fast.metrics["admitted_kbps"] < 0.7 * best and fast.metrics["min_dep"] < 0.5
assert careful.metrics["violation_rate"] == 0

rate, violations, delay = (
    {row.entry.label: row.estimate(metric).mean for row in first.rows()}
    for metric in ("fair_throughput_kbps", "violation_rate", "delay_ms")
)
assert rate["careful"] > rate["pp-admm"] > rate["pp-admm, shielded"]
assert violations["careful"] == violations["pp-admm, shielded"] == 0 < violations["pp-admm"]
assert min(delay["careful"], delay["pp-admm, shielded"]) > delay["pp-admm"]

assert curve[-1] > 2 * curve[0]
ranks = {place.card.label: place.rank for place in ranking.places}
assert ranks["pp-admm"] is None and ranks["pp-admm,shield=true"]
assert ranks["guided"] < min(ranks["my controller"], ranks["my policy"])
"""
READ_CURVE = 'curve = np.loadtxt(run / "curve.csv", delimiter=",", skiprows=1, usecols=1)'


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


@pytest.mark.slow
def test_the_tutorial_runs_and_its_words_are_true():
    notebook = tutorial.read()
    [training] = [cell for cell in notebook.cells if "steps=40_000" in cell.source]
    training.source = training.source.replace("40_000", "20_000")
    # The last cell of code deletes the run's folder.
    last = max(i for i, cell in enumerate(notebook.cells) if cell.cell_type == "code")
    notebook.cells.insert(last, nbformat.v4.new_code_cell(READ_CURVE))
    notebook.cells.append(nbformat.v4.new_code_cell(CLAIMS))
    assert pictures(tutorial.run(notebook)) == pictures(tutorial.read()) > 0


def test_the_stored_tutorial_was_run_in_order_and_is_small_and_clean():
    notebook = tutorial.read()
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1)), "Run `make tutorial`."
    assert tutorial.TUTORIAL.stat().st_size < 400_000
    streams = [output for output in outputs(notebook) if output.output_type == "stream"]
    # A warning or a path would speak of the machine that ran it.
    assert [s.text for s in streams if s.name == "stderr" or "/" in s.text] == []
