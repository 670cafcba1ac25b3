"""Many episodes of a family at once."""

from collections.abc import Callable
from functools import partial
from typing import Any

from gymnasium.vector import AutoresetMode, SyncVectorEnv

from covert_env.envs.family import FamilyEnv
from covert_env.envs.vector import checked_autoreset
from covert_env.errors import whole_number
from covert_env.scenario.draws import Draws


class FamilyVectorEnv(SyncVectorEnv):
    """Worlds that each have a network of their own, and so cannot share a compiled step."""

    def __init__(
        self,
        num_envs: int,
        kind: Callable[..., FamilyEnv],
        draws: Draws,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **options: Any,
    ) -> None:
        if max_episode_steps is not None:
            limit = whole_number(max_episode_steps, "max_episode_steps")
            options["slots"] = min(kind(draws, **options).slots, limit)
        makers = [partial(kind, draws, **options)] * whole_number(num_envs, "num_envs")
        super().__init__(makers, autoreset_mode=checked_autoreset(autoreset_mode))

    def attribute_of_world(self, b: int, name: str) -> Any:
        """As in `CovertVectorEnv`."""
        return getattr(self.envs[b], name)
