"""How good a policy is, on the validation seeds."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controllers.learned import Learned, Policy
from controllers.learned.gnn.controller import Gnn
from controllers.learned.gnn.policy import GnnPolicy
from controllers.learned.graph.controller import Steered
from controllers.learned.graph.policy import GraphPolicy
from covert_env import Controller, Network, Scenario, evaluate
from covert_env._support.arrays import FloatArray
from covert_env.envs.vector import FlatVectorEnv
from covert_env.scenario.draws import VALIDATION_SEEDS, Draws, network_of
from covert_env.scoring.formulas import geometric_mean, while_on
from covert_env.spaces.fields import observation_layout
from covert_env.world.schedule import Schedule
from training.hyperparameters import Settings


class Score(NamedTuple):
    """Three of the benchmark's metrics, as means over whole episodes.

    On a family, each episode has a network of its own. The mean of the throughput is then
    geometric, so that the fast networks do not decide it.

    Attributes:
        fair_throughput_kbps: The geometric mean of the flows' delivered rates, in kbit/s.
        violation_rate: The share of slots in which some DEP is below its limit.
        delay_ms: The mean delay, in ms. It is NaN if an episode delivered nothing.
    """

    fair_throughput_kbps: float
    violation_rate: float
    delay_ms: float


def score_policy(
    policy: Policy | GraphPolicy | GnnPolicy, source: Scenario | Draws, run: Settings
) -> Score:
    """What `score_controller` would give, in a quarter of the time where one batch can play it."""
    shield, episodes = run.shield, run.validation_episodes
    if isinstance(policy, GnnPolicy):
        return score_controller(Gnn(policy), source, shield=shield, episodes=episodes)
    if isinstance(policy, GraphPolicy):
        return score_controller(Steered(policy), source, shield=shield, episodes=episodes)
    # Under control the observations' backlogs are late, and would give a wrong delay.
    if isinstance(source, Draws) or source.control is not None:
        return score_controller(Learned(policy), source, shield=shield, episodes=episodes)
    env = FlatVectorEnv(episodes, scenario=source, level=policy.description.level, shield=shield)
    backlog_of = _backlog_reader(env.network)
    delivered = np.zeros((episodes, env.network.num_flows))
    backlog, cost = np.zeros(episodes), np.zeros(episodes)
    observations, _ = env.reset(seed=VALIDATION_SEEDS[:episodes])
    for _ in range(env.slots):
        observations, _, _, _, info = env.step(policy(observations))
        delivered += info["delivered"]
        cost += info["cost"]
        backlog += backlog_of(observations).sum(axis=(1, 2))
    total, time_on = delivered.sum(axis=1), Schedule(source).time_on(env.slots)
    rates = while_on(delivered / env.slots, time_on)
    return Score(
        float(np.mean([geometric_mean(each) for each in rates])),
        float(cost.mean() / env.slots),
        float(np.mean(backlog / np.where(total > 0, total, np.nan))),
    )


def score_controller(
    controller: Controller, source: Scenario | Draws, *, shield: bool, episodes: int
) -> Score:
    """The score of any controller."""
    table = np.zeros((episodes, len(Score._fields)))
    for row, seed in zip(table, VALIDATION_SEEDS, strict=False):
        scenario = network_of(source, seed)
        metrics = evaluate(controller, scenario, seed, shield=shield).metrics
        row[:] = np.array([metrics[name] for name in Score._fields], float)
    score = Score(*table.mean(axis=0).tolist())
    if isinstance(source, Draws):
        return score._replace(fair_throughput_kbps=float(geometric_mean(table[:, 0])))
    return score


def _backlog_reader(network: Network) -> Callable[[NDArray[np.float32]], FloatArray]:
    """A function from flat observations [world, entry] to backlogs [world, node, flow] in bits."""
    layout = observation_layout(network)
    entries, (_, scale, _) = layout.slices["backlog"], layout.encoding()
    per_bit = scale[entries].reshape(layout.shapes["backlog"])

    def read(observations: NDArray[np.float32]) -> FloatArray:
        decades = observations[:, entries].reshape(-1, network.num_nodes, network.num_flows)
        return np.expm1(decades.astype(float) * math.log(10)) / per_bit

    return read
