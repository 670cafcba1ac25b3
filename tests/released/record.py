"""Write the newest release's data. Only that release itself may run it: see README.md."""

import dataclasses
import inspect
import json
import pkgutil
import re
import shutil
import tempfile
import tomllib
from contextlib import chdir
from importlib import import_module
from pathlib import Path

import gymnasium as gym

import covert_env
import training
from covert_bench.study import plan_study, run_study
from covert_bench.suite import run_suite
from covert_env.scenario import builtin_names
from tests.command_line import ROOT, run
from tests.learning import SMALL, relay
from tests.released import measures, surface
from tests.released.recorded import HERE, RELEASES, recorded

FOLDER = HERE / RELEASES[-1]
MODULES = (
    "covert_env",
    "covert_env.scenario",
    "controllers",
    "controllers.learned",
    "training",
    "covert_bench.study",
    "covert_bench.suite",
    "covert_bench.report",
)
# Programs get these from functions, and never build them.
NEVER_BUILT = ("Controller", "Network", "Results", "Row", "Scenario", "Study")
NEVER_BUILT += ("NodeController", "Place", "Ranking", "Scorecard")
PYDANTICS_OWN = {"copy", "json", "schema"}
NOT_ATTRIBUTES = {"post"}  # the manual has this word only as the name of a module
DRAWN = ("small@3", "small@5 patient", "small@7 silent", "small@9 late", "changing@7", "large@1")
PLAYED = (
    *(f"{shell} {name}: paper-mobile" for shell in ("single", "vector") for name in measures.IDS),
    *(f"single {name}: small" for name in measures.IDS),
    *(f"vector {name}: changing patient" for name in measures.IDS),
    "single CovertNet-v0 backpressure shield: paper-mobile patient brief",
    "single CovertNetPhysical-v0 margin: paper-mobile patient uncertain brief",
    "single CovertNet-v0 budget: convoy late",
    "vector CovertNetBudget-v0 margin: paper-mobile patient uncertain",
    "vector CovertNetPhysical-v0: paper-mobile patient late brief",
    "parallel CovertNet-v0 budget: paper-mobile patient",
    "parallel CovertNet-v0: paper-mobile patient late brief",
)


def record_stored():
    """Fill the working folder with one of everything that a user can store."""
    scenario, policies = relay(slots=40), {}
    for algorithm, settings in SMALL.items():
        narrow = {"width": 4} if "width" in settings else {}
        training.train(algorithm, f"runs/{algorithm}", scenario=scenario, **settings | narrow)
        policies[algorithm] = measures.actions(f"runs/{algorithm}")
    family = {"scenario": {"extends": "small", "slots": 20}, "worlds": 2, "steps": 128}
    training.train("graph-ppo", "runs/graph-ppo-small", **SMALL["graph-ppo"] | family)
    policies["graph-ppo-small"] = measures.actions("runs/graph-ppo-small")
    suite = run_suite(
        ["random"], tasks=["small", "late-messages"], networks=2, slots=30, out="suite"
    )
    tuning = training.tune("ppo", "tuning", trials=2, scenario=scenario, **SMALL["ppo"])
    study = plan_study(
        ["paper-mobile"],
        ["pp-admm", "random,shield=true"],
        seeds=[0, 1],
        overrides={"slots": 6},
        sweeps={"alpha": [40, 400]},
        optimum_stride=2,
        bound=True,
    )
    results = run_study(study, "study")
    for name in ("channels.npz", "channels.csv"):
        covert_env.export_channels("uncertain-willies", measures.SEED, name, slots=8)
    Path("shown.toml").write_text(run("show", "uncertain-willies").out)
    for folder in list(Path().rglob("tensorboard")):
        shutil.rmtree(folder)
    for file in [*Path().rglob("*.png"), *Path().rglob(".lock")]:
        file.unlink()
    return {
        "policies": policies,
        "tuning": tuning._asdict(),
        "episodes": list(results.episodes()),
        "timelines": measures.timelines(results),
        "suite": {"episodes": list(suite.episodes()), "rankings": measures.rankings(suite)},
    }


def record_results(scratch):
    """Of the scenarios that no earlier release had."""
    earlier = {name for release in RELEASES[:-1] for name in recorded(release, "results")}
    return {
        scenario: {
            "channels": measures.channels(scenario, scratch),
            "spaces": measures.spaces(scenario),
            "metrics": {
                controller: measures.metrics(controller, scenario, slots)
                for controller in measures.FIXED
                if (slots := measures.episode_slots(controller, scenario))
            },
        }
        | ({} if "large" in scenario else {"bound": measures.bound(scenario)})
        for scenario in (*builtin_names(), *DRAWN)
        if scenario not in earlier
    }


def record_surface(stored):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.py")]
    code = re.findall(r"```.*?```|`[^`]+`", "".join(page.read_text() for page in pages), re.DOTALL)
    documented = set(re.findall(r"\w+", " ".join(code))) | {"load", "finished", "notes", "close"}
    names = {}
    for module in MODULES:
        for name in import_module(module).__all__:
            value = pkgutil.resolve_name(f"{module}:{name}")
            error = isinstance(value, type) and issubclass(value, Exception)
            called = callable(value) and not error and name not in (*NEVER_BUILT, "ScenarioLike")
            names[f"{module}:{name}"] = surface.arguments(value) if called else None
    specs = [gym.spec(name) for name in measures.IDS]
    returned = surface.returned_objects(stored)
    return {
        "names": names,
        "entry points": [
            *project["scripts"].values(),
            *project["entry-points"]["covert_env.controllers"].values(),
            *(path for spec in specs for path in (spec.entry_point, spec.vector_entry_point)),
        ],
        "extras": list(project["optional-dependencies"]),
        "constructors": {k: surface.arguments(v) for k, v in surface.constructors().items()},
        "attributes": {k: attributes(v, documented) for k, v in returned.items()},
        "tuples": {k: v._fields for k, v in returned.items() if isinstance(v, tuple)},
        "commands": surface.commands(),
    }


def attributes(value, documented):
    """The fields of a result, and whatever else the manual names, with each method's arguments."""
    fields = getattr(value, "_fields", ())
    if dataclasses.is_dataclass(value):
        fields = [field.name for field in dataclasses.fields(value)]
    found = {
        name: getattr(value, name)
        for name in sorted(
            {*fields, *documented.intersection(dir(value))} - PYDANTICS_OWN - NOT_ATTRIBUTES
        )
        if not name.startswith("_") and (name in fields or not hasattr(tuple, name))
    }
    return {k: surface.arguments(v) if inspect.ismethod(v) else None for k, v in found.items()}


def write(name, content):
    """JSON with each innermost list on one line, so that a reader can find things in it."""
    text = json.dumps(content, indent=1, ensure_ascii=False)
    text = re.sub(r"\[\n[^][{}]*\]", lambda found: re.sub(r"\n *", " ", found[0]), text)
    (FOLDER / name).write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    (FOLDER / "stored").mkdir(parents=True)
    with chdir(FOLDER / "stored"):
        write("stored.json", record_stored())
    with tempfile.TemporaryDirectory() as scratch:
        write(
            "surface.json", record_surface(shutil.copytree(FOLDER / "stored", Path(scratch, "s")))
        )
        write("results.json", record_results(Path(scratch)))
    write("played.json", {label: measures.played(label) for label in PLAYED})
