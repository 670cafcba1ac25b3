"""`help()` is a manual: every public name says what it takes and gives."""

import dataclasses
import inspect
import pkgutil
import re
from importlib import import_module

import pytest

import controllers
from controllers.loading.origin import locate

PACKAGES = [
    "covert_env",
    "covert_env.scenario",
    "controllers",
    "training",
    "covert_bench.study",
    "covert_bench.suite",
    "covert_bench.report",
]
RETURNED = [
    "controllers.hindsight:HindsightBound",
    "controllers.optimum:Solution",
    "covert_bench.study.manifest:Case",
    "covert_bench.study.manifest:Entry",
    "covert_bench.study.manifest:Failure",
    "covert_bench.study.manifest:Run",
    "covert_bench.study.stats:Estimate",
    "covert_bench.study.timeline:Timeline",
    "covert_env.scoring.per_node:PerNode",
    "covert_env.scenario.models:Models",
    "covert_env.scoring.series:OptimumTrack",
    "covert_env.scoring.series:Series",
    "training.checkpoint:Checkpoint",
    "training.scoring:Score",
    "training.tuning:Tuning",
]


def is_ours(value):
    return getattr(value, "__module__", "").startswith(tuple(PACKAGES))


def public_objects():
    exported = [f"{name}:{each}" for name in PACKAGES for each in import_module(name).__all__]
    values = [*map(pkgutil.resolve_name, exported + RETURNED)]
    values += [locate(name).factory for name in controllers.names()]
    return list(dict.fromkeys(value for value in values if is_ours(value)))


def described(text, *headings):
    """The names that have an entry under any of these headings."""
    bodies = re.findall(rf"^(?:{'|'.join(headings)}):\n((?: {{4}}.*\n?)+)", text, re.MULTILINE)
    return set(re.findall(r"^ {4}\**(\w+): \S", "\n".join(bodies), re.MULTILINE))


def differences(names, entries):
    public = {name for name in names if not name.startswith("_")} - {"self", "cls"}
    yield from (f"{name} is not described" for name in sorted(public - entries))
    yield from (f"{name} is described, but does not exist" for name in sorted(entries - public))


def gaps_of_function(function):
    text, signature = inspect.getdoc(function) or "", inspect.signature(function)
    yield from differences(signature.parameters, described(text, "Args"))
    if signature.return_annotation is not None and not re.search("^(Returns|Yields):", text, re.M):
        yield "its result is not described"


def gaps_of_class(cls):
    if dataclasses.is_dataclass(cls):
        fields = [field.name for field in dataclasses.fields(cls)]
    else:
        fields = getattr(cls, "_fields", None) or getattr(cls, "model_fields", None)
    entries = described(inspect.getdoc(cls), "Args", "Attributes")
    if fields is not None:
        # A named tuple cannot grow, so a subclass may add attributes that are no fields.
        fields = [*fields, *(entries & vars(cls).get("__annotations__", {}).keys())]
        yield from differences(fields, entries)
    for base in filter(is_ours, cls.__mro__):
        for name, member in vars(base).items():
            member = getattr(member, "__func__", member)
            if name.startswith("_"):
                continue
            if isinstance(member, property) and not member.__doc__:
                yield f"{name} is not described"
            if inspect.isfunction(member) and is_ours(member):
                yield from (f"{name}: {gap}" for gap in gaps_of_function(member))


def gaps(value):
    return list(gaps_of_class(value) if inspect.isclass(value) else gaps_of_function(value))


@pytest.mark.parametrize("value", public_objects(), ids=lambda value: value.__name__)
def test_a_public_name_describes_every_part(value):
    assert gaps(value) == []


def test_a_docstring_that_is_short_or_out_of_date_is_found():
    def capacity(power: float, gain: float) -> float:
        """A rate.

        Args:
            power: In watts.
            noise: In watts.
        """

    assert gaps(capacity) == [
        "gain is not described",
        "noise is described, but does not exist",
        "its result is not described",
    ]
