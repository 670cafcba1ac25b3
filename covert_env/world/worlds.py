"""A batch of worlds, and the buffer of channels that feeds their compiled step."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from covert_env._support.arrays import FloatArray
from covert_env._support.pickling import Part
from covert_env.errors import InputError, plain_scalar, whole_number
from covert_env.scenario import Scenario, ScenarioLike, load_scenario
from covert_env.scenario.limits import require_runnable
from covert_env.scenario.sections import Knowledge
from covert_env.world.channels import Channels, block_slots, draw_key, links_vary
from covert_env.world.network import Network, message_hops, network_arrays
from covert_env.world.schedule import Schedule
from covert_env.world.state import ChannelBuffer, Progress, SlotResult, empty_action
from covert_env.world.step import Rules, Scratch, action_limits, step
from covert_env.world.watch import Memory, TeamWatch, listen_otherwise


@dataclass(frozen=True, eq=False)
class WorldState:
    """One world at one moment. Its channels follow from its seed, so they need no copy."""

    scenario: Scenario
    channels: Channels
    slot: int
    backlog: FloatArray
    delivered_average: FloatArray
    memory: Memory = ()  # the teams'
    messages: tuple[Any, ...] = ()  # those on their way to and from a hub


class Worlds(Part):
    """Independent episodes of one scenario. Fill in `actions`, call `advance`, read `result`.

    Under `control`, `fate` [row, world, hop] says what becomes of messages. It is for whoever
    carries them: these worlds themselves show the truth, and play `actions` at once.
    """

    reported: dict[str, FloatArray] | None = None  # what to show in place of the truth

    def __init__(
        self,
        count: int,
        scenario: ScenarioLike = "paper-mobile",
        slots: int | None = None,
        shield: bool = False,
        shield_target: float | None = None,
        max_episode_steps: int | None = None,
    ) -> None:
        self.scenario = scenario = load_scenario(scenario)
        self.count = count = whole_number(count, "num_envs")
        self.slots = whole_number(scenario.slots if slots is None else slots, "slots")
        if max_episode_steps is not None:
            self.slots = min(self.slots, whole_number(max_episode_steps, "max_episode_steps"))
        _check_options(scenario, shield, shield_target)
        require_runnable(scenario, self.slots, count)
        self.network = network = Network.from_scenario(scenario, self.slots)
        self._shield_target = plain_scalar(shield_target)
        self._custom_utility = network.utility.custom is not None

        nodes, flows = network.num_nodes, network.num_flows
        self.net = network_arrays(network)
        self.schedule = Schedule(scenario)
        self.channel_buffer = self._empty_channel_buffer()
        rows = len(self.channel_buffer.willie_gain) if network.nodes_move else 1
        self.node_position = np.zeros((rows, count, nodes, 2))
        self._hops = None if scenario.control is None else message_hops(network)
        hops = 0 if self._hops is None else len(self._hops.sender)
        self.fate = np.zeros((len(self.channel_buffer.willie_gain), count, hops), np.int8)
        self.progress = Progress(
            np.zeros(count, dtype=np.int64),
            np.zeros((count, nodes, flows)),
            np.zeros((count, flows)),
        )
        self.actions = empty_action(network, count)
        self.result = SlotResult(
            reward=np.zeros(count),
            cost=np.zeros(count),
            snr=np.zeros((count, *network.monitored.shape)),
            dep=np.ones((count, *network.monitored.shape)),
            delivered=np.zeros((count, flows)),
            dropped=np.zeros((count, flows)),
            carried=np.zeros((count, *network.max_power.shape)),
        )
        self.playing = np.ones(count, dtype=bool)
        self._channels: dict[int, Channels] = {}
        self._entered_at = [0] * count
        self._recent: dict[tuple[Channels, int], tuple[NDArray[Any], ...]] = {}
        rules = Rules(
            self.net._replace(max_snr=network.own_max_snr.copy()),
            action_limits(network),
            network.wardens.arrays(),
            network.utility.arrays(),
            shielded=bool(shield),
            nodes_can_fail=bool(self.schedule.nodes),
            penalty=scenario.reward.penalty,
            smoothing=-math.expm1(-scenario.slot_ms / scenario.reward.average_ms),
            slots=self.slots,
        )
        scratch = Scratch(
            np.zeros((nodes, network.num_modalities)),
            np.zeros(network.supported.shape),
            np.zeros((nodes, flows)),
        )
        self.served = scratch.served  # of the last world that played
        self._step = step.bind(
            rules,
            self.channel_buffer,
            self.progress,
            self.actions,
            self.result,
            scratch,
            self.playing,
        )
        self._has_others = bool(network.wardens.others)
        self.teams: TeamWatch | None = None
        if network.num_teams:
            arrays = (self.progress.slot, self.actions.power, self.result, self.playing)
            self.teams = TeamWatch(network.wardens.teams, rules, self.channel_buffer, *arrays)

    @property
    def started(self) -> bool:
        """Whether every world has an episode."""
        return len(self._channels) == self.count

    def begin(self, b: int, rng: np.random.Generator) -> None:
        """Start a new episode in one world. Its `info` is then that of a silent slot."""
        self._channels[b] = Channels(self.scenario, self.network, draw_key(rng))
        for array in (*self.progress, *self.actions, *self.result):
            array[b] = 0
        self.result.dep[b] = 1
        self._entered_at[b] = 0
        if self.teams is not None:
            self.teams.begin(b)
        self._load_block(b)

    def advance(self) -> bool:
        """Play one slot. Returns False if it is certain that no episode has ended."""
        if self.teams is None:
            at_an_end = self._step.run()
        else:
            self.teams.before()
            at_an_end = self._step.run()
            self.teams.after()
        if self._has_others:
            penalty = self.scenario.reward.penalty
            listen_otherwise(self.network.wardens, self.result, penalty, self.playing)
        if at_an_end:
            run_out = self.progress.slot % len(self.channel_buffer.willie_gain) == 0
            for b in np.flatnonzero(run_out & self.playing).tolist():
                self._load_block(b)
        if self._custom_utility:
            for b in np.flatnonzero(self.playing).tolist():
                self.result.reward[b] = self._reward_of(b)
        return at_an_end

    def info(self, b: int | slice) -> dict[str, Any]:
        """A copy of what the last slot brought one world, or a slice of them."""
        result, actions = self.result, self.actions
        info = {
            "cost": result.cost.item(b) if isinstance(b, int) else result.cost[b].copy(),
            "dep": result.dep[b].copy(),
            "delivered": result.delivered[b].copy(),
            "admitted": actions.admit[b].copy(),
            "dropped": result.dropped[b].copy(),
            "power": actions.power[b].copy(),
            "bandwidth": actions.bandwidth[b].copy(),
        }
        if self.teams is not None:
            info["team_dep"] = self.teams.dep[b].copy()
        return info

    def has_played(self, b: int) -> bool:
        """Whether `result` is this world's last slot, and not from before `begin` or `restore`."""
        return bool(self.progress.slot[b] != self._entered_at[b])

    def save(self, b: int) -> WorldState:
        """One world, as it is now."""
        slot, backlog, average = (array[b] for array in self.progress)
        memory = () if self.teams is None else self.teams.save(b)
        return WorldState(
            self.scenario, self._channels[b], int(slot), backlog.copy(), average.copy(), memory
        )

    def check(self, state: WorldState) -> None:
        """Refuse a state that `restore` cannot take."""
        if state.scenario is not self.scenario and state.scenario != self.scenario:
            raise InputError(f'This state is of another scenario, "{state.scenario.name}".')

    def restore(self, b: int, state: WorldState) -> None:
        """Put one world back as it was."""
        self.check(state)
        rows = len(self.channel_buffer.willie_gain)
        loaded = (self._channels.get(b), self.progress.slot[b] // rows)
        self._channels[b] = state.channels
        self.progress.slot[b] = self._entered_at[b] = state.slot
        self.progress.backlog[b] = state.backlog
        self.progress.delivered_average[b] = state.delivered_average
        if self.teams is not None:
            self.teams.restore(b, state.memory)
        if loaded != (state.channels, state.slot // rows):
            self._load_block(b)

    def _empty_channel_buffer(self) -> ChannelBuffer:
        network = self.network
        rows = min(block_slots(network), self.slots + 1)
        link_rows = rows if links_vary(self.scenario, network) else 1
        link_gain = np.zeros((link_rows, self.count, *network.max_power.shape))
        willies = (rows, self.count, network.num_willies)
        truth = np.zeros((*willies, network.num_nodes, network.num_modalities))
        exact = self.scenario.knowledge == Knowledge()
        shown = truth if exact else np.zeros_like(truth)
        shielding = shown if exact or self._shield_target is None else np.zeros_like(truth)
        demand = np.zeros((rows if network.has_demand else 1, self.count, network.num_flows))
        node_on = np.ones((rows if self.schedule.nodes else 1, self.count, network.num_nodes), bool)
        position = np.zeros((*willies, 2))
        return ChannelBuffer(link_gain, truth, shown, shielding, position, demand, node_on)

    def _load_block(self, b: int) -> None:
        rows = len(self.channel_buffer.willie_gain)
        key = (self._channels[b], int(self.progress.slot[b]) // rows * rows)
        # A look-ahead goes back and forth over one boundary, so the last two blocks are kept.
        block = self._recent.pop(key, None) or self._make_block(*key, rows)
        self._recent = dict([*list(self._recent.items())[-1:], (key, block)])
        written = set()
        for target, values in zip((*self.channel_buffer, self.node_position), block, strict=True):
            if id(target) not in written:
                written.add(id(target))
                target[:, b] = values[: len(target)]
        if self._hops is not None:
            self.fate[:, b] = self._channels[b].message_fates(self._hops, key[1], block[0])

    def _make_block(self, channels: Channels, start: int, rows: int) -> tuple[NDArray[Any], ...]:
        """The arrays of a `ChannelBuffer`, and then the nodes' positions."""
        block = channels.block(start, rows)
        shown = (block.shown_gain, block.shown_position)
        nodes = block.node_position if self.network.nodes_move else None
        shielding = self.network.cautious_willie_gain(*shown, self._shield_target, nodes)
        gains = (block.link_gain, block.willie_gain, block.shown_gain, shielding)
        return *gains, block.shown_position, block.demand, block.node_on, block.node_position

    def _reward_of(self, b: int) -> float:
        """The step's reward, with a utility of the user's, which compiled code cannot call."""
        rates = np.maximum(self.progress.delivered_average[b], self.network.min_rate)
        penalty = self.scenario.reward.penalty * self.result.cost[b]
        wanted = self.actions.admit[b] > 0  # only a flow without demand is below its minimum
        return self.network.utility(rates)[wanted].sum() - penalty


def _check_options(scenario: Scenario, shield: Any, shield_target: Any) -> None:
    if not isinstance(shield, bool | np.bool_):
        raise InputError(f"shield must be True or False, not {shield!r}.")
    if shield and scenario.control is not None:
        raise InputError(
            "The shield cannot be used with the scenario's control: it is central and instant, "
            "so it would hide what late messages cost. Turn the shield off, or remove control."
        )
    if shield_target is not None and not shield:
        raise InputError("shield_target sets the shield's margin, so the shield must be on too.")
    if shield_target is not None and not (
        isinstance(shield_target, Real) and 0 < float(shield_target) < 1
    ):
        raise InputError(f"shield_target must be between 0 and 1, not {shield_target!r}.")
