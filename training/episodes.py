"""Which episodes a learner meets on one scenario."""

from typing import Any

import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import VectorWrapper

from covert_env.envs.vector import CovertVectorEnv
from covert_env.envs.world import EnvState
from covert_env.scenario.draws import TRAINING_SEEDS


def draw_starts(
    env: CovertVectorEnv, count: int, slots: int, rng: np.random.Generator
) -> list[EnvState]:
    """States of different training episodes, with empty queues, at slots below `slots`.

    The slots are spread evenly. Worlds that all began at slot 0 would have their Willies in the
    same places, and a learner would forget each part of the route as it met the next. They are made
    in the first `count` worlds of `env`, whose episodes are lost.
    """
    seeds = rng.choice(TRAINING_SEEDS, count, replace=False).tolist()
    first = (np.arange(count) + rng.random()) * slots / count
    worlds, starts = env.envs[0].worlds, []
    for b, seed in enumerate(seeds):
        generator = seeding.np_random(seed)[0]
        worlds.begin(b, generator, int(first[b]))
        starts.append(EnvState(worlds.save(b), generator.bit_generator.state))
    return starts


class TrainingEpisodes(VectorWrapper):
    """Makes any seed a choice among training episodes, so that none leads to a reported one."""

    env: CovertVectorEnv

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """With a seed, start each world part of the way through an episode."""
        if seed is None:
            return self.env.reset(options=options)
        env, rng = self.env, np.random.default_rng(seed)
        return env.set_state(draw_starts(env, env.num_envs, env.slots, rng)), {}
