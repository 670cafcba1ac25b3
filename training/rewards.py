"""The rewards that learners train on. No reported figure depends on them but through the policy."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from numpy.typing import NDArray

from covert_env import Network
from covert_env._support.arrays import FloatArray
from covert_env.envs.fields import observation_layout
from covert_env.world.utility import marginal_utility

Step = tuple[Any, FloatArray, Any, Any, dict[str, Any]]

# In marginal utilities of the typical rate. A full buffer would otherwise make admission free.
_DROP_PRICE = 4.0


def backlog_reader(network: Network) -> Callable[[NDArray[np.float32]], FloatArray]:
    """A function from flat observations [world, entry] to backlogs [world, node, flow] in bits."""
    layout = observation_layout(network)
    entries, (_, scale, _) = layout.slices["backlog"], layout.encoding()
    per_bit = scale[entries].reshape(layout.shapes["backlog"])

    def read(observations: NDArray[np.float32]) -> FloatArray:
        decades = observations[:, entries].reshape(-1, network.num_nodes, network.num_flows)
        return np.expm1(decades.astype(float) * math.log(10)) / per_bit

    return read


class DriftPlusPenalty(VectorWrapper):
    """Pays Σ U(admitted rate) − the growth of ½ c Σ backlog² − penalty × cost.

    The environment's reward comes a hundred slots after the action that earned it, and does not
    mind a flooded queue. This one pays for each hop as it is made. The growth sums to almost
    nothing over an episode, so with stable queues both have the same long-run aim.

    c is such that a flow admits `typical_kbps` when `queue_ms` of such traffic waits at its source.
    """

    def __init__(
        self,
        env: VectorEnv[Any, Any, Any],
        network: Network,
        *,
        typical_kbps: float,
        queue_ms: float,
        penalty: float,
    ) -> None:
        super().__init__(env)
        self._utility, self._penalty = network.utility, penalty
        self._backlog = backlog_reader(network)
        typical = np.clip(typical_kbps, network.min_rate, network.max_rate)
        arrays = network.utility.arrays()
        slope = np.array([marginal_utility(arrays, f, x)[0] for f, x in enumerate(typical)])
        self._usual = network.utility(typical).sum()
        self._weight = slope / (2 * typical * queue_ms * network.slot_ms)
        self._drop_price = _DROP_PRICE * slope

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """See `VectorEnv`."""
        observations, info = self.env.reset(seed=seed, options=options)
        self._before = self._congestion(observations)
        return observations, info

    def step(self, actions: Any) -> Step:
        """See `VectorEnv`."""
        observations, _, terminated, truncated, info = self.env.step(actions)
        after = self._congestion(observations)
        utility = self._utility(info["admitted"]).sum(axis=1) - self._usual
        charges = info["dropped"] @ self._drop_price + self._penalty * info["cost"]
        rewards, self._before = utility - (after - self._before) - charges, after
        return observations, rewards, terminated, truncated, info

    def _congestion(self, observations: NDArray[np.float32]) -> FloatArray:
        backlog = self._backlog(observations)
        return np.einsum("bnf,bnf,f->b", backlog, backlog, self._weight)


class ViolationPrice(VectorWrapper):
    """Replaces the reward's fixed penalty by a Lagrange multiplier on `info["cost"]`.

    The price rises while more than `target` of the slots violate, and falls while fewer do, by at
    most `step` a slot.
    """

    def __init__(
        self,
        env: VectorEnv[Any, Any, Any],
        *,
        target: float,
        price: float,
        step: float,
        penalty: float,
    ) -> None:
        super().__init__(env)
        self._target, self._step, self._penalty = target, step, penalty
        # The rate is a moving average over enough slots to hold several violations.
        self._smoothing = min(0.1 * target * self.num_envs, 1.0)
        self.price, self.violation_rate = price, target

    def step(self, actions: Any) -> Step:
        """See `VectorEnv`."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        rewards = rewards + (self._penalty - self.price) * info["cost"]
        self.violation_rate += self._smoothing * (float(info["cost"].mean()) - self.violation_rate)
        # A new policy is far over its target. Without the cap, the price would silence the
        # network before the policy had learned when it is safe to send.
        excess = min(self.violation_rate / self._target - 1, 1.0)
        self.price = max(self.price + self._step * excess, 0.0)
        return observations, rewards, terminated, truncated, info
