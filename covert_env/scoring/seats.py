"""Where a policy sits: in a world of an environment, or inside a controller."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import gymnasium
from gymnasium.vector import VectorActionWrapper, VectorObservationWrapper

from covert_env.envs.world import World
from covert_env.errors import InputError
from covert_env.spaces.ports import Ports
from covert_env.world.state import Action
from covert_env.world.worlds import Worlds


class Seat(NamedTuple):
    """All that it takes to put a controller in a policy's place, for one slot."""

    ports: Ports
    b: int  # the world
    episode: object  # another object in each
    seed: int  # for the controller
    express: Callable[[Action], Any]  # a physical action, in the policy's space
    worlds: Worlds | None = None  # whose messages a controller on the nodes may use


asking: ContextVar[Seat | None] = ContextVar("asking", default=None)
"""The seat of the controller that is calling its policy, while it does."""

_CHANGING = (
    gymnasium.ObservationWrapper,
    gymnasium.ActionWrapper,
    VectorObservationWrapper,
    VectorActionWrapper,
)


@contextmanager
def asked_from(seat: Seat) -> Iterator[None]:
    """Set `asking` for a while."""
    token = asking.set(seat)
    try:
        yield
    finally:
        asking.reset(token)


def bare(env: Any) -> Any:
    """One of our environments, without its wrappers, if none changes observations or actions.

    Of a stable-baselines3 `VecEnv` it is the first world.
    """
    while (
        inner := vars(env).get("env", vars(env).get("venv")) if _has_vars(env) else None
    ) is not None:
        if _changes_spaces(env, inner):
            raise InputError(
                f"The wrapper {type(env).__name__} changes observations or actions. Give the "
                "environment without it, and let the policy do what the wrapper does."
            )
        env = inner
    if hasattr(env, "num_envs") and not isinstance(env, gymnasium.vector.VectorEnv):
        return bare(env.envs[0]) if hasattr(env, "envs") else env.get_attr("unwrapped", 0)[0]
    if not isinstance(env, World) and not type(env).__module__.startswith("covert_env.envs."):
        raise InputError(f"Expected an environment of covert_env, not {env!r:.80}.")
    return env


def _has_vars(env: Any) -> bool:
    return hasattr(env, "__dict__")


def _changes_spaces(wrapper: Any, inner: Any) -> bool:
    if isinstance(wrapper, _CHANGING) or vars(wrapper).get("norm_obs"):
        return True
    # A VecEnv has one world's spaces, and PettingZoo's are methods.
    alike = hasattr(wrapper, "step_wait") == hasattr(inner, "step_wait")
    spaces = [(each.observation_space, each.action_space) for each in (wrapper, inner)]
    return alike and not callable(spaces[0][0]) and spaces[0] != spaces[1]
