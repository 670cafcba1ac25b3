"""The fractions that a node holds, and how they change hands without ever being held twice.

A node takes a gift from its own fractions, and adds it to a running total of all that it has given
that neighbour. The neighbour takes what the total has grown by since it last heard. A lost message
thus only delays a gift. Fractions are counted in whole units, so no rounding can add to them.
"""

import math
from typing import NamedTuple

import numpy as np

from controllers.budget_shares.messages import Messages, heard, told
from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import kernel
from covert_env.world.network import Network

WHOLE = 2**30
"""The units in one budget."""
# Totals wrap round at 32 bits. At most WHOLE can be on its way, so a difference is still exact.
_WRAP = 2**32
_LONGEST_NOTICE = 100


class BudgetFractions(NamedTuple):
    """A node's accounts. A pair is a Willie and a modality."""

    own: IntArray  # [pair]
    given: IntArray  # [neighbour, pair]
    taken: IntArray  # [neighbour, pair]
    # The gifts that cannot have arrived yet, which the node may still use [slot, modulo; pair].
    leaving: IntArray
    beyond: IntArray  # the fractions on a branch's side of the tree, or 0 [neighbour, pair]


def equal_fractions(network: Network, node: int, neighbours: int) -> BudgetFractions:
    """The nodes that can send start with equal fractions."""
    senders = np.unique(network.transmitter)
    own = np.full(network.max_snr.size, WHOLE // len(senders) * (node in senders), np.int64)
    given, taken, beyond = (np.zeros((neighbours, len(own)), np.int64) for _ in range(3))
    notice = min(network.message_delay_slots, _LONGEST_NOTICE)
    return BudgetFractions(own, given, taken, np.zeros((notice, len(own)), np.int64), beyond)


@kernel
def usable(fractions: BudgetFractions, p: int) -> float:
    """The part of a budget that the node may spend in this slot."""
    total = fractions.own[p]
    for age in range(len(fractions.leaving)):
        total += fractions.leaving[age, p]
    return total / WHOLE


@kernel
def let_go(fractions: BudgetFractions, slot: int) -> None:
    """Stop using the gifts that may arrive in this slot."""
    if len(fractions.leaving):
        fractions.leaving[slot % len(fractions.leaving)] = 0


@kernel
def take_gifts(fractions: BudgetFractions, messages: Messages) -> None:
    """Take what the neighbours' totals have grown by. Messages on one hop keep their order."""
    for k in range(len(fractions.taken)):
        for p in range(len(fractions.own)):
            total = int(heard(messages, k).given[p])
            fractions.own[p] += (total - fractions.taken[k, p]) % _WRAP
            fractions.taken[k, p] = total


@kernel
def count_branches(fractions: BudgetFractions, messages: Messages, branch: BoolArray) -> None:
    """What each branch holds, with the gifts that are on their way to it."""
    for k in range(len(branch)):
        for p in range(len(fractions.own)):
            beyond = (int(heard(messages, k).held[p]) + fractions.given[k, p]) % _WRAP
            fractions.beyond[k, p] = min(beyond, WHOLE) if branch[k] else 0


@kernel
def held_in_tree(fractions: BudgetFractions, p: int) -> int:
    """The fractions of all the nodes in this one's tree."""
    total = fractions.own[p]
    for k in range(len(fractions.beyond)):
        total += fractions.beyond[k, p]
    return total


@kernel
def give(fractions: BudgetFractions, p: int, kept: float, due: FloatArray, slot: int) -> None:
    """Divide what the node holds beyond `kept` among the branches that hold less than is `due`."""
    lacking = 0.0
    for k in range(len(due)):
        lacking += max(due[k] - fractions.beyond[k, p], 0.0)
    spare = fractions.own[p] - kept
    if not (spare >= 1 and lacking > 0):
        return
    part = min(spare / lacking, 1.0)
    for k in range(len(due)):
        # Whatever the estimates have come to, a gift is from 0 to what the node holds.
        gift = min(max(math.ceil(part * (due[k] - fractions.beyond[k, p])), 0), fractions.own[p])
        fractions.own[p] -= gift
        fractions.given[k, p] = (fractions.given[k, p] + gift) % _WRAP
        fractions.beyond[k, p] += gift
        if len(fractions.leaving):
            fractions.leaving[slot % len(fractions.leaving), p] += gift


@kernel
def write_accounts(fractions: BudgetFractions, messages: Messages) -> None:
    """A recipient adds its own total to `held`, which counts its gifts that are on their way."""
    for p in range(len(fractions.own)):
        everywhere = held_in_tree(fractions, p)
        for k in range(len(fractions.given)):
            message = told(messages, k)
            message.given[p] = fractions.given[k, p]
            message.held[p] = (everywhere - fractions.beyond[k, p] - fractions.taken[k, p]) % _WRAP
