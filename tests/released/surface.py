"""The public surface, as data: what `record.py` wrote down and `test_surface.py` looks up again."""

import inspect
import pkgutil

import gymnasium as gym
import typer

import controllers
import covert_env
import training
from controllers.learned import Policy
from covert_bench.cli import app
from covert_bench.study import load_results
from covert_bench.suite import rankings
from tests.released.measures import IDS


def returned_objects(stored):
    """One of each thing that a program gets from a public function. `stored` is written to."""
    env = gym.make(IDS[1], scenario="diamond").unwrapped
    observation, _ = env.reset(seed=0)
    admm = controllers.make("pp-admm")
    admm.reset(env.network, seed=0)
    admm.act(observation)
    episode = covert_env.evaluate(controllers.make("random"), "diamond", slots=2)
    results = load_results(stored / "study")
    row = results.rows()[0]
    run = training.train("constant", stored / "runs" / "constant", resume=True)
    ranking = rankings(load_results(stored / "suite"))[0]
    family = {"scenario": "small", "slots": 2}
    return {
        **{f"gym.make({name})": gym.make(name).unwrapped for name in IDS},
        **{f"gym.make({name}, small)": gym.make(name, **family).unwrapped for name in IDS},
        f"gym.make_vec({IDS[0]}, small)": gym.make_vec(IDS[0], 2, **family).unwrapped,
        "rankings()": ranking,
        "ranking.places": ranking.places[0],
        "place.card": ranking.places[0].card,
        "GainEstimator()": covert_env.GainEstimator(env.network),
        "make(pp-admm-nodes)": controllers.make("pp-admm-nodes"),
        **{f"gym.make_vec({name})": gym.make_vec(name, 2).unwrapped for name in IDS},
        "parallel_env()": covert_env.parallel_env(),
        "load_scenario()": env.scenario,
        "env.network": env.network,
        "evaluate()": episode,
        "evaluate().series": episode.series,
        "make(pp-admm)": admm,
        "make(pp-admm).diagnostics()": admm.diagnostics(),
        "solve()": controllers.solve("diamond"),
        "optimum_track()": controllers.optimum_track("diamond", slots=2),
        "hindsight_bound()": controllers.hindsight_bound("diamond", slots=2),
        "Policy.load()": Policy.load(stored / "runs" / "ppo"),
        "load_results()": results,
        "row": row,
        "row.estimate()": row.estimate("throughput_kbps"),
        "results.timeline()": results.timeline(row, 0),
        "train()": run,
        "train().reference": run.reference,
        "tune()": training.tune("ppo", stored / "tuning", trials=1, resume=True),
    }


def constructors():
    """What takes the arguments of each id, and the settings of each controller."""
    specs = [gym.spec(name) for name in IDS]
    return {
        **{f"gym.make({s.id})": pkgutil.resolve_name(s.entry_point) for s in specs},
        **{f"gym.make_vec({s.id})": pkgutil.resolve_name(s.vector_entry_point) for s in specs},
        **{f"make({name})": type(controllers.make(name)) for name in controllers.names()},
    }


def arguments(function):
    """A signature without its annotations, such as ["a", "b=1", "*", "c=None", "**"]."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in words and "*args" not in words:
            words.append("*")
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            words.append("**" if each.kind is each.VAR_KEYWORD else "*args")
        elif each.default is each.empty:
            words.append(each.name)
        else:
            words.append(f"{each.name}={'…' if callable(each.default) else repr(each.default)}")
    return words


def commands():
    """For each command, the default of each flag, and of each argument by its position."""
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        positional = [each for each in command.params if each.param_type_name == "argument"]
        found[name] = {
            spelling: "required" if each.required else repr(each.default)
            for each in command.params
            for spelling in (
                [f"argument {positional.index(each) + 1}"]
                if each in positional
                else each.opts + each.secondary_opts
            )
        }
    return found
