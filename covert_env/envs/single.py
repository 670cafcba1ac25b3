"""The shell of one world, and each id as its preset. A preset's docstring is its specification."""

from typing import Any

import gymnasium

from covert_env._support.pickling import OwnsArrays
from covert_env.envs import presets
from covert_env.envs.presets import AnySimulator, Source
from covert_env.envs.renderer import Renderer
from covert_env.envs.spec import HasSpec
from covert_env.envs.world import World, facts_of, started
from covert_env.rewards.named import RewardChoice
from covert_env.spaces.flat import Scaling
from covert_env.spaces.padding import MaxSizes


class CovertEnv(HasSpec, World, OwnsArrays):
    """A Gymnasium environment round a simulator of one world. Make one of its presets."""

    def __init__(self, simulator: AnySimulator, render_mode: str | None = None) -> None:
        super().__init__(simulator, 0, Renderer(render_mode), facts_of(simulator))
        self._warned_of_overrun = False

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Play one slot.

        Args:
            action: As in `action_space`. What breaks the physics is clipped or scaled to fit.

        Returns:
            The next observation, the reward, False, whether the episode is over, and the info.

        Raises:
            InputError: The action has the wrong keys or shape, or is not finite. No slot is played.
            ResetNeeded: No episode has begun.
        """
        simulator = started(self._simulator)
        truncated = simulator.play(action, 0) and simulator.slot.item() >= simulator.slots
        if truncated and simulator.slot.item() > simulator.slots:
            self._warn_of_overrun()
        if self.render_mode == "human":
            self.render()
        return simulator.observe(0), simulator.reward.item(), False, truncated, simulator.info(0)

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
        scenario: A built-in name, a path or a `Scenario`. Or a task, such as `small`.
        slots: The length of an episode, in place of the scenario's.
        shield: Whether to scale powers down wherever the gains that were shown predict a violation.
        shield_target: A violation rate between 0 and 1, from which the shield sets a margin on
            gains that are uncertain. It needs `shield`.
        reward: `utility`, the default, `drift`, `score` or `shaped`. Or a function
            `reward(observation, info)` of the physical observation after the slot, and its info.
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
        scenario: Source = "paper-mobile",
        *,
        slots: int | None = None,
        shield: bool = False,
        shield_target: float | None = None,
        reward: RewardChoice = None,
        render_mode: str | None = None,
    ) -> None:
        options = {"slots": slots, "shield": shield, "shield_target": shield_target}
        super().__init__(presets.physical(1, scenario, reward, **options), render_mode)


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
        scenario: A built-in name, a path or a `Scenario`. Or a task, such as `small`.
        level: `physical`, `backpressure` or `budget`.
        slots: The length of an episode, in place of the scenario's.
        shield: Whether to scale powers down wherever the gains that were shown predict a violation.
        shield_target: A violation rate between 0 and 1, from which the shield sets a margin on
            gains that are uncertain. It needs `shield`.
        reward: `utility`, the default, `drift`, `score` or `shaped`. Or a function
            `reward(observation, info)` of the physical observation after the slot, and its info.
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

    level: str
    observation_names: list[str]
    action_names: list[str]

    def __init__(
        self,
        scenario: Source = "paper-mobile",
        *,
        level: str = "physical",
        slots: int | None = None,
        shield: bool = False,
        shield_target: float | None = None,
        reward: RewardChoice = None,
        render_mode: str | None = None,
    ) -> None:
        options = {"slots": slots, "shield": shield, "shield_target": shield_target}
        super().__init__(presets.flat(1, scenario, reward, level, **options), render_mode)


class BudgetEnv(CovertEnv):
    """`CovertNetBudget-v0`: one network for a perceptron. It needs no wrapper or tuning.

    It is `FlatEnv` at the `budget` level, where no action violates if the Willies are known, with
    three more things done for the learner:

    - **Observations** are centred and scaled, by constants that `training.export` carries along.
    - **The reward** is shaped: it pays at once for what an action does to the queues.
    - **Episodes** are short and start anywhere on the Willies' laps, so each update sees many.

    Attributes:
        observation_names: What each entry of an observation is.
        action_names: What each entry of an action is.
        level: `budget`.
        scaling: The `mean` that is taken from `FlatEnv`'s observation, and the `deviation` that
            then divides it.

    Args:
        scenario: A built-in name, a path or a `Scenario`. Or a task, such as `small`.
        slots: The length of an episode. The default is 256, or the scenario's if that is less.
        queue_ms: The queue that `shaped` and `drift` aim at. More buys throughput with delay.
        shield: As for `FlatEnv`. It matters only with `shield_target`.
        shield_target: As for `FlatEnv`.
        reward: As for `FlatEnv`, but the default is `shaped`.
        render_mode: `rgb_array`, `human` or None.

    Raises:
        InputError: An argument or the scenario is not valid.
    """

    scaling: Scaling

    def __init__(
        self,
        scenario: Source = presets.BUDGET_SCENARIO,
        *,
        slots: int | None = None,
        queue_ms: float = presets.BUDGET_QUEUE_MS,
        shield: bool = False,
        shield_target: float | None = None,
        reward: RewardChoice = None,
        render_mode: str | None = None,
    ) -> None:
        options = {"slots": slots, "shield": shield, "shield_target": shield_target}
        super().__init__(presets.budget(1, scenario, reward, queue_ms, **options), render_mode)


class GraphEnv(CovertEnv):
    """`CovertNetGraph-v0`: the suite's tasks as graphs, for one policy that runs on any network.

    A **vertex** is a queue: one flow's data at one node. An **edge** is a link that a flow may
    cross. Arrays are padded to V vertices, E edges, M bands and W Willies. The info and the
    episode's end are those of `PhysicalEnv`.

    ## Observation

    | key | shape | meaning |
    | --- | --- | --- |
    | `nodes` | V×12 | The features of each vertex, as `node_features` names them |
    | `edges` | E×M×14 | Those of each edge on each band, as `edge_features` names them |
    | `exposure` | E×M×W | The part of a Willie's ceiling that the link's lone power would take |
    | `edge_index` | 2×E | The vertex that each edge leaves, and the one that it enters |
    | `edge_radios` | 2×E | The nodes of those two. Edges at one node share its bands. |
    | `node_flow` | V | The flow of each vertex. No edge joins two flows. |
    | `node_mask`, `edge_mask` | V, E | True for what is real. All else is 0. |

    A link's *lone power* is the most that it could use covertly if no other link sent. Features
    have no units, and depend only on what a controller is shown, now and earlier. The manual's page
    on learning defines each. `as_graph` takes the padding out.

    ## Action

    An E×M×3 array. Each entry a is clipped to [−1, 1], and those of the padding are ignored.

    | entry | sets | to |
    | --- | --- | --- |
    | 0 | The edge's power | 10^(4a − 2) − 10⁻⁶ times the link's lone power, so −1 is off |
    | 1 | Its fraction of the band | 10^(2a − 1) − 10⁻³ |
    | 2 | On the edges that leave a source, its queue | 10^(2a + 1.5) slots of the flow's rate |

    A source takes the largest of its edges' levels.
    A link has the sum of its edges' powers and fractions, and its flows share its capacity as they
    share its power. Fractions that overfill a node's band are scaled down. With `fit_budget`, so is
    each band's power, until no Willie hears too much. Nothing else is done for the policy.

    ## Reward

    By default `score`: the return over the slots is about ln(fair covert throughput) + a constant.

    Attributes:
        node_features: The names of the last axis of `nodes`.
        edge_features: The names of the last axis of `edges`.
        max_sizes: The most nodes, links, bands, flows and Willies that it has room for.

    Args:
        scenario: A task, such as `small` or `silent`. Or a built-in name, a path or a `Scenario`.
        fit_budget: Whether to scale the powers down to the covert budget. Where the Willies' gains
            are uncertain, it keeps `GainEstimator`'s margin for 1% of violations.
        slots: The length of an episode, in place of the scenario's.
        shield: As for `PhysicalEnv`. With `fit_budget` it has nothing to do.
        shield_target: As for `PhysicalEnv`.
        reward: As for `PhysicalEnv`, but the default is `score`.
        render_mode: `rgb_array`, `human` or None.

    Raises:
        InputError: An argument or the scenario is not valid.

    Example:
        >>> env = gymnasium.make("CovertNetGraph-v0")
        >>> observation, info = env.reset(seed=0)
        >>> observation["edges"].shape, env.action_space.shape
        ((192, 2, 14), (192, 2, 3))
        >>> env.step(env.action_space.high)[4]["cost"]
        0.0
    """

    node_features: tuple[str, ...]
    edge_features: tuple[str, ...]
    max_sizes: MaxSizes

    def __init__(
        self,
        scenario: Source = "small",
        *,
        fit_budget: bool = True,
        slots: int | None = None,
        shield: bool = False,
        shield_target: float | None = None,
        reward: RewardChoice = None,
        render_mode: str | None = None,
    ) -> None:
        options = {"slots": slots, "shield": shield, "shield_target": shield_target}
        super().__init__(presets.graph(1, scenario, reward, fit_budget, **options), render_mode)
