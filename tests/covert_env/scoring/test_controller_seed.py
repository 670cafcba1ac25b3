"""The seed that `evaluate` hands to a controller decides the results of every random one."""

import numpy as np
import pytest

import controllers
from covert_env import evaluate


class Listener:
    def reset(self, network, seed):
        self.seed, self._policy = seed, controllers.make("random")
        self._policy.reset(network, seed)

    def act(self, observation):
        return self._policy.act(observation)


@pytest.mark.parametrize("seed", [0, 1, 4999, 2**40])
def test_a_controllers_seed_comes_from_a_child_of_the_episodes_seed(seed):
    """NumPy makes spawned children independent of their parent, from which the world is drawn."""
    controller = Listener()
    evaluate(controller, "diamond", seed, slots=1)
    child = np.random.SeedSequence(seed).spawn(2)[1]
    assert controller.seed == child.generate_state(1)[0]
