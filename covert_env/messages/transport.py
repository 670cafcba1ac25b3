"""How a message crosses one hop: after a fixed delay, or never.

Which messages get through depends on the seed and the channels alone, so it is drawn ahead as a
mask. `forwarding` sends streams of values over many hops by it, and `neighbours` arrays over one.
"""

from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import BoolArray, IntArray
from covert_env.messages.hops import Hops


class Transport(NamedTuple):
    """The hops of a batch of worlds. A slot's row is its number modulo the number of rows."""

    hops: Hops
    delay: int  # on each hop, in slots
    slot: IntArray  # [world]
    up: BoolArray  # [row, world, hop]
    delivers: BoolArray  # whether what was sent `delay` slots before arrives [row, world, hop]


def delivery_mask(up: BoolArray, lost: BoolArray, delay: int) -> BoolArray:
    """Whether a message arrives in each of some consecutive slots [T, hop].

    It does unless it was `lost` [T, hop] in the slot that it was sent in, or its hop was down at
    any time on its way. Nothing is taken to have been sent before the first of these slots.
    """
    outages = np.vstack([np.zeros_like(up[:1], int), np.cumsum(~up, axis=0)])
    delivers, sent = np.zeros_like(up), max(len(up) - delay, 0)
    delivers[delay:] = (outages[delay + 1 :] == outages[:sent]) & ~lost[:sent]
    return delivers
