"""`CovertNetBudget-v0`: `CovertNet-v0`, set up so that a learner's default settings work."""

from typing import Any, NamedTuple, Self

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from covert_env.envs.family import FlatFamilyEnv
from covert_env.envs.grade import Grade
from covert_env.envs.hub import central_worlds
from covert_env.envs.interfaces import FlatInterface
from covert_env.envs.reward import RewardFunction
from covert_env.envs.single import CovertEnv, FlatEnv
from covert_env.errors import InputError, plain_scalar
from covert_env.scenario import Scenario, ScenarioLike, load_scenario
from covert_env.scenario.draws import TRAINING_SEEDS, Draws, example_of
from covert_env.world.worlds import Worlds

LEVEL = "budget"
SCENARIO = "paper-patrol"
_SLOTS = 256
QUEUE_MS = 40.0
_SAMPLED_EPISODES, _SAMPLED_SLOTS = 16, 64
# In decades. It keeps an entry that barely varies in the sample from being magnified elsewhere.
_LEAST_DEVIATION = 0.5
# Smaller inputs keep tanh layers nearly linear at first, so that they fit less of the noise.
_SHRINK = 4.0
_ALL = slice(None)


class Scaling(NamedTuple):
    """An observation is (`CovertNet-v0`'s − mean) / deviation."""

    mean: NDArray[np.float32]
    deviation: NDArray[np.float32]

    @classmethod
    def of(cls, source: Scenario | Draws) -> Self:
        """The moments under random actions, on training seeds. They are the same in every run."""
        slots = min(example_of(source).slots, _SAMPLED_SLOTS)
        env: gymnasium.Env[Any, Any] = (
            FlatFamilyEnv(source, level=LEVEL, slots=slots)
            if isinstance(source, Draws)
            else FlatEnv(source, level=LEVEL, slots=slots)
        )
        seen = []
        for seed in TRAINING_SEEDS[:_SAMPLED_EPISODES]:
            env.reset(seed=seed)
            env.action_space.seed(seed)
            seen += [env.step(env.action_space.sample())[0] for _ in range(slots)]
        mean, deviation = np.mean(seen, axis=0, dtype=float), np.std(seen, axis=0, dtype=float)
        # Two decimals leave out the rounding in which machines differ.
        moments = np.round([mean, _SHRINK * np.maximum(deviation, _LEAST_DEVIATION)], 2)
        return cls(*moments.astype(np.float32))

    def __call__(self, observations: NDArray[np.float32]) -> NDArray[np.float32]:
        return (observations - self.mean) / self.deviation

    def space(self, unscaled: Any) -> Box:
        """What a space of observations becomes."""
        return Box(self(unscaled.low), self(unscaled.high))


class ScaledInterface(FlatInterface):
    """The `budget` level, with scaled observations."""

    def __init__(self, worlds: Worlds) -> None:
        super().__init__(worlds, LEVEL)
        self.scaling = Scaling.of(worlds.scenario)
        self.observation_space = self.scaling.space(self.observation_space)

    def observe(self, worlds: int | slice = _ALL) -> NDArray[np.float32]:
        """See `Interface`."""
        return self.scaling(super().observe(worlds))


class BudgetEnv(CovertEnv):
    """`CovertNetBudget-v0`: the environment to learn on first. It needs no wrapper or tuning.

    It is `FlatEnv` at the `budget` level, where no action violates if the Willies are known, with
    three more things done for the learner:

    - **Observations** are centred and scaled, by constants that `training.export` carries along.
    - **The reward** grades each slot's action at once, by what it does to the queues.
    - **Episodes** are short and start anywhere on the Willies' laps, so each update sees many.

    Attributes:
        observation_names: What each entry of an observation is.
        action_names: What each entry of an action is.
        level: `budget`.
        scaling: The `mean` that is taken from `FlatEnv`'s observation, and the `deviation` that
            then divides it.

    Args:
        scenario: A built-in name, a path or a `Scenario`.
        slots: The length of an episode. The default is 256, or the scenario's if that is less.
        queue_ms: The queue that the reward aims at. More buys throughput with delay.
        shield: As for `FlatEnv`. It matters only with `shield_target`.
        shield_target: As for `FlatEnv`.
        reward: A function `reward(observation, info)` to replace the grade.
        render_mode: `rgb_array`, `human` or None.

    Raises:
        InputError: An argument or the scenario is not valid.

    Example:
        >>> env = gymnasium.make("CovertNetBudget-v0")
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        >>> observation.shape, env.action_space.shape, info["cost"]
        ((52,), (18,), 0.0)
    """

    level = LEVEL

    def __init__(
        self,
        scenario: ScenarioLike = SCENARIO,
        *,
        slots: int | None = None,
        queue_ms: float = QUEUE_MS,
        shield: bool = False,
        shield_target: float | None = None,
        reward: RewardFunction | None = None,
        render_mode: str | None = None,
    ) -> None:
        scenario = load_scenario(scenario)
        worlds = central_worlds(1, scenario, episode_slots(scenario, slots), shield, shield_target)
        interface = ScaledInterface(worlds)
        super().__init__(worlds, interface, chosen_reward(reward, queue_ms), render_mode)
        self.observation_names = interface.observation_names
        self.action_names, self.scaling = interface.action_names, interface.scaling


class BudgetFamilyEnv(FlatFamilyEnv):
    """`CovertNetBudget-v0` on a family. One scaling serves all of its networks."""

    def __init__(
        self,
        draws: Draws,
        *,
        slots: int | None = None,
        queue_ms: float = QUEUE_MS,
        reward: RewardFunction | None = None,
        **options: Any,
    ) -> None:
        options |= {
            "slots": episode_slots(example_of(draws), slots),
            "reward": chosen_reward(reward, queue_ms),
        }
        super().__init__(draws, level=LEVEL, **options)
        self.scaling = Scaling.of(draws)
        self.observation_space = self.scaling.space(self.observation_space)

    def _pad(self, observation: Any) -> Any:
        return self.scaling(super()._pad(observation))


def episode_slots(scenario: Scenario, slots: int | None) -> int:
    """The length of an episode, where the user may have given none."""
    return min(scenario.slots, _SLOTS) if slots is None else slots


def chosen_reward(reward: RewardFunction | None, queue_ms: Any) -> RewardFunction | Grade:
    """The user's function, or else the grade."""
    queue_ms = plain_scalar(queue_ms)
    if type(queue_ms) not in (int, float) or not 0 < queue_ms < np.inf:
        raise InputError(f"queue_ms must be a number above 0, not {queue_ms!r:.60}.")
    return Grade(queue_ms) if reward is None else reward
