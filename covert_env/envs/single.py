"""The two Gymnasium environments."""

from typing import Any

import gymnasium

from covert_env._support.arrays import Frame
from covert_env.envs.base import EnvBase, EnvState
from covert_env.envs.interfaces import FlatInterface, Interface, PhysicalInterface
from covert_env.errors import InputError, plain_scalar
from covert_env.rendering import RENDER_METADATA, Renderer, checked_mode
from covert_env.scenario import ScenarioLike
from covert_env.world.worlds import RewardFunction, Worlds


class CovertEnv(EnvBase, gymnasium.Env[Any, Any]):
    """A network that must carry traffic without being detected. One step is one slot.

    ## Reward
    Σ U(moving average of each flow's delivered rate, floored at its minimum) − penalty × cost.
    Only delivery earns anything.

    ## Info
    After a step: `cost` (1.0 if some DEP is below its limit), `dep[W,M]`, `delivered[F]`,
    `admitted[F]` and `dropped[F]` in kbit/s, and the `power[L,M]` and `bandwidth[L,M]` applied.
    After a reset: the same keys, as for a slot in which nothing was sent.

    ## Episode end
    Truncation after `slots` slots, and never termination. A further step plays on, with a warning.

    ## Arguments
    - `scenario`: a built-in name, a path or a `Scenario`.
    - `slots`: replaces the scenario's episode length.
    - `shield`: scales powers down wherever the gains that were shown predict a violation.
    - `shield_target`: a violation rate, from which the shield sets a margin on uncertain gains.
    - `reward`: a function of (physical observation, info) that replaces the default.
    - `render_mode`: `rgb_array` or `human`.
    """

    metadata = RENDER_METADATA

    def __init__(self, worlds: Worlds, interface: Interface, render_mode: str | None) -> None:
        self._worlds, self._interface = worlds, interface
        self.observation_space = interface.observation_space
        self.action_space = interface.action_space
        self.render_mode = checked_mode(render_mode)
        self._renderer = Renderer(worlds)
        self._warned_of_overrun = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start the episode of a seed or, without one, the next episode. Options are ignored."""
        super().reset(seed=plain_scalar(seed))
        self._worlds.begin(0, self.np_random)
        if self.render_mode == "human":
            self.render()
        return self._interface.observe(0), self._worlds.info(0)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play one slot."""
        worlds = self._started()
        self._interface.load(action, 0)
        truncated = worlds.advance() and bool(worlds.progress.slot[0] >= worlds.slots)
        if truncated and worlds.progress.slot[0] > worlds.slots:
            self._warn_of_overrun()
        reward = worlds.outcome.reward.item()
        if self.render_mode == "human":
            self.render()
        return self._interface.observe(0), reward, False, truncated, worlds.info(0)

    def render(self) -> Frame | None:
        """An RGB image of the last slot. In `human` mode it goes to a window instead."""
        self._started()
        return self._renderer.render(self.render_mode)

    def close(self) -> None:
        """Close the window, if there is one."""
        self._renderer.close()

    def get_state(self) -> EnvState:
        """A cheap snapshot, to which `set_state` can return any number of times."""
        return EnvState(self._started().save(0), self.np_random.bit_generator.state)

    def set_state(self, state: EnvState) -> Any:
        """Return to a snapshot from any environment of this scenario. Returns its observation."""
        if not isinstance(state, EnvState):
            raise InputError(f"Expected a state from get_state, not {type(state).__name__}.")
        self._worlds.restore(0, state.world)
        self.np_random.bit_generator.state = state.random
        return self._interface.observe(0)

    def _warn_of_overrun(self) -> None:
        if not self._warned_of_overrun:
            self._warned_of_overrun = True
            gymnasium.logger.warn(
                f"step() was called after the episode was truncated at {self.slots:,} slots. "
                "It plays on. Call reset(), or make the environment with more slots."
            )


class PhysicalEnv(CovertEnv):
    """`CovertNetPhysical-v0`: dictionaries of float64 arrays in physical units. See `CovertEnv`.

    ## Observation
    `link_gain[L,M]` and `willie_gain[W,N,M]` (SNR per unit of power), `willie_position[W,2]` in
    metres, `backlog[N,F]` in bits and `delivered_average[F]` in kbit/s.

    ## Action
    `admit[F]` and `route[L,M,F]` in kbit/s, `power[L,M]`, and `bandwidth[L,M]` as shares of each
    band. What breaks the physics is clipped or scaled down to fit.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "paper-mobile",
        *,
        slots: int | None = None,
        shield: bool = False,
        shield_target: float | None = None,
        reward: RewardFunction | None = None,
        render_mode: str | None = None,
    ) -> None:
        worlds = Worlds(1, scenario, slots, shield, shield_target, reward)
        super().__init__(worlds, PhysicalInterface(worlds), render_mode)


class FlatEnv(CovertEnv):
    """`CovertNet-v0`: the same world in float32 vectors, for learning libraries. See `CovertEnv`.

    ## Observation
    The physical observation without units: gains, backlogs and rates in decades, and positions in
    network widths. `observation_names` names each entry.

    ## Action
    Entries in [−1, 1], named by `action_names`. `level` says which variables they set: `physical`,
    `backpressure` or `budget` (see `covert_env.envs.flat_action`).
    """

    def __init__(
        self,
        scenario: ScenarioLike = "paper-mobile",
        *,
        level: str = "physical",
        slots: int | None = None,
        shield: bool = False,
        shield_target: float | None = None,
        reward: RewardFunction | None = None,
        render_mode: str | None = None,
    ) -> None:
        worlds = Worlds(1, scenario, slots, shield, shield_target, reward)
        interface = FlatInterface(worlds, level)
        super().__init__(worlds, interface, render_mode)
        self.level = level
        self.observation_names = interface.observation_names
        self.action_names = interface.action_names
