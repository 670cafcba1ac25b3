"""Running a controller for one episode."""

from dataclasses import dataclass
from numbers import Real
from time import perf_counter

import numpy as np
from gymnasium.utils import seeding

from covert_env._support.arrays import FloatArray
from covert_env.errors import InputError, checked_seed
from covert_env.scenario import ScenarioLike
from covert_env.scoring.controller import Controller
from covert_env.scoring.formulas import Played
from covert_env.scoring.identity import require_same_episode
from covert_env.scoring.metrics import episode_metrics
from covert_env.scoring.node_controller import NodeController
from covert_env.scoring.placement import checked_controller, on_the_nodes, world_for
from covert_env.scoring.recorder import Recorder
from covert_env.scoring.series import OptimumTrack, Series
from covert_env.spaces.physical import PhysicalInterface
from covert_env.spaces.ports import ports_of
from covert_env.world.network import message_kbps
from covert_env.world.worlds import Worlds


@dataclass(frozen=True)
class Episode:
    """The result of `evaluate`.

    Attributes:
        metrics: Every metric, by name. One that is undefined in this episode is None.
        series: What happened in each slot.
    """

    metrics: dict[str, float | None]
    series: Series


def evaluate(
    controller: Controller | NodeController | type[NodeController],
    scenario: ScenarioLike,
    seed: int = 0,
    *,
    slots: int | None = None,
    shield: bool = False,
    shield_target: float | None = None,
    optimum: OptimumTrack | None = None,
    bound_kbps: float | None = None,
) -> Episode:
    """Run one episode, and return its metrics and time series.

    Args:
        controller: Any object with `reset` and `act`. It is reset first. Or a `NodeController`, or
            its class, to run on each node.
        scenario: A built-in's name, a path, a dictionary of keys or a `Scenario`.
        seed: Which episode to play. Every controller meets the same channels on one seed.
        slots: The episode's length. The default is the scenario's.
        shield: Whether to scale down any powers that would break a Willie's DEP limit. It cannot
            be used under `control`.
        shield_target: The share of slots that may still violate behind the shield, where the
            Willies are known late or with errors. It needs `shield`. With None, the shield
            trusts what it sees.
        optimum: What `controllers.optimum_track` gives for the same scenario, seed and slots.
            Without it, the metrics that compare with the optimum are None.
        bound_kbps: The `fair_throughput_kbps` of `controllers.hindsight_bound`, for the same
            scenario, seed and slots. Without it, `covert_share` and `bound_share` are None.

    Returns:
        The episode's metrics and time series.

    Raises:
        InputError: If the scenario or an action is not valid, or `optimum` is of another episode.

    Example:
        >>> import controllers
        >>> episode = evaluate(controllers.make("random"), "diamond", slots=20, shield=True)
        >>> episode.metrics["violation_rate"], episode.metrics["optimum_ratio"]
        (0.0, None)
    """
    controller = checked_controller(controller)
    bound_kbps = _checked_bound(bound_kbps)
    worlds = world_for(
        controller, scenario, slots=slots, shield=shield, shield_target=shield_target
    )
    network = worlds.network
    if optimum is not None:
        require_same_episode(optimum, worlds.scenario, network, seed, worlds.slots)
    series, seconds = _play(controller, worlds, checked_seed(seed))
    played = Played(network, series, optimum, seconds, bound_kbps, worlds.schedule)
    return Episode(episode_metrics(played), series)


def _play(controller: Controller, worlds: Worlds, seed: int) -> tuple[Series, FloatArray]:
    """The series of one episode, and the seconds [T] that each `act` took.

    It takes the steps of `PhysicalEnv`, but reads the world's own arrays, which saves copying
    them into an `info` in every slot.
    """
    network, count = worlds.network, worlds.slots
    interface, nodes = PhysicalInterface(ports_of(worlds)), on_the_nodes(controller)

    controller.reset(network, controller_seed(seed))
    worlds.begin(0, seeding.np_random(seed)[0])
    recorder, seconds, numbers = Recorder(worlds), np.zeros(count), np.zeros(count, np.int64)
    for t in range(count):
        observation = interface.observe(0)
        start = perf_counter()
        action = controller.act(observation)
        seconds[t] = perf_counter() - start
        interface.load(action, 0)
        worlds.advance()
        recorder.record(t)
        if nodes is not None:
            numbers[t] = nodes.numbers_sent or 0
    series = recorder.finish()
    if nodes is not None and nodes.numbers_sent is not None:
        series.control_kbps = message_kbps(network, numbers)
    return series, seconds


def _checked_bound(kbps: object) -> float | None:
    if kbps is None:
        return None
    if isinstance(kbps, bool) or not isinstance(kbps, Real) or not 0 <= float(kbps) < np.inf:
        raise InputError(
            "bound_kbps must be a finite number from 0, such as "
            f"hindsight_bound(scenario, seed).fair_throughput_kbps, not {kbps!r:.60}."
        )
    return float(kbps)


def controller_seed(seed: int) -> int:
    """A seed whose random numbers are independent of the world's."""
    return int(np.random.SeedSequence(checked_seed(seed), spawn_key=(1,)).generate_state(1)[0])
