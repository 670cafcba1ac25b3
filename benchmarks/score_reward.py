"""Whether the reward `score` orders controllers as the suite does.

python -m benchmarks.score_reward
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from gymnasium.utils import seeding
from scipy.stats import spearmanr

import controllers
from covert_env import Controller, Network
from covert_env.envs.single import PhysicalEnv
from covert_env.scoring.episode import controller_seed
from covert_env.scoring.formulas import geometric_mean
from covert_env.scoring.recorder import Recorder


class Starving:
    """`guided`, but the first flow never leaves its source."""

    def reset(self, network: Network, seed: int) -> None:
        self._guided = controllers.make("guided")
        self._guided.reset(network, seed)

    def act(self, observation: Mapping[str, Any]) -> Mapping[str, Any]:
        action: Any = self._guided.act(observation)
        action["route"][..., 0] = 0.0
        return action


_NAMES = ("guided", "max-weight", "pp-admm-fast", "shortest-path", "pp-admm", "static", "random")
PLAYERS: dict[str, Callable[[], Controller]] = {
    name: partial(controllers.make, name) for name in _NAMES
} | {"starving": Starving}


def played(controller: Controller, network: int, slots: int = 10_000) -> tuple[float, float]:
    """The return and the fair covert throughput of one of the suite's episodes."""
    env = PhysicalEnv(f"small@{network}", reward="score", slots=slots)
    recorder, total = Recorder(env.worlds), 0.0
    controller.reset(env.network, controller_seed(network))
    env.worlds.begin(0, seeding.np_random(network)[0])
    for t in range(slots):
        total += env.step(controller.act(env.observation()))[1]
        recorder.record(t)
    covert = recorder.finish().covert_delivered
    assert covert is not None
    return total, geometric_mean(covert.mean(axis=0))


if __name__ == "__main__":
    tables = [np.transpose([played(make(), k) for make in PLAYERS.values()]) for k in range(24)]
    correlations = [spearmanr(*table).statistic for table in tables]
    print(f"Rank correlation: mean {np.mean(correlations):.3f}, least {min(correlations):.3f}")
