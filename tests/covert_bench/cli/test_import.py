"""`covert-env import`, and what `check` says of data files."""

import numpy as np
import pytest

import controllers
from covert_env import evaluate, load_scenario
from covert_env.scenario import to_toml
from tests.command_line import run
from tests.data_files import SAMPLES, tracked
from tests.scenarios import saved

NAMES = ["=cmd|'x'!A1", 'say "hi" # \\', "<b>é</b>", "eve"]


@pytest.fixture
def fleet(tmp_path):
    quoted = ['"' + name.replace('"', '""') + '"' for name in NAMES]
    rows = [
        f"{t},{name},{47 + k / 2000},{8 + t / 10_000}"
        for t in (0, 4)
        for k, name in enumerate(quoted)
    ]
    return saved(tmp_path / "logs" / "fleet.csv", "\n".join(["time,unit,lat,lon", *rows]))


def imported(fleet, out, *more):
    keys = ["--with", "units.time=s", "--with", "columns.id=unit"]
    return run("import", fleet, "--willies", "eve", "--out", out, *keys, *more)


def test_an_imported_scenario_runs_and_its_names_stay_text(fleet, tmp_path):
    out = tmp_path / "net" / "net.toml"
    assert imported(fleet, out).code == 0
    scenario = load_scenario(out)
    assert [mover.name for mover in (*scenario.nodes, *scenario.willies)] == NAMES
    assert (scenario.slots, len(scenario.links)) == (4001, 3)
    # Neighbours are 55.6 m apart, and the ends twice that.
    assert 55.6 < scenario.link_range_m < 60
    assert {scenario.flows[0].source, scenario.flows[0].destination} == {NAMES[0], NAMES[2]}
    assert '"../logs/fleet.csv"' in out.read_text("utf-8")
    assert evaluate(controllers.make("guided"), scenario, slots=300).metrics["throughput_kbps"] > 0


def test_no_file_is_replaced_unless_told_to_and_a_mistake_writes_none(fleet, tmp_path):
    out = saved(tmp_path / "net.toml", "mine")
    assert "add --overwrite" in imported(fleet, out).err
    for more, cause in [
        (["--nodes", "nobody"], 'no id "nobody"'),
        (["--nodes", NAMES[2]], "needs 2 to 200 tracks"),
        (["--with", "unit=s"], "unknown key"),
    ]:
        failed = imported(fleet, out, "--overwrite", *more)
        assert (failed.code, cause in failed.err) == (2, True), failed.err
    assert out.read_text() == "mine"
    assert imported(fleet, out, "--overwrite").code == 0
    assert np.isclose(load_scenario(out).origin_deg[0], 47.00075)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*which the scenario's models give")
def test_check_says_what_it_understood_of_each_file(tmp_path):
    gains = {"file": str(SAMPLES / "rssi.csv"), "tx_power_dbm": 14}
    scenario = load_scenario(tracked(SAMPLES / "logger.csv"), {"channels": gains})
    said = run("check", saved(tmp_path / "a.toml", to_toml(scenario))).out
    for part in (
        'CSV: time from "Time", lat from "Latitude", lon from "Longitude"; time in times of day',
        "It spans 12 s from slot 0.",
        "x from 0.0 to 30.4 m, y from 66.7 to 100.1 m",
        'rssi from "rssi_dbm"',
        "2 channels from -96.0 to -90.0 dB",
    ):
        assert part in said
