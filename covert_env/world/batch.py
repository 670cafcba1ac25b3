"""What all the stages of a slot have in common."""

from numbers import Real
from typing import Any

import numpy as np

from covert_env._support.pickling import Part
from covert_env.errors import InputError, checked_flag, plain_scalar, whole_number
from covert_env.messages.transport import Transport
from covert_env.scenario import Scenario, ScenarioLike, load_scenario
from covert_env.scenario.limits import require_runnable
from covert_env.world.buffer import ChannelBuffer
from covert_env.world.network import Network, message_hops, network_arrays
from covert_env.world.schedule import Schedule
from covert_env.world.state import empty_action


class Batch(Part):
    """Independent episodes of one scenario, which are called worlds.

    Attributes:
        slot: The number of the slot that each world plays next [world].
        playing: Which worlds the next slot is played in [world].
        actions: What is to be played. The stages turn it into what was applied [world, ...].
        cost: 1 if the last slot violated, or else 0 [world].
        reward: The last slot's, if a reward has been added [world].
    """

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
        _check_shield(scenario, shield, shield_target)
        require_runnable(scenario, self.slots, count)
        self.shielded = bool(shield)
        self.network = network = Network.from_scenario(scenario, self.slots)
        self.net, self.schedule = network_arrays(network), Schedule(scenario)
        target = plain_scalar(shield_target)
        self.channels = ChannelBuffer(scenario, network, count, self.slots, target)
        self.slot, self.playing = np.zeros(count, np.int64), np.ones(count, bool)
        self.actions = empty_action(network, count)
        self.cost, self.reward = np.zeros(count), np.zeros(count)

    def transport(self) -> Transport:
        """What carries messages in these worlds, if the scenario has `control`."""
        block, delay = self.channels.block, self.network.message_delay_slots
        hops = message_hops(self.network)
        return Transport(hops, delay, self.slot, block.hop_up, block.hop_delivers)


def _check_shield(scenario: Scenario, shield: Any, shield_target: Any) -> None:
    if checked_flag(shield, "shield") and scenario.control is not None:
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
