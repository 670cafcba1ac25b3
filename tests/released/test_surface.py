"""A program that was written for a release finds all that it uses."""

import pkgutil
import re
import shutil
import tomllib
from importlib import import_module

import pytest

from tests.command_line import ROOT
from tests.released import measures, surface
from tests.released.recorded import RELEASES, recorded, stored

SURFACES = {release: recorded(release, "surface") for release in RELEASES}


def each(part):
    """A test's cases: every name in one part of the surface, with what each release had for it."""
    cases = {
        (name, repr(old)): pytest.param(name, old, id=f"{release}-{name}")
        for release in reversed(RELEASES)
        for name, old in SURFACES[release][part].items()
    }
    return pytest.mark.parametrize(("name", "old"), list(cases.values()))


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
    copy = shutil.copytree(stored(RELEASES[-1]), tmp_path_factory.mktemp("old") / "stored")
    return surface.returned_objects(copy)


@each("names")
def test_a_public_name_is_still_exported_and_takes_its_arguments(name, old):
    module, attribute = name.split(":")
    assert attribute in import_module(module).__all__
    value = pkgutil.resolve_name(name)
    if old is not None:
        assert breaks(old, surface.arguments(value)) == []


@pytest.mark.parametrize("release", RELEASES)
def test_every_entry_point_still_loads(release):
    for path in SURFACES[release]["entry points"]:
        assert callable(pkgutil.resolve_name(path)), path


@each("constructors")
def test_an_id_or_a_controller_takes_its_arguments(name, old):
    new = surface.arguments(surface.constructors()[name])
    if name.startswith("make(") and name[5:-1] not in measures.FIXED:
        # A controller that may improve keeps its settings, but may get better defaults.
        old, new = ([re.sub("=.*", "=", word) for word in words] for words in (old, new))
    assert breaks(old, new) == []


@each("attributes")
def test_a_returned_object_keeps_its_attributes_and_methods(returned, name, old):
    for attribute, arguments in old.items():
        value = getattr(returned[name], attribute)
        if arguments is not None:
            assert breaks(arguments, surface.arguments(value)) == [], attribute


@each("tuples")
def test_a_returned_tuple_unpacks_into_the_same_parts(returned, name, old):
    value = returned[name]
    assert all(part is getattr(value, field) for part, field in zip(value, old, strict=True))


@each("commands")
def test_a_command_keeps_its_flags_and_their_defaults_and_requires_no_more(name, old):
    new = surface.commands()[name]
    assert old.keys() <= new.keys()
    kept = {flag: new[flag] for flag in new if new[flag] == "required" or flag in old}
    assert kept == {flag: new[flag] if was == "required" else was for flag, was in old.items()}


@pytest.mark.parametrize("release", RELEASES)
def test_the_package_declares_its_command_controllers_and_extras(release):
    project, old = (
        tomllib.loads((ROOT / "pyproject.toml").read_text())["project"],
        SURFACES[release],
    )
    declared = {f"make({name})" for name in project["entry-points"]["covert_env.controllers"]}
    assert {name for name in old["constructors"] if name.startswith("make(")} <= declared
    assert set(old["extras"]) <= project["optional-dependencies"].keys()
    assert "covert-env" in project["scripts"]
