"""The time and memory of the hindsight bound, and the time of the per-slot optimum."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from time import perf_counter

import numpy as np

import controllers
from benchmarks.workloads import Round, spread
from covert_env import Network, Scenario, load_scenario

# The first draw from seed 1000 that has 32 nodes.
NETWORK, SEED = "large@1024", 1024
ROUNDS = 3
# (the mesh's nodes, slots): a first size, then four times the slots, then four times the links.
SIZES = ((10, 10_000), (10, 40_000), (40, 10_000))
# (the scenario, how many slots are solved)
OPTIMA = (("paper-mobile", 100), ("small@1001", 50), (NETWORK, 10))


def rows(pendulum: Round, mesh: Callable[[int], Scenario]) -> Iterator[tuple[str, str]]:
    """What is measured, and the result."""
    controllers.hindsight_bound("diamond", slots=1)  # compiles
    yield from _bound(pendulum)
    yield from _growth(mesh)
    few, many = (
        _seconds(partial(controllers.hindsight_bound, mesh(n), slots=100)) for n in (80, 200)
    )
    yield (
        "The bound on 200 nodes / on 80 (target ≤ 5)",
        f"{many:.1f} s / {few:.1f} s = {many / few:.1f}",
    )
    for name, solves in OPTIMA:
        track = partial(controllers.optimum_track, load_scenario(name), slots=10 * solves)
        yield f"A slot's optimum on {name}", f"{_seconds(track) / solves * 1e3:.1f} ms"


def _bound(pendulum: Round) -> Iterator[tuple[str, str]]:
    scenario, seconds, steps = load_scenario(NETWORK), np.zeros(ROUNDS), np.zeros(ROUNDS)
    for turn in range(ROUNDS):
        start = perf_counter()
        bound = controllers.hindsight_bound(scenario, SEED)
        seconds[turn] = perf_counter() - start
        steps[turn] = seconds[turn] / scenario.slots / pendulum()
    yield f"The bound on {NETWORK}, {len(scenario.nodes)} nodes", f"{spread(seconds)} s"
    yield "Its time for a slot, in Pendulum steps", spread(steps)
    yield "Its gap", f"{bound.gap:.2%}"


def _growth(mesh: Callable[[int], Scenario]) -> Iterator[tuple[str, str]]:
    for nodes, slots in SIZES:
        scenario = mesh(nodes)
        bound = partial(controllers.hindsight_bound, scenario, slots=slots)
        seconds = _seconds(bound)
        # Tracing slows Python down, so it has a run of its own.
        tracemalloc.start()
        bound()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        links = Network.from_scenario(scenario).num_links
        yield f"The bound, {links} links, {slots:,} slots", f"{seconds:.1f} s, {peak / 1e6:.1f} MB"


def _seconds(work: Callable[[], object]) -> float:
    start = perf_counter()
    work()
    return perf_counter() - start
