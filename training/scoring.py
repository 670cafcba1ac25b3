"""How good a policy is, on the validation seeds."""

from typing import NamedTuple

import numpy as np

from controllers.learned import Policy
from covert_env import Controller, Scenario, evaluate
from covert_env.envs.vector import FlatVectorEnv
from covert_env.scoring.formulas import geometric_mean
from training.episodes import VALIDATION_SEEDS
from training.rewards import backlog_reader


class Score(NamedTuple):
    """Three of the benchmark's metrics, as means over whole episodes.

    Attributes:
        fair_throughput_kbps: The geometric mean of the flows' delivered rates, in kbit/s.
        violation_rate: The share of slots in which some DEP is below its limit.
        delay_ms: The mean delay, in ms. It is NaN if an episode delivered nothing.

    Example:
        >>> import controllers
        >>> from covert_env import load_scenario
        >>> short = load_scenario("diamond", {"slots": 5})
        >>> score = score_controller(controllers.make("random"), short, shield=True, episodes=1)
        >>> score.violation_rate
        0.0
    """

    fair_throughput_kbps: float
    violation_rate: float
    delay_ms: float


def score_policy(policy: Policy, scenario: Scenario, *, shield: bool, episodes: int) -> Score:
    """What `score_controller` would give, with all the episodes in one batch."""
    env = FlatVectorEnv(episodes, scenario=scenario, level=policy.description.level, shield=shield)
    backlog_of = backlog_reader(env.network)
    delivered = np.zeros((episodes, env.network.num_flows))
    backlog, cost = np.zeros(episodes), np.zeros(episodes)
    observations, _ = env.reset(seed=VALIDATION_SEEDS[:episodes])
    for _ in range(env.slots):
        observations, _, _, _, info = env.step(policy(observations))
        delivered += info["delivered"]
        cost += info["cost"]
        backlog += backlog_of(observations).sum(axis=(1, 2))
    total = delivered.sum(axis=1)
    return Score(
        float(np.mean([geometric_mean(rates) for rates in delivered / env.slots])),
        float(cost.mean() / env.slots),
        float(np.mean(backlog / np.where(total > 0, total, np.nan))),
    )


def score_controller(
    controller: Controller, scenario: Scenario, *, shield: bool, episodes: int
) -> Score:
    """The score of any controller."""
    results = [
        evaluate(controller, scenario, seed, shield=shield).metrics
        for seed in VALIDATION_SEEDS[:episodes]
    ]
    table = np.array([[metrics[name] for name in Score._fields] for metrics in results], float)
    return Score(*table.mean(axis=0).tolist())
