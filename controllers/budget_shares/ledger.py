"""The shares that a node holds, and how they change hands without ever being held twice.

A node takes a gift from its own shares, and adds it to a running total of all that it has given
that neighbour. The neighbour takes what the total has grown by since it last heard. A lost letter
thus only delays a gift. Shares are whole numbers, so that no rounding can make more of them.
"""

import math
from typing import NamedTuple

import numpy as np

from controllers.budget_shares.letters import Mailbox, heard, told
from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import kernel
from covert_env.world.network import Network

WHOLE = 2**30
"""The shares of one budget."""
# Totals wrap round at 32 bits. At most WHOLE can be on its way, so a difference is still exact.
_WRAP = 2**32
_LONGEST_NOTICE = 100


class ShareLedger(NamedTuple):
    """A node's accounts. A pair is a Willie and a modality."""

    own: IntArray  # [pair]
    given: IntArray  # [neighbour, pair]
    taken: IntArray  # [neighbour, pair]
    # The gifts that cannot have arrived yet, which the node may still use [slot, modulo; pair].
    leaving: IntArray
    beyond: IntArray  # the shares on a branch's side of the tree, or 0 [neighbour, pair]


def open_ledger(network: Network, node: int, neighbours: int) -> ShareLedger:
    """The nodes that can send start with equal shares."""
    senders = np.unique(network.transmitter)
    own = np.full(network.max_snr.size, WHOLE // len(senders) * (node in senders), np.int64)
    given, taken, beyond = (np.zeros((neighbours, len(own)), np.int64) for _ in range(3))
    notice = min(network.message_delay_slots, _LONGEST_NOTICE)
    return ShareLedger(own, given, taken, np.zeros((notice, len(own)), np.int64), beyond)


@kernel
def usable(ledger: ShareLedger, p: int) -> float:
    """The part of a budget that the node may spend in this slot."""
    shares = ledger.own[p]
    for age in range(len(ledger.leaving)):
        shares += ledger.leaving[age, p]
    return shares / WHOLE


@kernel
def let_go(ledger: ShareLedger, slot: int) -> None:
    """Stop using the gifts that may arrive in this slot."""
    if len(ledger.leaving):
        ledger.leaving[slot % len(ledger.leaving)] = 0


@kernel
def take_gifts(ledger: ShareLedger, mailbox: Mailbox) -> None:
    """Take what the neighbours' totals have grown by. Letters on one hop keep their order."""
    for k in range(len(ledger.taken)):
        for p in range(len(ledger.own)):
            total = int(heard(mailbox, k).given[p])
            ledger.own[p] += (total - ledger.taken[k, p]) % _WRAP
            ledger.taken[k, p] = total


@kernel
def count_branches(ledger: ShareLedger, mailbox: Mailbox, branch: BoolArray) -> None:
    """What each branch holds, with the gifts that are on their way to it."""
    for k in range(len(branch)):
        for p in range(len(ledger.own)):
            beyond = (int(heard(mailbox, k).held[p]) + ledger.given[k, p]) % _WRAP
            ledger.beyond[k, p] = min(beyond, WHOLE) if branch[k] else 0


@kernel
def held_in_tree(ledger: ShareLedger, p: int) -> int:
    """The shares of all the nodes in this one's tree."""
    shares = ledger.own[p]
    for k in range(len(ledger.beyond)):
        shares += ledger.beyond[k, p]
    return shares


@kernel
def give(ledger: ShareLedger, p: int, kept: float, due: FloatArray, slot: int) -> None:
    """Divide what the node holds beyond `kept` among the branches that hold less than is `due`."""
    lacking = 0.0
    for k in range(len(due)):
        lacking += max(due[k] - ledger.beyond[k, p], 0.0)
    spare = ledger.own[p] - kept
    if not (spare >= 1 and lacking > 0):
        return
    part = min(spare / lacking, 1.0)
    for k in range(len(due)):
        # Whatever the estimates have come to, a gift is from 0 to what the node holds.
        gift = min(max(math.ceil(part * (due[k] - ledger.beyond[k, p])), 0), ledger.own[p])
        ledger.own[p] -= gift
        ledger.given[k, p] = (ledger.given[k, p] + gift) % _WRAP
        ledger.beyond[k, p] += gift
        if len(ledger.leaving):
            ledger.leaving[slot % len(ledger.leaving), p] += gift


@kernel
def write_accounts(ledger: ShareLedger, mailbox: Mailbox) -> None:
    """A recipient adds its own total to `held`, which counts its gifts that are on their way."""
    for p in range(len(ledger.own)):
        everywhere = held_in_tree(ledger, p)
        for k in range(len(ledger.given)):
            letter = told(mailbox, k)
            letter.given[p] = ledger.given[k, p]
            letter.held[p] = (everywhere - ledger.beyond[k, p] - ledger.taken[k, p]) % _WRAP
