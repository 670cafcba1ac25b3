"""The per-slot optimum of an episode's true channels."""

import numpy as np

from controllers.optimum.changing import ChangingSolver
from controllers.optimum.solution import Solution
from controllers.toolkit.episodes import open_episode
from covert_env.errors import whole_number
from covert_env.scenario import ScenarioLike, load_scenario
from covert_env.scoring.identity import episode_identity
from covert_env.scoring.series import OptimumTrack


def solve(scenario: ScenarioLike, seed: int = 0) -> Solution:
    """The best covert rates, powers and bandwidth shares for the first slot of an episode.

    Args:
        scenario: A built-in's name, a path, a dictionary of keys or a `Scenario`.
        seed: Which episode's channels to take. It matters only if they are random.

    Returns:
        The optimum, or a solution whose status says that there is none.

    Raises:
        SolverError: If the solver's answer fails its check.

    Example:
        >>> best = solve("diamond")
        >>> best.status, round(float(best.dep.min()), 3)
        ('optimal', 0.7)
    """
    network, channels, _ = open_episode(scenario, seed, None)
    block, solver = channels.block(0, 1), ChangingSolver(network)
    return solver.solution(block.link_gain[0], block.willie_gain[0], block.demand[0])


def optimum_track(
    scenario: ScenarioLike, seed: int = 0, *, slots: int | None = None, stride: int = 10
) -> OptimumTrack:
    """The optimum of every `stride`-th slot, for `covert_env.evaluate` to compare with.

    Args:
        scenario: A built-in's name, a path, a dictionary of keys or a `Scenario`.
        seed: Which episode to solve.
        slots: The episode's length. The default is the scenario's.
        stride: One slot in so many is solved, from slot 0 on.

    Returns:
        The optimal rates and DEPs of those slots.

    Raises:
        SolverError: If the solver's answer fails its check.

    Example:
        >>> import controllers
        >>> from covert_env import evaluate
        >>> best = optimum_track("diamond", slots=30)
        >>> best.slot.tolist()
        [0, 10, 20]
        >>> episode = evaluate(controllers.make("static"), "diamond", slots=30, optimum=best)
        >>> round(episode.metrics["tracking_error"], 3)
        0.0
    """
    scenario, stride = load_scenario(scenario), whole_number(stride, "stride")
    network, channels, slots = open_episode(scenario, seed, slots)
    solver, solved = ChangingSolver(network, quick=True), None
    admit, snr, infeasible = [], [], []
    sampled = np.arange(0, slots, stride)
    for gains, demand in zip(
        channels.sampled_gains(slots, stride), channels.demand(sampled), strict=True
    ):
        slot = (*gains, demand)
        if solved is None or not all(map(np.array_equal, slot, solved)):
            plan, solved = solver.plan(*slot), slot
        admit.append(plan.admit)
        snr.append(plan.snr)
        infeasible.append(not plan.feasible)
    track = OptimumTrack(sampled, np.array(admit), network.wardens.dep(snr), np.array(infeasible))
    track.episode = episode_identity(scenario, network, seed, slots)
    return track
