"""The price that `ppo-lagrangian` pays for a violation."""

from typing import Any

from gymnasium.vector import VectorEnv, VectorWrapper

from covert_env._support.arrays import FloatArray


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

    def step(self, actions: Any) -> tuple[Any, FloatArray, Any, Any, dict[str, Any]]:
        """See `VectorEnv`."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        rewards = rewards + (self._penalty - self.price) * info["cost"]
        self.violation_rate += self._smoothing * (float(info["cost"].mean()) - self.violation_rate)
        # A new policy is far over its target. Without the cap, the price would silence the
        # network before the policy had learned when it is safe to send.
        excess = min(self.violation_rate / self._target - 1, 1.0)
        self.price = max(self.price + self._step * excess, 0.0)
        return observations, rewards, terminated, truncated, info
