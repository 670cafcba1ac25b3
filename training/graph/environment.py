"""The world as the graph policy meets it: a graph of bids in, and their steering out."""

from time import process_time
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Dict

from controllers.guided import GuidedBackpressure
from controllers.learned.graph.bids import FEATURES, BidGraph
from controllers.learned.graph.steering import Steering
from covert_env import Scenario
from covert_env._support.arrays import FloatArray
from covert_env.envs.single import PhysicalEnv
from covert_env.scenario.draws import TRAINING_SEEDS, Draws, network_of
from covert_env.spaces.padding import MaxSizes, corner
from training.graph.reward import Appraiser


class SteeringEnv(gymnasium.Env[dict[str, Any], Any]):
    """Plays training episodes, of a family's training networks or of one scenario.

    stable-baselines3 needs fixed shapes, so only the first `count` rows are bids. The
    arrays of an observation are overwritten by the next, and `DummyVecEnv` copies them.
    """

    def __init__(self, source: Scenario | Draws, slots: int, shield: bool) -> None:
        self._source, self._slots, self._shield = source, slots, shield
        self._sizes = sizes = MaxSizes.of_source(source)
        self._bids = bids = sizes.links * sizes.flows
        radios = (bids, sizes.modalities)
        shapes = {"count": (1,), "ends": (bids, 2), "features": (*radios, FEATURES)}
        shapes["exposure"] = (*radios, sizes.willies)
        self.observation_space = Dict({n: Box(-np.inf, np.inf, s) for n, s in shapes.items()})
        self.action_space = Box(-1.0, 1.0, (bids * (1 + sizes.modalities),))
        self._padded = {name: np.zeros(shape, np.float32) for name, shape in shapes.items()}
        self.cpu_seconds = 0.0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """Whatever the seed, the episode is a training seed's."""
        began = process_time()
        super().reset(seed=seed)
        source, number = self._source, int(self.np_random.choice(TRAINING_SEEDS))
        scenario = network_of(source, number)
        self._env = PhysicalEnv(
            scenario, slots=min(self._slots, scenario.slots), shield=self._shield
        )
        self._sizes.require(self._env.network)
        # The reward counts no evidence, so it is fair only within the steady ceilings.
        self._steering = Steering(self._env.network, GuidedBackpressure(price_evidence=False))
        self._appraiser = Appraiser(self._steering)
        self._padded["exposure"][...] = 0  # the last network may have had more Willies
        observation = self._see(self._env.reset(seed=number)[0])
        self.cpu_seconds += process_time() - began
        return observation, {}

    def step(self, action: FloatArray) -> tuple[dict[str, Any], float, bool, bool, dict[str, Any]]:
        """Play one slot."""
        began = process_time()
        self._appraiser.prepare()
        count = int(self._padded["count"][0])
        physical = self._steering.act(action.reshape(self._bids, -1)[:count])
        reward = self._appraiser.reward()
        observation, _, _, truncated, _ = self._env.step(physical)
        padded = self._see(observation)
        self.cpu_seconds += process_time() - began
        return padded, reward, False, truncated, {}

    def _see(self, observation: dict[str, FloatArray]) -> dict[str, Any]:
        graph = self._steering.see(observation)
        self._padded["count"][0] = len(graph.ends)
        for name, array in zip(BidGraph._fields, graph, strict=True):
            self._padded[name][corner(array.shape)] = array
        return self._padded
