"""`make speed`: our speed as ratios to other environments, all measured in one run."""

import os
import platform
import subprocess
import sys
import tempfile
import tracemalloc
from itertools import pairwise
from time import perf_counter

import gymnasium as gym
import numpy as np
from rich.console import Console
from rich.progress import track
from rich.table import Table

import controllers
from benchmarks import messages, oracles
from benchmarks.radio_effects import BEAMS, IDEAL
from benchmarks.workloads import (
    Round,
    acting,
    cvxpy_iterating,
    making,
    scoring,
    spread,
    stepping,
    vector_stepping,
)
from controllers.budget_shares import BudgetShares
from controllers.ppadmm_nodes import PPADMMNode
from covert_env import Scenario, load_scenario
from covert_env.scenario.generators import random_network
from covert_env.scenario.squad import squad

ROUNDS = 7
SIZES = (20, 200, 2000)
MESSAGES = (80, 800, 8000)  # in a slot, on the largest of those networks
MEAN_OF_SMALL = "small@1046"  # 9 nodes, 26 links, 3 flows and 3 Willies
LONG_MEMORY = {"extends": "patient-willies", "teams": {"both": {"memory_ms": 1e6}}}
MOVING_NODES = {
    "extends": "full-fading",
    "nodes": {"*": {"mobility": {"model": "random-waypoint", "speed_mps": 3.0}}},
}
# (what is compared, the slower work, the faster work, the target for the ratio of their times)
RATIOS = (
    ("CovertNet-v0 steps / Pendulum steps", "Pendulum", "CovertNet-v0", "≥ 1"),
    ("CovertNet-v0 steps / mobile-env steps", "mobile-env", "CovertNet-v0", "≥ 30"),
    ("256 worlds, in steps of 256 CartPoles", "256 worlds", "256 CartPoles", "≤ 8"),
    ("pp-admm's act, in Pendulum steps", "pp-admm", "Pendulum", "≤ 1.5"),
    ("The CVXPY iteration, in pp-admm's acts", "CVXPY", "pp-admm", "≥ 300"),
    ("pp-admm on mesh-200, in Pendulum steps", "pp-admm on mesh-200", "Pendulum", "≤ 50"),
    ("max-weight's act, in pp-admm's", "max-weight", "pp-admm", "≤ 10"),
    ("guided's act, in pp-admm's", "guided", "pp-admm", ""),
    ("pp-admm-fast's act, in pp-admm's", "pp-admm-fast", "pp-admm", ""),
    ("Scoring an episode, in one without covert data", "Scoring", "No covert data", "≤ 1.15"),
    ("A step with a team, in steps without", "A team, 1 s", "CovertNet-v0", "≤ 1.3"),
    ("The same, if it remembers 1,000 s", "A team, 1,000 s", "CovertNet-v0", "≤ 1.3"),
    ("A step with moving nodes, in steps without", "Moving nodes", "CovertNet-v0", "≤ 2"),
    ("graph-ppo's act, in guided's", "graph-ppo", "guided", ""),
    ("CovertNetBudget-v0's step, in CovertNet-v0's", "CovertNetBudget-v0", "CovertNet-v0", ""),
    ("64 worlds of small, in 64 of its mean network", "64 of small", "64 of the mean", "≤ 2"),
    ("The same on the graph id, in those", "64 graphs of small", "64 of small", "≤ 2"),
    ("gnn's act on small, in guided's", "gnn on small", "guided on small", "≤ 10"),
    *(
        (f"{work}, {large} nodes / {small}", f"{work} {large}", f"{work} {small}", "about 10")
        for work in ("Step", "Iteration", "graph-ppo", "gnn")
        for small, large in pairwise(SIZES)
    ),
    ("A step of beams@0, in one without its effects", "Real radios", "Ideal radios", "≤ 2"),
    ("The same step, 200 nodes / 20", "Real radios 200", "Real radios 20", "≤ 20"),
    ("A step under control, in steps without", "Under control", "CovertNet-v0", ""),
    ("pp-admm-nodes' act, in pp-admm's", "pp-admm-nodes", "pp-admm", ""),
    ("Carrying its messages, in its acts", "Its messages", "pp-admm-nodes", "< 0.5"),
    ("budget-shares' act, in pp-admm's", "budget-shares", "pp-admm", ""),
    *(
        (f"{many} messages / {few}", f"{many} messages", f"{few} messages", "about 10")
        for few, many in pairwise(MESSAGES)
    ),
)
EPISODE = """
import controllers, covert_env
covert_env.evaluate(controllers.make("pp-admm", destinations="flows"), {!r}, slots={})
"""
PEAK_MB = "print([l for l in open('/proc/self/status') if 'VmHWM' in l][0].split()[1])"


def main() -> None:
    """Print the times, their ratios, memory, start-up and the oracle baselines."""
    console, progress = Console(), Console(stderr=True)
    meshes = {n: _mesh(n) for n in SIZES}
    work = _workloads(meshes)
    for run in work.values():
        run()
    # Rounds are interleaved, so that a busy moment of the machine meets both sides of a ratio.
    rounds = [
        [run() for run in work.values()]
        for _ in track(
            range(ROUNDS), "Timing", console=progress, transient=True, auto_refresh=False
        )
    ]
    seconds = dict(zip(work, np.transpose(rounds), strict=True))

    console.print(
        f"{platform.platform()}, {os.cpu_count()} cores; median (least to most) of {ROUNDS}"
    )
    times, ratios = Table("work", "µs"), Table("ratio", "measured", "target")
    for name, values in seconds.items():
        times.add_row(name, spread(values * 1e6))
    for label, slower, faster, target in RATIOS:
        ratios.add_row(label, spread(seconds[slower] / seconds[faster]), target)
    others = Table("memory and start-up", "measured")
    for nodes, mesh in meshes.items():
        others.add_row(f"Environment and pp-admm, {nodes} nodes", f"{_allocated_mb(mesh):.1f} MB")
    for row in _processes():
        others.add_row(*row)
    bounds = Table("the bound and the optimum", "measured")
    for row in oracles.rows(work["Pendulum"], _mesh):
        bounds.add_row(*row)
    console.print(times, ratios, others, bounds)


def _mesh(nodes: int) -> Scenario:
    return random_network(nodes, 4, seed=0, willies=2, links_per_node=4, speed_mps=5.0)


def _with_beams(nodes: int) -> Scenario:
    content = squad(np.random.default_rng(0), nodes, 2 * nodes, flows=4, willies=3, min_dep=0.9)
    return load_scenario(content, BEAMS)


def _workloads(meshes: dict[int, Scenario]) -> dict[str, Round]:
    # Step counts are whole blocks of channels, so that each round pays its share of making them.
    free, late = load_scenario("paper-mobile"), load_scenario("paper-mobile", messages.LATE)
    work = {
        "CovertNet-v0": stepping("CovertNet-v0", 20_000),
        "A team, 1 s": stepping("CovertNet-v0", 20_000, scenario="patient-willies"),
        "A team, 1,000 s": stepping("CovertNet-v0", 20_000, scenario=LONG_MEMORY),
        "Moving nodes": stepping("CovertNet-v0", 20_000, scenario=MOVING_NODES),
        "pp-admm": acting("pp-admm", "paper-mobile", 10_000),
        "Scoring": scoring(10_000, covert_data=True),
        "No covert data": scoring(10_000, covert_data=False),
        "Pendulum": stepping("Pendulum-v1", 20_000),
        "pp-admm on mesh-200": acting("pp-admm", "mesh-200", 1000, destinations="flows"),
        "CovertNetPhysical-v0": stepping("CovertNetPhysical-v0", 10_000),
        "CovertNetBudget-v0": stepping("CovertNetBudget-v0", 10_240),
        "mobile-env": stepping("mobile_env:mobile-small-central-v0", 200),
        "256 worlds": vector_stepping("CovertNet-v0", 1024),
        "256 CartPoles": vector_stepping("CartPole-v1", 4096),
        "64 of the mean": vector_stepping("CovertNet-v0", 1024, 64, scenario=MEAN_OF_SMALL),
        "64 of small": vector_stepping("CovertNet-v0", 1024, 64, scenario="small"),
        "64 graphs of small": vector_stepping("CovertNetGraph-v0", 1024, 64),
        "Making those": making("CovertNetGraph-v0", 64),
        "guided on small": acting("guided", MEAN_OF_SMALL, 2000),
        "gnn on small": acting("gnn", MEAN_OF_SMALL, 2000),
        "CVXPY": cvxpy_iterating(30),
        "max-weight": acting("max-weight", "paper-mobile", 10_000),
        "guided": acting("guided", "paper-mobile", 10_000),
        "graph-ppo": acting("graph-ppo", "paper-mobile", 2000),
        "pp-admm-fast": acting("pp-admm-fast", "paper-mobile", 10_000),
        "Under control": stepping("CovertNet-v0", 5120, scenario=late),
        "pp-admm-nodes": messages.on_the_nodes(PPADMMNode, free, 1000),
        "Its messages": messages.without_its_nodes(PPADMMNode, free, 1000),
        "budget-shares": messages.on_the_nodes(BudgetShares, late, 1000),
    }
    real = load_scenario("beams@0")
    work["Real radios"] = stepping("CovertNet-v0", 10_240, scenario=real)
    work["Ideal radios"] = stepping(
        "CovertNet-v0", 10_240, scenario=load_scenario("squad@0", IDEAL)
    )
    for nodes in SIZES[:2]:
        work[f"Real radios {nodes}"] = stepping("CovertNet-v0", 2048, scenario=_with_beams(nodes))
    for count in MESSAGES:
        work[f"{count} messages"] = messages.carrying(meshes[SIZES[-1]], count, 160_000 // count)
    for nodes, mesh in meshes.items():
        work[f"Step {nodes}"] = stepping("CovertNet-v0", 512, scenario=mesh)
        work[f"Iteration {nodes}"] = acting("pp-admm", mesh, 256, destinations="flows")
        work[f"graph-ppo {nodes}"] = acting("graph-ppo", mesh, 64)
        work[f"gnn {nodes}"] = acting("gnn", mesh, 64)
    return work


def _allocated_mb(scenario: Scenario) -> float:
    tracemalloc.start()
    env = gym.make("CovertNetPhysical-v0", scenario=scenario)
    controller = controllers.make("pp-admm", destinations="flows")
    controller.reset(env.get_wrapper_attr("network"), 0)
    env.step(controller.act(env.reset(seed=0)[0]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _processes() -> list[tuple[str, str]]:
    """What needs a process of its own."""
    short = EPISODE.format("paper-mobile", 1)
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (_python(short, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
    helping = _python("import sys, covert_bench.cli as c; sys.argv[1:] = ['--help']; c.main()")[0]
    rows = [
        ("First episode of pp-admm, compiling", f"{cold:.1f} s"),
        ("The same, cached", f"{warm:.1f} s"),
        ("covert-env --help", f"{helping:.2f} s"),
    ]
    if sys.platform == "linux":
        peak_kb = _python(EPISODE.format("mesh-200", 500) + PEAK_MB)[1]
        rows.append(("Peak of a process with pp-admm on mesh-200", f"{int(peak_kb) / 1000:.0f} MB"))
    return rows


def _python(code: str, **variables: str) -> tuple[float, str]:
    start = perf_counter()
    command, environment = [sys.executable, "-c", code], os.environ | variables
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return perf_counter() - start, done.stdout


if __name__ == "__main__":
    main()
