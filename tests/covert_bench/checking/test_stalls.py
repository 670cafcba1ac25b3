"""The note on PP-ADMM's units appears where they stall it, and only there."""

from pathlib import Path

import numpy as np
import pytest

import controllers
from covert_bench.checking.stalls import stall_note
from covert_env import evaluate, load_scenario
from tests.command_line import run

REAL = Path(__file__).parents[2] / "real_radios"
SLOW_LINE, ADVICE = str(REAL / "slow-line.toml"), "units=natural"


def links_weaker_by(factor):
    noise = load_scenario("paper-static").modalities[0].noise_psd
    changes = {"modalities.*.noise_psd": noise * factor, "willies.*.noise_psd": noise}
    limits = {"flows.*.min_rate_kbps": 1e-6, "flows.*.max_rate_kbps": 300}
    return load_scenario("paper-static", changes | limits)


@pytest.mark.parametrize(
    "scenario",
    [
        load_scenario(SLOW_LINE),
        load_scenario(REAL / "one-link.toml"),
        load_scenario(REAL / "one-link.toml", {"modalities.0.max_power_dbm": 20}),
        load_scenario(REAL / "one-link.toml", {"willies.0.off_ms": [[0, 10**6]]}),
        load_scenario("paper-static", {"modalities.*.max_power": 10}),
        load_scenario("paper-static", {"modalities.*.max_power": 100}),
        load_scenario("paper-static", {"flows.*.max_rate_kbps": 0.002}),
        links_weaker_by(0.01),
        links_weaker_by(10),
        links_weaker_by(1000),
    ],
)
def test_there_is_a_note_just_where_it_gets_less_than_two_thirds_of_the_optimum(scenario):
    episode = evaluate(controllers.make("pp-admm"), scenario, slots=10_000, shield=True)
    best = np.exp(np.log(controllers.solve(scenario).admit).mean())
    assert bool(stall_note(scenario)) == (episode.metrics["fair_throughput_kbps"] < 2 / 3 * best)


@pytest.mark.parametrize("name", ["paper-static", "paper-mobile", "paper-patrol", "diamond"])
def test_the_papers_scenarios_have_none(name):
    assert stall_note(load_scenario(name)) is None


@pytest.mark.usefixtures("folder")
def test_check_names_the_setting():
    assert ADVICE in run("check", SLOW_LINE).out
    assert "stalls" in run("check", "pp-admm-nodes", "--scenario", SLOW_LINE, "--slots", 2).out
    for other in ("pp-admm,units=natural", "static"):
        assert "stalls" not in run("check", other, "--scenario", SLOW_LINE, "--slots", 2).out


@pytest.mark.slow
@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize(("typed", "noted"), [("pp-admm", True), ("pp-admm,units=natural", False)])
def test_benchs_table_and_report_name_it_if_a_row_is_in_default_units(typed, noted):
    brief = ("--seeds", 1, "--slots", 5, "--no-optimum", "--out", "study")
    shown = run("bench", SLOW_LINE, "-c", typed, *brief).out
    assert ("stalls" in shown, "stalls" in Path("study/report.html").read_text()) == (noted, noted)
