"""An action and an observation, as kernels read them. A batch has a leading axis of worlds."""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.world.network import Network, emitter_shape

MAX_BITS_PER_HZ = 64.0
"""Bounds `route`. No link reaches it: that would take an SNR of 190 dB."""


class Action(NamedTuple):
    """What a controller sets in a slot."""

    admit: FloatArray  # x [flow], in kbit/s
    power: FloatArray  # p [link, modality]
    bandwidth: FloatArray  # y [link, modality], a share of the band
    route: FloatArray  # [link, modality, flow], in kbit/s


class Observation(NamedTuple):
    """What kernels read of a slot. `spaces.fields` has the whole observation."""

    link_gain: FloatArray  # [link, modality]
    willie_gain: FloatArray  # A [willie, emitter, modality]
    willie_position: FloatArray  # [willie, 2], in metres
    backlog: FloatArray  # [node, flow], in bits
    delivered_average: FloatArray  # [flow], in kbit/s


def empty_action(network: Network, *batch: int) -> Action:
    """Zeros, with these leading axes."""
    radios = (*batch, network.num_links, network.num_modalities)
    shapes = ((*batch, network.num_flows), radios, radios, (*radios, network.num_flows))
    return Action(*map(np.zeros, shapes))


def empty_observation(network: Network) -> Observation:
    """Zeros, for one world."""
    return Observation(
        np.zeros((network.num_links, network.num_modalities)),
        np.zeros(emitter_shape(network)),
        np.zeros((network.num_willies, 2)),
        np.zeros((network.num_nodes, network.num_flows)),
        np.zeros(network.num_flows),
    )


@kernel
def action_of_world(actions: Action, b: int) -> Action:
    """One world's action."""
    return Action(actions.admit[b], actions.power[b], actions.bandwidth[b], actions.route[b])
