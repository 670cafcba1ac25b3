import threading
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from jsonschema import Draft202012Validator

import covert_env
from covert_env import Scenario, load_scenario
from covert_env.scenario import builtin_names, fingerprint, json_schema, to_toml
from covert_env.scenario.write import has_fingerprint
from tests.scenarios import line
from tests.strategies import random_scenario, seeds

VALIDATOR = Draft202012Validator(json_schema())


def _reread(scenario):
    return load_scenario(tomllib.loads(to_toml(scenario)))


@pytest.mark.parametrize("name", builtin_names())
def test_a_built_in_reads_back_equal_and_its_file_fits_the_schema(name):
    scenario = load_scenario(name)
    assert _reread(scenario) == scenario
    assert fingerprint(_reread(scenario)) == fingerprint(scenario)
    file = Path(covert_env.__file__).parent / f"scenario/builtin/{name}.toml"
    VALIDATOR.validate(tomllib.loads(file.read_text()))


@given(seeds)
def test_a_random_scenario_reads_back_equal_and_fits_the_schema(seed):
    scenario = random_scenario(seed)
    assert _reread(scenario) == scenario
    VALIDATOR.validate(scenario.to_dict())


def test_awkward_text_reads_back_equal():
    band = 'a.b "é" \\ = 0'
    overrides = {"modalities.0.name": band, "willies.0.min_dep": {band: 0.1 + 0.2}}
    scenario = load_scenario(line(description="two\r\nlines"), overrides)
    assert _reread(scenario) == scenario


@pytest.mark.parametrize(
    "content",
    [
        line(slot=1),
        line(slots=0),
        line(slot_ms=-1),
        line(nodes=[{"position_m": [0, 0]}]),
        {key: value for key, value in line().items() if key != "links"},
        line(nodes={"a": {}}),
        line(willies=[{"name": "w", "min_dep": 2}]),
        line(willies=[{"name": "w", "mobility": {"model": "circle"}}]),
        {"slots": 5},
        {"extends": "diamond", "slot": 1},
    ],
)
def test_the_schema_refuses_mistakes(content):
    Draft202012Validator.check_schema(json_schema())
    assert not VALIDATOR.is_valid(content)


def test_a_fingerprint_follows_values_and_not_their_spelling():
    original = fingerprint(Scenario(**line()))
    assert fingerprint(Scenario(**line(slot_ms=1, description="Words."))) == original
    for overrides in ({"slots": 9}, {"name": "other"}, {"nodes.a.position_m": [0, 1e-9]}):
        assert fingerprint(load_scenario(line(), overrides)) != original


def test_a_new_optional_key_leaves_fingerprints_alone():
    class Later(Scenario):
        novelty: float = 1.0

    assert fingerprint(Later(**line())) == fingerprint(Scenario(**line()))
    assert fingerprint(Later(**line(novelty=2))) != fingerprint(Scenario(**line()))


def test_a_model_that_cannot_be_pickled_matches_nothing():
    lock = threading.Lock()
    scenario = load_scenario("diamond").with_models(utility=lambda rates: lock and rates)
    assert fingerprint(scenario) != fingerprint(scenario)


def test_fingerprints_of_the_first_release_still_match():
    plain = load_scenario("diamond")
    assert fingerprint(plain) == "71eb517fe5e5f0bccfdbc452c0cb65f05a375af695a840e16091001232507c06"
    stored = "649016c0480283822fc322421943606f64f5d2f52e717cba0d9cc314264a5819"
    assert has_fingerprint(plain.with_models(utility=np.sqrt), stored)
    assert not has_fingerprint(plain, stored)


def test_python_models_show_in_the_fingerprint_and_the_file():
    plain = Scenario(**line())
    root = plain.with_models(utility=lambda rates: rates**0.5)
    linear = plain.with_models(utility=lambda rates: rates)
    assert len({fingerprint(each) for each in (plain, root, linear)}) == 3
    assert to_toml(root).startswith("# Set from Python, and missing here: utility.")
