"""A program that was written for the first release finds all that it uses."""

import pkgutil
import shutil
import tomllib
from importlib import import_module

import pytest

from tests.command_line import ROOT
from tests.released import surface
from tests.released.recorded import STORED, recorded

SURFACE = recorded("surface")


def breaks(old, new):
    """The ways in which a call that fits the old arguments can go wrong with the new."""
    positional = old[: old.index("*")] if "*" in old else [word for word in old if word != "**"]
    names = [word.partition("=")[0] for word in new]
    # A required argument may gain a default, but no default may change.
    kept = [word in new or word in names or word == "*" for word in old]
    found = [f"{word} is gone or changed" for word, ok in zip(old, kept, strict=True) if not ok]
    if names[: len(positional)] != [word.partition("=")[0] for word in positional]:
        found.append(f"the order is not {positional}")
    required = [word for word in new if word.isidentifier()]
    return found + [f"{word} is required" for word in required if word not in old]


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        ("a b=1 * c=2", True),
        ("a=0 b=1 c=2 d=3 **", True),
        ("a b=1 * d=3 c=2", True),
        ("a d=3 b=1 * c=2", False),
        ("a * b=1 c=2", False),
        ("a b=5 * c=2", False),
        ("a b * c=2", False),
        ("a b=1", False),
        ("x b=1 * c=2", False),
        ("a b=1 * c=2 d", False),
    ],
)
def test_arguments_may_be_added_but_not_moved_renamed_or_changed(new, fits):
    assert (breaks(["a", "b=1", "*", "c=2"], new.split()) == []) == fits


@pytest.fixture(scope="module")
def returned(tmp_path_factory):
    return surface.returned_objects(shutil.copytree(STORED, tmp_path_factory.mktemp("old") / "s"))


@pytest.mark.parametrize("path", SURFACE["names"])
def test_a_public_name_is_still_exported_and_takes_its_arguments(path):
    module, name = path.split(":")
    assert name in import_module(module).__all__
    value = pkgutil.resolve_name(path)
    if (old := SURFACE["names"][path]) is not None:
        assert breaks(old, surface.arguments(value)) == []


@pytest.mark.parametrize("path", SURFACE["entry points"])
def test_an_entry_point_still_loads(path):
    assert callable(pkgutil.resolve_name(path))


def test_every_id_and_controller_takes_its_arguments():
    present = surface.constructors()
    for name, old in SURFACE["constructors"].items():
        assert breaks(old, surface.arguments(present[name])) == [], name


@pytest.mark.parametrize("source", SURFACE["attributes"])
def test_a_returned_object_keeps_its_attributes_and_methods(returned, source):
    for name, old in SURFACE["attributes"][source].items():
        value = getattr(returned[source], name)
        if old is not None:
            assert breaks(old, surface.arguments(value)) == [], name


@pytest.mark.parametrize("source", SURFACE["tuples"])
def test_a_returned_tuple_unpacks_into_the_same_parts(returned, source):
    value, fields = returned[source], SURFACE["tuples"][source]
    assert all(part is getattr(value, name) for part, name in zip(value, fields, strict=True))


@pytest.mark.parametrize("command", SURFACE["commands"])
def test_a_command_keeps_its_flags_and_their_defaults_and_requires_no_more(command):
    old, new = SURFACE["commands"][command], surface.commands()[command]
    assert old.keys() <= new.keys()
    kept = {flag: new[flag] for flag in new if new[flag] == "required" or flag in old}
    assert kept == {flag: new[flag] if was == "required" else was for flag, was in old.items()}


def test_the_package_declares_its_command_controllers_and_extras():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = {f"make({name})" for name in project["entry-points"]["covert_env.controllers"]}
    assert {name for name in SURFACE["constructors"] if name.startswith("make(")} <= declared
    assert set(SURFACE["extras"]) <= project["optional-dependencies"].keys()
    assert "covert-env" in project["scripts"]
