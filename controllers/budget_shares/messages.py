"""What a node tells each neighbour. Each message is whole, so the next makes up for a lost one."""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.world.network import Network

SLOT, ROOT, HOPS, IS_PARENT = range(4)
"""The entries of a message's head: when it was sent, and the sender's place in the tree."""
_HEAD = 4


class Message(NamedTuple):
    """Its parts, as views. A pair is a Willie and a modality, in that order."""

    head: FloatArray
    given: FloatArray  # the running total of budget from the sender to the recipient [pair]
    held: FloatArray  # the budget on the sender's side, less all that it has taken over [pair]
    wanted: FloatArray  # the budget that the sender's side wants [pair]
    log_price: FloatArray  # [pair]
    claims: FloatArray  # on the band at the sender, by all links but the recipient's [modality]
    claim: FloatArray  # by the sender's link to the recipient [modality]
    distance: FloatArray  # from the sender to the destination [flow]
    backlog: FloatArray  # [flow]
    # The newest that the sender has heard from each flow's source, and when that was said [flow].
    date: FloatArray
    rate: FloatArray
    length: FloatArray
    value: FloatArray


class Messages(NamedTuple):
    """The messages to each neighbour, and the last from each, as [neighbour, entry]."""

    told: FloatArray
    heard: FloatArray
    pairs: int
    modalities: int
    flows: int


def no_messages(network: Network, neighbours: int) -> Messages:
    """No message has come yet."""
    pairs, modalities, flows = network.max_snr.size, network.num_modalities, network.num_flows
    told = np.zeros((neighbours, _HEAD + 4 * pairs + 2 * modalities + 6 * flows))
    messages = Messages(told, told.copy(), pairs, modalities, flows)
    for k in range(neighbours):
        message = heard(messages, k)
        message.head[SLOT], message.distance[:] = -np.inf, np.inf
    return messages


@kernel
def heard(messages: Messages, k: int) -> Message:
    """The last message from the k-th neighbour."""
    return _parts(messages, messages.heard[k])


@kernel
def told(messages: Messages, k: int) -> Message:
    """The next message to the k-th neighbour."""
    return _parts(messages, messages.told[k])


@kernel
def _parts(messages: Messages, row: FloatArray) -> Message:
    p, m, f = messages.pairs, messages.modalities, messages.flows
    by_pair, by_modality, by_flow = row[_HEAD:], row[_HEAD + 4 * p :], row[_HEAD + 4 * p + 2 * m :]
    return Message(
        row[:_HEAD],
        by_pair[:p],
        by_pair[p : 2 * p],
        by_pair[2 * p : 3 * p],
        by_pair[3 * p : 4 * p],
        by_modality[:m],
        by_modality[m : 2 * m],
        by_flow[:f],
        by_flow[f : 2 * f],
        by_flow[2 * f : 3 * f],
        by_flow[3 * f : 4 * f],
        by_flow[4 * f : 5 * f],
        by_flow[5 * f :],
    )
