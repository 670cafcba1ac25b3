"""The first stage: from the action that was asked for to one that the radios can play."""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.layout import NetworkArrays
from covert_env.physics.radio import share_bands
from covert_env.wardens.budget import scale_to_budget
from covert_env.world.batch import Batch
from covert_env.world.stage import InfoField, Slot, Stage
from covert_env.world.state import MAX_BITS_PER_HZ

ADMITTED = InfoField("admitted", "F", "What entered at each flow's source, in kbit/s.")
POWER = InfoField("power", "LM", "The power that was applied, after the limits and the shield.")
BANDWIDTH = InfoField("bandwidth", "LM", "The fractions of the bands that were applied.")


class _Arrays(NamedTuple):
    max_bandwidth: FloatArray  # 0 where a link does not support a modality [link, modality]
    max_route: FloatArray  # [link, modality, flow]
    nodes_can_fail: bool
    shielded: bool
    node_total: FloatArray  # working space [node, modality]


class Limits(Stage):
    """Clips each entry, silences the nodes that are off, shares the bands, and shields."""

    def __init__(self, batch: Batch) -> None:
        network, actions = batch.network, batch.actions
        supported = network.supported.astype(float)
        rate = MAX_BITS_PER_HZ * network.bandwidth_khz * supported
        self.arrays = _Arrays(
            max_bandwidth=supported,
            max_route=np.repeat(rate[:, :, None], network.num_flows, axis=2),
            nodes_can_fail=bool(batch.schedule.nodes),
            shielded=batch.shielded,
            node_total=np.zeros((network.num_nodes, network.num_modalities)),
        )
        self.info = {ADMITTED: actions.admit, POWER: actions.power, BANDWIDTH: actions.bandwidth}

    @staticmethod
    @kernel
    def play(own: _Arrays, slot: Slot) -> None:
        """See `Stage`."""
        net, channels, action = slot.net, slot.channels, slot.action
        for f in range(len(action.admit)):
            action.admit[f] = min(max(action.admit[f], net.min_rate[f]), channels.demand[f])
        _clip(action.power, net.max_power)
        _clip(action.bandwidth, own.max_bandwidth)
        _clip(action.route, own.max_route)
        if own.nodes_can_fail:
            _silence(net, channels.node_on, action.power)
            _silence(net, channels.node_on, action.bandwidth)
        share_bands(net, action.bandwidth, own.node_total)
        if own.shielded:
            for m in range(len(net.bandwidth_khz)):
                scale_to_budget(net, channels.cautious_gain, action.power, m, part=1.0, most=1.0)


@kernel
def _clip(values: FloatArray, limits: FloatArray) -> None:
    for k in range(values.size):
        values.flat[k] = min(max(values.flat[k], 0.0), limits.flat[k])


@kernel
def _silence(net: NetworkArrays, node_on: BoolArray, values: FloatArray) -> None:
    """Zero the values [link, modality] of the nodes that are off."""
    for l in range(len(values)):
        if not node_on[net.transmitter[l]]:
            for m in range(values.shape[1]):
                values[l, m] = 0.0
