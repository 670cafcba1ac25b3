import pickle

import numpy as np
import pytest
from pydantic import ValidationError

from covert_env import Network, Scenario, load_scenario
from covert_env.io import GainKeys, TrackKeys
from covert_env.scenario import json_schema
from tests.playing import leaves, play, started
from tests.scenarios import line, saved

CIRCLE = {"model": "circle", "center_m": [0, 0], "speed_mps": 9}
WAYPOINTS = {"model": "waypoints", "points_m": [[0, 101]], "speed_mps": 9}
ROAMING = {"model": "random-waypoint", "speed_mps": 900}
TRACK = {"model": "track", "file": "a.csv"}
RICIAN = {"model": "rician", "k_factor": 1, "speed_mps": 9}
UHF = {"name": "uhf", "carrier_mhz": 450, "bandwidth_khz": 3, "max_power": 1, "noise_psd": 1}

# For each key of each section: where to change it, to what, and what must be set for it to matter.
UNSURE = {"willies.0.detector": "uncertain-noise", "willies.0.noise_uncertainty_db": 1}
TEAM = {
    "willies": [{"name": "eve", "position_m": [0, 100]}, {"name": "mal", "position_m": [9, 90]}],
    "teams": [{"name": "all", "memory_ms": 40}],
}
BEAM = {"nodes.0.antenna": {"beamwidth_deg": 60}}
APART = {
    "nodes": [{"name": name, "position_m": [30 * n, 0]} for n, name in enumerate("abcd")],
    "links": [{"between": list(pair)} for pair in ("ab", "bc", "cd")],
}
CHANGES = {
    "Scenario.objective": ("objective", "covert-utility", {}),
    "Scenario.fairness": ("fairness", 2, {}),
    "Scenario.covert_weight": ("covert_weight", 2, {"objective": "covert-utility"}),
    "Scenario.slots": ("slots", 20, {}),
    "Scenario.slot_ms": ("slot_ms", 2, {}),
    "Scenario.reference_distance_m": ("reference_distance_m", 40, {}),
    "Scenario.min_distance_m": ("min_distance_m", 60, {}),
    "Scenario.buffer_bits": ("buffer_bits", 1, {}),
    "Scenario.random_start": ("random_start", True, {"willies.0.mobility": CIRCLE}),
    "Modality.carrier_mhz": ("modalities.0.carrier_mhz", 900, {"fading.links": RICIAN}),
    "Modality.bandwidth_khz": ("modalities.0.bandwidth_khz", 4, {}),
    "Modality.noise_psd": ("modalities.0.noise_psd", 2, {}),
    "Modality.noise_dbm_hz": ("modalities.uhf.noise_dbm_hz", -40, {}),
    "Modality.path_loss_exponent": ("modalities.0.path_loss_exponent", 3, {}),
    "Modality.reference_loss_db": ("modalities.0.reference_loss_db", 3, {}),
    "Modality.max_power": ("modalities.0.max_power", 2, {}),
    "Modality.max_power_dbm": ("modalities.uhf.max_power_dbm", 3, {}),
    "Node.position_m": ("nodes.b.position_m", [40, 5], {}),
    "Link.between": ("links.0.between", ["b", "a"], {}),
    "Link.source": ("links.1.source", "a", {}),
    "Link.target": ("links.1.target", "a", {"links.0.between": ["a", "c"], "flows.0.source": "b"}),
    "Link.modalities": ("links.0.modalities", ["uhf"], {}),
    "Link.max_power": ("links.0.max_power.uhf", 2, {}),
    "Link.max_power_dbm": ("links.0.max_power_dbm.uhf", 3, {}),
    "Flow.source": ("flows.0.source", "b", {}),
    "Flow.destination": ("flows.0.destination", "b", {}),
    "Flow.min_rate_kbps": ("flows.0.min_rate_kbps", 1, {}),
    "Flow.max_rate_kbps": ("flows.0.max_rate_kbps", 1, {}),
    "Flow.weight": ("flows.0.weight", 2, {}),
    "Willie.position_m": ("willies.0.position_m", [0, 90], {}),
    "Willie.min_dep": ("willies.0.min_dep", 0.99, {}),
    "Willie.window_ms": ("willies.0.window_ms", 20, {}),
    "Willie.utilization": ("willies.0.utilization", 0.5, {}),
    "Willie.noise_psd": ("willies.0.noise_psd", 2, {}),
    "Willie.noise_dbm_hz": ("willies.0.noise_dbm_hz", -40, {}),
    "Willie.modalities": ("willies.0.modalities", ["uhf"], {}),
    "Willie.mobility": ("willies.0.mobility", CIRCLE, {}),
    "FadingModel.model": ("fading.links.model", "jakes", {"fading.links": RICIAN}),
    "FadingModel.speed_mps": ("fading.links.speed_mps", 20, {"fading.links": RICIAN}),
    "FadingModel.doppler_hz": ("fading.links.doppler_hz", 20, {"fading.links": RICIAN}),
    "FadingModel.k_factor": ("fading.links.k_factor", 5, {"fading.links": RICIAN}),
    "Fading.links": ("fading.links", RICIAN, {}),
    "Fading.willies": ("fading.willies", RICIAN, {}),
    "Knowledge.delay_ms": ("knowledge.delay_ms", 40, {"fading.willies": RICIAN}),
    "Knowledge.error_db": ("knowledge.error_db", 1, {}),
    "Reward.penalty": ("reward.penalty", 1, {"willies.0.min_dep": 0.99}),
    "Reward.average_ms": ("reward.average_ms", 30, {}),
    "RecordedChannels.file": ("channels.file", "gains.csv", {}),
    "Knowledge.fading": ("knowledge.fading", False, {"fading.willies": RICIAN}),
    "Knowledge.position_error_m": ("knowledge.position_error_m", 1, {}),
    "Scenario.link_range_m": ("link_range_m", 60, {"nodes.a.mobility": ROAMING}),
    "Node.mobility": ("nodes.a.mobility", ROAMING, {}),
    "Node.height_m": ("nodes.a.height_m", 9, {}),
    "Willie.height_m": ("willies.0.height_m", 9, {}),
    "Willie.detector": ("willies.0.detector", "kl", {}),
    "Willie.noise_uncertainty_db": ("willies.0.noise_uncertainty_db", 2, UNSURE),
    "Scenario.teams": ("teams", TEAM["teams"], {}),
    "Team.willies": ("teams.0.willies", ["eve"], TEAM),
    "Team.modalities": ("teams.0.modalities", ["vhf"], TEAM),
    "Team.memory_ms": ("teams.0.memory_ms", 100, TEAM),
    "Team.min_dep": ("teams.0.min_dep", 0.5, TEAM),
    "Scenario.control": ("control", {"loss": 0.5}, {}),
    "Control.delay_ms": ("control.delay_ms", 40, {"control.loss": 0}),
    "Control.loss": ("control.loss", 0.5, {"control.delay_ms": 0}),
    "Control.hub": ("control.hub", "a", {"control.delay_ms": 40}),
    "Scenario.interference": ("interference", True, APART),
    "Modality.snr_gap_db": ("modalities.0.snr_gap_db", 3, {}),
    "Node.antenna": ("nodes.0.antenna", {"beamwidth_deg": 60}, {}),
    "Antenna.beamwidth_deg": ("nodes.0.antenna.beamwidth_deg", 90, BEAM),
    "Antenna.sidelobe_db": ("nodes.0.antenna.sidelobe_db", 5, BEAM),
    "Shadowing.links": ("shadowing.links", {"sigma_db": 6}, {}),
    "Shadowing.willies": ("shadowing.willies", {"sigma_db": 6}, {}),
    "ShadowingModel.sigma_db": ("shadowing.links.sigma_db", 6, {}),
    "ShadowingModel.distance_m": ("shadowing.links.distance_m", 9, {"shadowing.links.sigma_db": 6}),
    "Node.off_ms": ("nodes.0.off_ms", [[20, 60]], {}),
    "Link.off_ms": ("links.0.off_ms", [[20, 60]], {}),
    "Modality.off_ms": ("modalities.0.off_ms", [[20, 60]], {}),
    "Flow.off_ms": ("flows.0.off_ms", [[20, 60]], {}),
    "Willie.off_ms": ("willies.0.off_ms", [[20, 60]], {}),
} | {
    f"{section}.{key}": (
        f"willies.0.mobility.{key}",
        value,
        {"willies.0.mobility": motion, "fading.willies.model": "jakes"},
    )
    for section, motion, values in [
        ("Circle", CIRCLE, {"center_m": [5, 5], "speed_mps": 3}),
        ("Waypoints", WAYPOINTS, {"points_m": [[9, 9]], "speed_mps": 3, "loop": False}),
        ("RandomWaypoint", ROAMING, {"speed_mps": 3, "area_m": [[0, 0], [9, 9]], "pause_ms": 50}),
        ("Tracked", TRACK, {"file": "b.csv", "speed_mps": 30}),
    ]
    for key, value in values.items()
}


def _outputs(overrides):
    content = line(slot_ms=20)
    content["modalities"].append(UHF)
    env, _ = started(scenario=load_scenario(content, overrides))
    steps = leaves(play(env, 20)) | {"covert_weight": env.network.covert_weight}
    return {place: np.asarray(value).tolist() for place, value in steps.items()}


@pytest.mark.parametrize("name", CHANGES)
def test_every_key_changes_some_output(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "a.csv", "time_s,x_m,y_m\n0,0,90\n200,9,90")
    saved(tmp_path / "b.csv", "time_s,x_m,y_m\n0,0,80\n200,9,80")
    saved(
        tmp_path / "gains.csv",
        "t_s,willie_position_m:eve:x,willie_position_m:eve:y\n0,1,9\n999,1,9",
    )
    key, value, setting = CHANGES[name]
    assert _outputs(setting) != _outputs(setting | {key: value})


def test_no_key_is_missing_from_that_test():
    schema = json_schema()
    sections = schema["$defs"] | {"Scenario": schema}
    keys = {f"{name}.{key}" for name, each in sections.items() for key in each["properties"]}
    untested = {key.partition(".")[2] for key in keys - CHANGES.keys()}
    labels = {"name", "description", "format", "model", "extends", "$schema"}
    tables = {"modalities", "nodes", "links", "flows", "willies"}
    # The tests of the files that they read, in io/, show what these do.
    reading = {*TrackKeys.model_fields, *GainKeys.model_fields, "origin_deg", "position_deg"}
    sections = {"fading", "shadowing", "knowledge", "reward", "channels"}
    assert untested == labels | tables | reading | sections


def test_nothing_in_a_scenario_can_be_changed():
    content = line()
    content["willies"][0]["min_dep"] = {"vhf": 0.8}
    scenario = pickle.loads(pickle.dumps(Scenario(**content)))
    with pytest.raises(ValidationError, match="frozen"):
        scenario.slots = 1
    with pytest.raises(ValidationError, match="frozen"):
        scenario.nodes[0].name = "z"
    with pytest.raises(TypeError, match="cannot be changed"):
        scenario.willies[0].min_dep["vhf"] = 0.1
    # Only what is immutable all the way down has a hash.
    assert hash(scenario) == hash(Scenario(**content))


def test_changing_the_content_later_does_not_reach_the_scenario():
    content = line()
    scenario = Scenario(**content)
    content["nodes"][0]["position_m"][0] = 999.0
    assert scenario.nodes[0].position_m == (0, 0)


def test_decibels_give_the_snr_of_a_link_budget():
    band = {"max_power_dbm": 20, "noise_dbm_hz": -170, "reference_loss_db": 120}
    overrides = {"modalities.vhf": band | {"bandwidth_khz": 100}, "links.1.max_power_dbm": 10}
    overrides["willies.eve.noise_dbm_hz"] = {"vhf": -160}
    network = Network.from_scenario(load_scenario(line(), overrides))
    # 20 dBm − 120 dB − (−170 dBm/Hz + 50 dBHz) = 20 dB.
    assert (network.mean_link_gain * network.max_power).ravel() == pytest.approx([100, 100, 10])
    # Twice as far, with ten times the noise.
    at_willie = network.mean_willie_gain(np.array([[0.0, 100.0]]))[0, 0, 0] * 100
    assert at_willie == pytest.approx(100 / 4 / 10)
