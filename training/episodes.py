"""Which episodes a learner meets on one scenario."""

from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium.vector import VectorWrapper

from covert_env import Scenario
from covert_env.envs.vector import FlatVectorEnv
from covert_env.envs.world import EnvState
from covert_env.scenario.draws import TRAINING_SEEDS


def draw_starts(
    scenario: Scenario, count: int, slots: int, rng: np.random.Generator
) -> list[EnvState]:
    """States of different training episodes, with empty queues, at slots below `slots`.

    The slots are spread evenly. Worlds that all began at slot 0 would have their Willies in the
    same places, and a learner would forget each part of the route as it met the next.
    """
    # A longer episode would compute channels for its first slots, which nobody is going to play.
    env = FlatVectorEnv(count, scenario=scenario, slots=1)
    env.reset(seed=rng.choice(TRAINING_SEEDS, count, replace=False).tolist())
    first = (np.arange(count) + rng.random()) * slots / count
    return [
        state._replace(world=replace(state.world, slot=int(slot)))
        for state, slot in zip(env.get_state(), first, strict=True)
    ]


class TrainingEpisodes(VectorWrapper):
    """Makes any seed a choice among training episodes, so that none leads to a reported one."""

    env: FlatVectorEnv

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """With a seed, start each world part of the way through an episode."""
        if seed is None:
            return self.env.reset(options=options)
        env, rng = self.env, np.random.default_rng(seed)
        return env.set_state(draw_starts(env.scenario, env.num_envs, env.slots, rng)), {}
