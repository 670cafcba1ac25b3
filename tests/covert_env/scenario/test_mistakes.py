import copy

import numpy as np
import pytest
from hypothesis import given, settings

from covert_env import InputError, Network, Scenario, load_scenario
from tests.scenarios import line, refusal, saved
from tests.strategies import seeds

MISTAKES = [
    ("slot", 1, 'slot: unknown key. Did you mean "slots"?'),
    ("slots", True, "slots: should be a valid integer, not True."),
    ("slot_ms", "1", "slot_ms: should be a valid number, not '1'."),
    ("fairness", float("nan"), "fairness: should be a finite number"),
    ("objective", "speed", "objective: should be 'throughput' or 'covert-utility'"),
    ("flows", [], "flows: there must be at least one."),
    ("nodes", [], "nodes: there must be at least one."),
    ("links", [], "links: there must be at least one."),
    ("modalities", [], "modalities: there must be at least one."),
    ("willies", None, "willies: this key is required."),
    ("nodes", "abc", "nodes: should be a list"),
    ("nodes.a.name", 1, "nodes[0].name: should be text, in quotes, not 1."),
    ("nodes.a.position_m", [1], "nodes[0].position_m[1]: this entry is required."),
    ("nodes.a.position_m", [1, 2, 3], "nodes[0].position_m: should have at most 2 entries"),
    ("modalities.0.bandwidth_khz", -5, "modalities[0].bandwidth_khz: should be greater than 0"),
    ("modalities.0.max_power_dbm", 10, "modalities[0]: its power is in dBm"),
    ("modalities.0.noise_dbm_hz", -170, "modalities[0]: its noise is in dBm/Hz"),
    ("links.1.target", None, "links[1]: give either between"),
    ("links.0.modalities", ["uhf"], 'links[0].modalities: there is no modality "uhf"'),
    ("links.0.modalities", [], "links[0].modalities: there must be at least one."),
    ("links.0.max_power", {"uhf": 1}, 'links[0].max_power: there is no modality "uhf"'),
    ("flows.0.destination", "d", 'flows[0].destination: there is no node "d". The nodes are a, b'),
    ("flows.0.destination", "a", 'flows[0]: "a" is both its source and its destination.'),
    ("flows.0", {"source": "c", "destination": "a"}, 'flows[0].destination: "a" is unreachable'),
    ("flows.0.min_rate_kbps", 3, "flows[0].min_rate_kbps: 3 is above max_rate_kbps, which is 2."),
    ("willies.0.position_m", None, "willies[0].position_m: this key is required."),
    ("willies.0.min_dep", {"vhf": 1}, "willies[0].min_dep.vhf: should be less than 1"),
    ("willies.0.window_ms", 0.1, "willies[0].window_ms: utilization × window × bandwidth gives"),
    ("willies.0.mobility.model", "fly", "willies[0].mobility: should be a table whose model is"),
    ("willies.0.mobility", {"model": "static", "x": 1}, "willies[0].mobility.x: unknown key."),
    ("fading.links.model", "jakes", "fading.links: nodes stand still"),
    ("fading.links.speed_mps", 1, "fading.links.speed_mps: it has no effect"),
    ("fading.willies.model", "rician", 'fading.willies: model = "rician" needs k_factor'),
    ("fading.willies", {"model": "jakes", "doppler_hz": {}}, "fading.willies.doppler_hz: the tab"),
]


@pytest.mark.parametrize(("key", "value", "expected"), MISTAKES)
def test_one_mistake_gives_one_line_that_names_it(key, value, expected):
    (message,) = refusal(line(), {key: value}).splitlines()
    assert message.startswith(f"scenario: {expected}")


def test_every_mistake_is_reported_at_once(tmp_path):
    content = line(slot=3, fading={"links": {"model": "jakes", "speed_mps": 1, "doppler_hz": 1}})
    content["modalities"][0] |= {"bandwidth_khz": -2, "max_power": 1, "max_power_dbm": 0}
    content["nodes"].append({"name": "a", "position_m": [0, "north"]})
    content["links"] += [{"between": ["b", "a"], "max_power": 0}, {"between": ["c", "c"]}]
    content["flows"] += [
        {"source": "z", "destination": "a", "weight": -1},
        {"source": "c", "destination": "a"},
    ]
    file = saved(tmp_path / "net.toml", content)
    lines = refusal(file, {"willies.bob.min_dep": 0.5}).splitlines()
    assert {each.split(": ")[0] for each in lines} == {str(file)}
    assert sorted(each.split(": ")[1] for each in lines) == [
        "fading.links",
        "flows[1].source",
        "flows[1].weight",
        "flows[2].destination",
        "links[2]",
        "links[2].max_power",
        "links[3]",
        "modalities[0]",
        "modalities[0]",
        "modalities[0].bandwidth_khz",
        "nodes[3].name",
        "nodes[3].position_m[1]",
        "slot",
        "willies",
    ]


def test_a_flood_of_mistakes_is_cut_short():
    lines = refusal(line(flows=[{"source": "a", "destination": "z"}] * 1000)).splitlines()
    assert len(lines) == 201
    assert "more mistakes" in lines[-1]


@pytest.mark.parametrize(
    "build",
    [
        lambda: Scenario(**line(slots=0)),
        lambda: Scenario.model_validate(line(slots=0)),
        lambda: Scenario(**line()).model_copy(update={"slots": 0}),
    ],
)
def test_python_gets_the_same_errors_as_a_file(build):
    with pytest.raises(InputError, match=r"^slots: should be greater than or equal to 1, not 0\.$"):
        build()


def test_a_part_that_was_changed_behind_pydantics_back_is_validated_again():
    scenario = Scenario(**line())
    flow = scenario.flows[0].model_copy(update={"weight": -1.0})
    with pytest.raises(InputError, match=r"flows\[0\]\.weight"):
        scenario.model_copy(update={"flows": (flow,)})


def _places(tree):
    for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
        yield tree, key
        if isinstance(value, dict | list):
            yield from _places(value)


JUNK = [None, True, 0, -1, 1e308, 1e-320, 10**400, "", "n0", "<x>", [], [[]], {}, {1: 2}, b"x"]
JUNK += [{"model": []}, {"model": "track"}, {"<x>": {"y": 1}}, {"*": None}, {"file": 1}, {"a"}]


@pytest.mark.slow
@settings(max_examples=400)
@given(seeds)
def test_junk_in_any_place_gives_a_usable_scenario_or_a_clear_error(seed):
    rng, base = np.random.default_rng(seed), load_scenario("full-fading").to_dict()
    content = base | ({"extends": "mesh-10-mobile"} if rng.random() < 0.5 else {})
    for _ in range(rng.integers(1, 3)):
        places = list(_places(content))
        tree, key = places[rng.integers(len(places))]
        tree[key] = copy.deepcopy(JUNK[rng.integers(len(JUNK))])
    try:
        gain = Network.from_scenario(load_scenario(content)).mean_link_gain
    except InputError as error:
        assert str(error).startswith("scenario: ")  # noqa: PT017
    else:
        assert np.isfinite(gain).all()
