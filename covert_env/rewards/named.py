"""What an environment's argument `reward` stands for."""

from covert_env.errors import InputError, suggest
from covert_env.rewards.custom import CustomReward, RewardFunction
from covert_env.rewards.drift import QUEUE_MS, DriftPlusPenalty
from covert_env.rewards.reward import Reward
from covert_env.rewards.score import ScoreReward
from covert_env.rewards.shaped import ShapedReward
from covert_env.rewards.utility import UtilityReward

RewardChoice = str | Reward | RewardFunction | None


def reward_of(given: RewardChoice, default: str, queue_ms: float = QUEUE_MS) -> Reward:
    """`queue_ms` is the queue that `drift` and `shaped` aim at."""
    if isinstance(given, Reward):
        return given
    if callable(given):
        return CustomReward(given)
    named = {
        "utility": UtilityReward(),
        "drift": DriftPlusPenalty(queue_ms),
        "score": ScoreReward(),
        "shaped": ShapedReward(queue_ms),
    }
    if isinstance(name := default if given is None else given, str) and name in named:
        return named[name]
    raise InputError(
        f"reward must be a name or a function of (observation, info), not {given!r}. "
        + suggest(str(given), named, "names")
    )
