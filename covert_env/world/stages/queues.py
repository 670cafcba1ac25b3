"""The stage in which data is admitted, moves one hop, and is delivered or dropped."""

import math
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.physics.queues import admit_data, deliver_data, drop_excess, move_data
from covert_env.world.batch import Batch
from covert_env.world.stage import InfoField, Slot, Stage

DELIVERED = InfoField("delivered", "F", "What reached each flow's destination, in kbit/s.")
DROPPED = InfoField("dropped", "F", "What full buffers lost, in kbit/s.")


class _Arrays(NamedTuple):
    backlog: FloatArray  # in bits [world, node, flow]
    delivered_average: FloatArray  # [world, flow]
    smoothing: float  # the newest slot's weight in that average
    delivered: FloatArray  # [world, flow]
    dropped: FloatArray  # [world, flow]
    carried: FloatArray  # in kbit/s [world, link, modality]
    served: FloatArray  # the part of its routes that a queue had data for [world, node, flow]


class Queues(Stage):
    """A fluid queue for each node and flow, and the moving average of each flow's deliveries."""

    arrays: _Arrays

    def __init__(self, batch: Batch) -> None:
        scenario, admit = batch.scenario, batch.actions.admit
        queues = (batch.network.num_nodes, batch.network.num_flows)
        self.arrays = own = _Arrays(
            backlog=np.zeros((batch.count, *queues)),
            delivered_average=np.zeros_like(admit),
            smoothing=-math.expm1(-scenario.slot_ms / scenario.reward.average_ms),
            delivered=np.zeros_like(admit),
            dropped=np.zeros_like(admit),
            carried=np.zeros_like(batch.actions.power),
            served=np.zeros((batch.count, *queues)),
        )
        self.state = own.backlog, own.delivered_average
        self.info = {DELIVERED: own.delivered, DROPPED: own.dropped}

    @staticmethod
    @kernel
    def play(own: _Arrays, slot: Slot) -> None:
        """See `Stage`."""
        b, net, backlog = slot.b, slot.net, own.backlog[slot.b]
        admit_data(net, slot.action.admit, backlog)
        move_data(net, slot.action.route, backlog, own.served[b], own.carried[b])
        deliver_data(net, backlog, own.delivered[b])
        drop_excess(net, backlog, own.dropped[b])
        average = own.delivered_average[b]
        for f in range(len(average)):
            average[f] += own.smoothing * (own.delivered[b, f] - average[f])
