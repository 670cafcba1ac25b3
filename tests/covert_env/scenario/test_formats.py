import math

import numpy as np
import pytest
from hypothesis import given, settings

from covert_env import InputError, Scenario, load_scenario
from covert_env.scenario import parse_value
from tests.scenarios import ENCODINGS, WRITERS, damaged, line, refusal, saved
from tests.strategies import seeds

each_format = pytest.mark.parametrize("suffix", WRITERS)


@each_format
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_file_means_the_same_however_it_is_saved(tmp_path, suffix, encoding):
    content = line(description="Café – 5 €")
    file = saved(tmp_path / f"net.{suffix}", ENCODINGS[encoding](WRITERS[suffix](content)))
    assert load_scenario(file) == Scenario(**content)


@each_format
def test_the_extension_may_be_in_upper_case(tmp_path, suffix):
    assert load_scenario(saved(tmp_path / f"NET.{suffix.upper()}", line())) == Scenario(**line())


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.toml", "slots = 1\nslots = 2"),
        ("a.toml", "[reward]\n[reward]"),
        ("a.toml", "reward = { penalty = 1, penalty = 2 }"),
        ("a.yaml", "slots: 1\nslots: 2"),
        ("a.yaml", "reward: {penalty: 1, 'penalty': 2}"),
        ("a.json", '{"reward": {"penalty": 1, "penalty": 2}}'),
    ],
)
def test_a_duplicate_key_is_refused(tmp_path, name, text):
    assert "duplicate" in refusal(saved(tmp_path / name, text)).removeprefix(str(tmp_path)).lower()


def test_yaml_numbers_and_names_are_what_they_look_like(tmp_path):
    text = """
extends: paper-static
name: no
slots: 010
slot_ms: 1e-3
buffer_bits: 2.4e9
description: "1e3"
"""
    scenario = load_scenario(saved(tmp_path / "a.yml", text))
    assert (scenario.slots, scenario.slot_ms, scenario.buffer_bits) == (10, 0.001, 2_400_000_000)
    assert (scenario.name, scenario.description) == ("no", "1e3")


def test_yaml_aliases_and_merges_share_settings(tmp_path):
    text = """
extends: paper-static
willies:
  - &first {name: a, position_m: [0, 90], min_dep: 0.9}
  - {name: b, <<: *first}
"""
    a, b = load_scenario(saved(tmp_path / "a.yaml", text)).willies
    assert (a.name, b.name, b.position_m, b.min_dep) == ("a", "b", (0, 90), 0.9)


def test_a_yaml_file_cannot_run_code(tmp_path):
    text = f"name: !!python/object/apply:os.mkdir ['{tmp_path}/made']"
    assert "plain data" in refusal(saved(tmp_path / "a.yaml", text))
    assert not (tmp_path / "made").exists()


ALIASES = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12)
)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.toml", "", "empty"),
        ("a.toml", "a = " + "[" * 50_000, "nested"),
        ("a.toml", "a" + ".a" * 200_000 + " = 1", "nested"),
        ("a.toml", "slots = 0x" + "f" * 5000, "300 digits"),
        ("a.toml", "slots = 1,000", "decimal comma"),
        ("a.json", '{"a": ' + "[" * 50_000 + "]" * 50_000 + "}", "nested"),
        ("a.json", "[1]", "table of keys"),
        ("a.json", r'{"name": "\ud800"}', "Unicode"),
        ("a.yaml", "[" * 50, "nested"),
        ("a.yaml", "[" * 50_000, "nest"),
        ("a.yaml", "a: &a [*a]", "alias"),
        ("a.yaml", ALIASES, "2,000,000 values"),
        ("a.yaml", "a: 1\n---\nb: 2", "2 YAML documents"),
        ("a.yaml", "fading:\n\tlinks: 1", "line 2"),
        ("a.yaml", b"\x89PNG\0\0", "not text"),
        ("a.yaml", "name: Сеть".encode("cp1251"), "Save it as UTF-8"),
        ("a.yaml", "name: Café".encode() + b"\xe9", "Save it as UTF-8"),
        ("a.json", '{"slots": 1,\n}', "no comma may follow"),
        ("a.json", '{"name": "a\\nb"}', "line break"),
        ("a.ini", "slots = 1", ".toml, .yaml"),
    ],
    ids=lambda value: repr(value[:16]),
)
def test_a_file_that_cannot_be_read_is_explained(tmp_path, name, text, cause):
    message = refusal(saved(tmp_path / name, text))
    assert message.startswith(f"{tmp_path / name}: ")
    assert cause in message.removeprefix(str(tmp_path))


def test_a_huge_file_and_a_folder_are_refused_unread(tmp_path):
    with (tmp_path / "a.toml").open("wb") as file:
        file.truncate(33 * 2**20)
    assert "The limit is 32 MiB" in refusal(tmp_path / "a.toml")
    assert "not a file" in refusal(tmp_path)


@pytest.mark.slow
@each_format
@settings(max_examples=150)
@given(seed=seeds)
def test_a_damaged_file_loads_or_gets_a_clear_error(tmp_path_factory, suffix, seed):
    text = WRITERS[suffix](load_scenario("uncertain-willies").to_dict())
    data = damaged(text.encode(), np.random.default_rng(seed))
    file = saved(tmp_path_factory.getbasetemp() / f"damaged.{suffix}", data)
    try:
        lines = [f"{file}: {load_scenario(file).name}"]
    except InputError as error:
        lines = str(error).split("\n")
    assert all(each.startswith(f"{file}: ") and "pydantic" not in each for each in lines)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("40", 40),
        ("-1e-3", -0.001),
        ("10_000", 10_000),
        ("inf", math.inf),
        ("True", True),
        ("false", False),
        ("none", None),
        ("jakes", "jakes"),
        ("runs/a:b.csv", "runs/a:b.csv"),
        ('"12"', "12"),
        ("", ""),
        ("[1, 2.5]", [1, 2.5]),
        ("[vhf,uhf]", ["vhf", "uhf"]),
        ('{model = "jakes"}', {"model": "jakes"}),
        ("{vhf: 1e-3}", {"vhf": 0.001}),
    ],
)
def test_command_line_values(text, value):
    assert parse_value(text) == value
    assert type(parse_value(text)) is type(value)


def test_an_unfinished_command_line_list_is_refused():
    with pytest.raises(InputError, match=r"Cannot read the value \[1, 2"):
        parse_value("[1, 2")


TYPED = {
    "a title": lambda text: "Trial 7, the long relay\n\n" + text,
    "a Markdown fence": lambda text: f"```text\n{text}\n```\n",
    "capitals": lambda text: text.replace("nodes", "Nodes").replace("min_dep", "MIN_DEP"),
    "a choice in capitals": lambda text: text.replace("jakes", "Jakes").replace("circle", "CIRCLE"),
    "a number in quotes": lambda text: text.replace("0.75", '"0.75"'),
    "a decimal comma in quotes": lambda text: text.replace("0.75", '"0,75"'),
}
CONTENT = line(
    name="Jakes",
    slot_ms=0.75,
    fading={
        "willies": {"model": "rician", "k_factor": 2},
        "links": {"model": "jakes", "speed_mps": 1},
    },
    willies=[
        {
            "name": "0,75",
            "position_m": [0.75, 9],
            "min_dep": {"vhf": 0.75},
            "mobility": {"model": "circle", "center_m": [0, 0], "speed_mps": 0.75},
        }
    ],
)


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("variant", TYPED)
def test_a_file_means_the_same_however_it_was_typed(tmp_path, suffix, variant):
    text = TYPED[variant](WRITERS[suffix](CONTENT))
    assert load_scenario(saved(tmp_path / f"a.{suffix}", text)) == load_scenario(CONTENT)


def test_a_word_processors_marks_are_mended_outside_of_text(tmp_path):
    text = "extends = “diamond”\nslot_ms =\xa00,5  # half\n"
    text += 'description = "“so” 1,5"\nreward.penalty = −0'
    scenario = load_scenario(saved(tmp_path / "a.toml", text))
    assert (scenario.slot_ms, scenario.description) == (0.5, "“so” 1,5")
    assert "duplicate key 'slots'" in refusal(saved(tmp_path / "b.toml", "slots = 1\nSlots = 2"))
