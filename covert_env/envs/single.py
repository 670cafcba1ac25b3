"""The Gymnasium environments of one world: in physical units, and in flat vectors."""

from collections.abc import Callable
from typing import Any

import gymnasium

from covert_env._support.arrays import Frame
from covert_env.envs.base import EnvBase, EnvState
from covert_env.envs.hub import central_worlds
from covert_env.envs.interfaces import FlatInterface, Interface, PhysicalInterface
from covert_env.envs.renderer import RENDER_METADATA, Renderer, checked_mode
from covert_env.envs.reward import RewardChoice, RewardFunction, make_reward
from covert_env.errors import InputError, plain_scalar
from covert_env.scenario import ScenarioLike
from covert_env.world.worlds import Worlds


class CovertEnv(EnvBase, gymnasium.Env[Any, Any]):
    """What `PhysicalEnv` and `FlatEnv` have in common. Make one of those.

    Attributes:
        scenario: The scenario, which cannot be changed.
        network: What a controller may know in advance.
        slots: The length of an episode.

    Example:
        >>> env = gymnasium.make("CovertNet-v0", slots=100).unwrapped
        >>> isinstance(env, CovertEnv), env.scenario.name, env.slots
        (True, 'paper-mobile', 100)
    """

    metadata = RENDER_METADATA

    def __init__(
        self,
        worlds: Worlds,
        interface: Interface,
        reward: RewardChoice | None,
        render_mode: str | None,
    ) -> None:
        self._worlds, self._interface = worlds, interface
        self._reward = make_reward(worlds, reward)
        self.observation_space = interface.observation_space
        self.action_space = interface.action_space
        self.render_mode = checked_mode(render_mode)
        self._renderer = Renderer(worlds)
        self._warned_of_overrun = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, with empty queues.

        Args:
            seed: Decides the episode's channels and the Willies' paths, whatever the actions.
                Without one, the next episode of the last seed begins.
            options: Ignored.

        Returns:
            The first observation, and the info of a slot in which nothing was sent.

        Example:
            >>> observation, info = PhysicalEnv().reset(seed=0)
            >>> float(observation["backlog"].sum()), info["cost"]
            (0.0, 0.0)
        """
        super().reset(seed=plain_scalar(seed))
        self._worlds.begin(0, self.np_random)
        if self.render_mode == "human":
            self.render()
        return self._interface.observe(0), self._worlds.info(0)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play one slot.

        Args:
            action: As in `action_space`. What breaks the physics is clipped or scaled to fit.

        Returns:
            The next observation, the reward, False, whether the episode is over, and the info.

        Raises:
            InputError: The action has the wrong keys or shape, or is not finite. No slot is played.
            ResetNeeded: No episode has begun.

        Example:
            >>> env = FlatEnv(slots=1)
            >>> _ = env.reset(seed=0)
            >>> observation, reward, terminated, truncated, info = env.step(env.action_space.low)
            >>> terminated, truncated, info["cost"]
            (False, True, 0.0)
        """
        worlds = self._started()
        self._interface.load(action, 0)
        if self._reward is not None:
            self._reward.prepare()
        truncated = worlds.advance() and bool(worlds.progress.slot[0] >= worlds.slots)
        if self._reward is not None:
            self._reward.apply()
        if truncated and worlds.progress.slot[0] > worlds.slots:
            self._warn_of_overrun()
        reward = worlds.result.reward.item()
        if self.render_mode == "human":
            self.render()
        return self._interface.observe(0), reward, False, truncated, worlds.info(0)

    def render(self) -> Frame | None:
        """Draw the last slot.

        Returns:
            An RGB image [height, width, 3] in `rgb_array` mode. In `human` mode it goes to a
            window, and None is returned.

        Example:
            >>> env = FlatEnv(render_mode="rgb_array")
            >>> _ = env.reset(seed=0)
            >>> env.render().shape
            (640, 960, 3)
        """
        self._started()
        return self._renderer.render(self.render_mode)

    def close(self) -> None:
        """Close the window, if there is one, and free the figure.

        Example:
            >>> FlatEnv().close()
        """
        self._renderer.close()

    def get_state(self) -> EnvState:
        """Take a cheap snapshot, to look ahead from.

        Returns:
            A state to which `set_state` can return any number of times. It is for use in memory,
            and is not a stored format.

        Example:
            >>> env = FlatEnv()
            >>> _ = env.reset(seed=0)
            >>> start = env.get_state()
            >>> reward = env.step(env.action_space.high)[1]
            >>> _ = env.set_state(start)
            >>> env.step(env.action_space.high)[1] == reward
            True
        """
        return EnvState(self._started().save(0), self.np_random.bit_generator.state)

    def set_state(self, state: EnvState) -> Any:
        """Return to a snapshot.

        Args:
            state: From `get_state` of any environment of this scenario, physical or flat.

        Returns:
            The observation at that moment.

        Raises:
            InputError: It is not a state, or is of another scenario.

        Example:
            >>> flat = FlatEnv()
            >>> _ = flat.reset(seed=0)
            >>> PhysicalEnv().set_state(flat.get_state())["backlog"].shape
            (5, 2)
        """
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
    """`CovertNetPhysical-v0`: a network that must carry traffic without being detected.

    Nodes relay flows of data over links, on several radio bands (modalities). Wardens (Willies)
    listen. A Willie's detection error probability (DEP) is 1 if it can only guess, and 0 if it is
    sure. A slot *violates* if some DEP is below its limit. One step is one slot.

    There are N nodes, L directed links, M modalities, F flows and W Willies, in the order of
    `network`. Observations and actions are dictionaries of float64 arrays.

    ## Observation

    | key | shape | unit | meaning |
    | --- | --- | --- | --- |
    | `link_gain` | L×M | SNR per unit of power | A link's gain, from transmitter to receiver |
    | `willie_gain` | W×N×M | SNR per unit of power | A node's gain to a Willie, as it is known |
    | `willie_position` | W×2 | m | Where a Willie is, as it is known |
    | `backlog` | N×F | bits | A flow's data that waits at a node |
    | `delivered_average` | F | kbit/s | The moving average of a flow's delivered rate |

    Every scenario has these. The gains are those of the slot about to be played. What is known of
    the Willies is the truth, unless the scenario's `knowledge` says otherwise. A scenario with
    teams adds `headroom`: for each, the evidence that this slot may still give it. Moving nodes
    add `node_position` [N, 2], and flows or nodes that can be off add `demand` [F].

    Under `control`, each node's part is shown as it last reached the hub, and each node plays the
    last action that has reached it. The reward and the info are of the slot as it really was.

    ## Action

    | key | shape | unit | meaning |
    | --- | --- | --- | --- |
    | `admit` | F | kbit/s | The rate at which a flow's data enters |
    | `power` | L×M | as `max_power` | A link's transmit power on a modality |
    | `bandwidth` | L×M | 0 to 1 | A link's share of a modality's band |
    | `route` | L×M×F | kbit/s | The rate that a link offers a flow on a modality |

    Each entry is clipped to its range. Shares that overfill a band are scaled down, and so are
    routes that exceed a link's capacity. Power is never cut for covertness, but by the shield.

    ## Reward

    Σ U(`delivered_average`, floored at the flow's minimum rate) − penalty × `cost`, summed over the
    flows. The scenario gives the utility U and the penalty. Only delivery earns anything.

    ## Info

    | key | shape | meaning |
    | --- | --- | --- |
    | `cost` | a float | 1.0 if the slot violated, or else 0.0 |
    | `dep` | W×M | Each Willie's DEP on each modality |
    | `delivered` | F | What reached its destination, in kbit/s |
    | `admitted` | F | What entered, in kbit/s |
    | `dropped` | F | What full buffers lost, in kbit/s |
    | `power` | L×M | The power that was applied |
    | `bandwidth` | L×M | The shares that were applied |

    A scenario with teams adds `team_dep`, and one with `control` adds `control_kbps`. After a
    reset it has the same keys, as for a slot in which nothing was sent.

    ## Episode end

    Truncation after `slots` slots, and never termination. A further step plays on, with a warning.

    Args:
        scenario: A built-in name, a path or a `Scenario`.
        slots: The length of an episode, in place of the scenario's.
        shield: Whether to scale powers down wherever the gains that were shown predict a violation.
        shield_target: A violation rate between 0 and 1, from which the shield sets a margin on
            gains that are uncertain. It needs `shield`.
        reward: A function `reward(observation, info)` to replace the default. It gets the
            physical observation after the slot, and the slot's info.
        render_mode: `rgb_array`, `human` or None.

    Raises:
        InputError: An argument or the scenario is not valid.

    Example:
        Full power is heard at once, unless the shield is on.

        >>> for shield in (False, True):
        ...     env = gymnasium.make("CovertNetPhysical-v0", shield=shield)
        ...     observation, info = env.reset(seed=0)
        ...     loudest = {key: box.high for key, box in env.action_space.items()}
        ...     observation, reward, terminated, truncated, info = env.step(loudest)
        ...     print(info["cost"])
        1.0
        0.0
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
        worlds = central_worlds(1, scenario, slots, shield, shield_target)
        super().__init__(worlds, PhysicalInterface(worlds), reward, render_mode)


class FlatEnv(CovertEnv):
    """`CovertNet-v0`: the world of `PhysicalEnv` in float32 vectors, for learning libraries.

    The reward, the info and the episode's end are those of `PhysicalEnv`.

    ## Observation

    The physical observation's fields end to end, without units, each entry within ±12.

    | field | entry |
    | --- | --- |
    | `link_gain` | log₁₀ of the link's SNR at full power |
    | `willie_gain` | log₁₀ of the Willie's SNR at full power, over `max_snr`: above 0 is too loud |
    | `willie_position` | The offset from the middle of the nodes, in widths of the network |
    | `backlog` | log₁₀(1 + the backlog, in slots of admission at `max_rate`) |
    | `delivered_average` | log₁₀(0.001 + the rate over `max_rate`) |

    ## Action

    Entries from −1, the least, to 1, the most. `level` says which fields they set. Each level does
    more of the policy's work than the one before.

    | level | fields | the rest |
    | --- | --- | --- |
    | `physical` | `admit`, `power`, `bandwidth`, `route` | |
    | `backpressure` | `admit`, `power`, `bandwidth` | Routing is by backpressure. |
    | `budget` | `admit`, `weight` | Weights split band and covert budget. Routing as above. |

    `admit` and `power` are logarithmic over about two decades. `route` is a part of the link's
    capacity at full power, without fading. `weight` has an entry for each link and modality.
    Backpressure offers each link to the flow whose backlog falls most across it.

    Attributes:
        observation_names: What each entry of an observation is.
        action_names: What each entry of an action is.
        level: The action level.

    Args:
        scenario: A built-in name, a path or a `Scenario`.
        level: `physical`, `backpressure` or `budget`.
        slots: The length of an episode, in place of the scenario's.
        shield: Whether to scale powers down wherever the gains that were shown predict a violation.
        shield_target: A violation rate between 0 and 1, from which the shield sets a margin on
            gains that are uncertain. It needs `shield`.
        reward: A function `reward(observation, info)` to replace the default. It gets the
            physical observation after the slot, and the slot's info.
        render_mode: `rgb_array`, `human` or None.

    Raises:
        InputError: An argument or the scenario is not valid.

    Example:
        >>> env = gymnasium.make("CovertNet-v0", level="budget")
        >>> env.unwrapped.action_names[:3]
        ['admit[0]', 'admit[1]', 'weight[n0->n1,vhf]']
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        >>> observation.shape, info["cost"]
        ((52,), 0.0)
    """

    _make_worlds: Callable[..., Worlds] = staticmethod(central_worlds)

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
        worlds = self._make_worlds(1, scenario, slots, shield, shield_target)
        interface = FlatInterface(worlds, level)
        super().__init__(worlds, interface, reward, render_mode)
        self.level = level
        self.observation_names = interface.observation_names
        self.action_names = interface.action_names
