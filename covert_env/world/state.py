"""The arrays that the step works on. Those of a batch have a leading axis of worlds."""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import kernel
from covert_env.world.network import Network


class Action(NamedTuple):
    """What a controller sets in a slot."""

    admit: FloatArray  # x [flow], in kbit/s
    power: FloatArray  # p [link, modality]
    bandwidth: FloatArray  # y [link, modality], a share of the band
    route: FloatArray  # [link, modality, flow], in kbit/s


class Observation(NamedTuple):
    """What kernels read of a slot. `envs.fields` has the whole observation."""

    link_gain: FloatArray  # [link, modality]
    willie_gain: FloatArray  # A [willie, node, modality]
    willie_position: FloatArray  # [willie, 2], in metres
    backlog: FloatArray  # [node, flow], in bits
    delivered_average: FloatArray  # [flow], in kbit/s


class ChannelBuffer(NamedTuple):
    """The current block of each world's channels, as [row, world, ...].

    A slot's row is its number modulo the number of rows. What never changes has one row.
    """

    link_gain: FloatArray
    willie_gain: FloatArray  # the truth
    shown_gain: FloatArray
    shield_gain: FloatArray  # shown, with the shield's margin
    shown_position: FloatArray
    demand: FloatArray
    node_on: BoolArray


class Progress(NamedTuple):
    """All that actions can change, for each world."""

    slot: IntArray  # [world]
    backlog: FloatArray  # [world, node, flow]
    delivered_average: FloatArray  # [world, flow]


class SlotResult(NamedTuple):
    """What the last slot brought each world."""

    reward: FloatArray  # [world]
    cost: FloatArray  # [world]
    snr: FloatArray  # [world, willie, modality]
    dep: FloatArray  # [world, willie, modality]
    delivered: FloatArray  # [world, flow]
    dropped: FloatArray  # [world, flow]
    carried: FloatArray  # [world, link, modality], in kbit/s


def empty_action(network: Network, *batch: int) -> Action:
    """Zeros, with these leading axes."""
    radios = (*batch, network.num_links, network.num_modalities)
    shapes = ((*batch, network.num_flows), radios, radios, (*radios, network.num_flows))
    return Action(*map(np.zeros, shapes))


def empty_observation(network: Network) -> Observation:
    """Zeros, for one world."""
    return Observation(
        np.zeros((network.num_links, network.num_modalities)),
        np.zeros((network.num_willies, network.num_nodes, network.num_modalities)),
        np.zeros((network.num_willies, 2)),
        np.zeros((network.num_nodes, network.num_flows)),
        np.zeros(network.num_flows),
    )


@kernel
def action_of_world(actions: Action, b: int) -> Action:
    """One world's action."""
    return Action(actions.admit[b], actions.power[b], actions.bandwidth[b], actions.route[b])


@kernel
def observation_of_world(channels: ChannelBuffer, progress: Progress, b: int) -> Observation:
    """What one world shows now, as views."""
    row = progress.slot[b] % len(channels.shown_gain)
    return Observation(
        channels.link_gain[min(row, len(channels.link_gain) - 1), b],
        channels.shown_gain[row, b],
        channels.shown_position[row, b],
        progress.backlog[b],
        progress.delivered_average[b],
    )
