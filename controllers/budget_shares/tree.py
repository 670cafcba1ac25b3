"""A spanning tree of the nodes that can hear each other, which mends itself when links fail.

Each node follows the neighbour that is fewest hops from the best root. The best is the centre of
the graph, and otherwise the first node. Word of a root that is cut off goes round with ever more
hops, until there are more than nodes.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from controllers.budget_shares.messages import HOPS, IS_PARENT, ROOT, SLOT, Messages, heard, told
from covert_env._support.arrays import BoolArray
from covert_env._support.jit import kernel
from covert_env.messages.hops import centre
from covert_env.world.network import Network, message_graph

# A neighbour is given up after a silence that chance would bring this rarely.
_FALSE_ALARM = 1e-5


class Tree(NamedTuple):
    """A node's place in the tree."""

    rank: int  # as a root: the least is the best
    nodes: int
    patience: float  # the age, in slots, at which a neighbour's last message no longer counts
    live: BoolArray  # whether it counts [neighbour]
    branch: BoolArray  # whether it is the node's parent or child [neighbour]


def initial_tree(network: Network, node: int, neighbours: int, period: int) -> Tree:
    """A node that has heard from nobody. It writes once in `period` slots."""
    loss = min(max(network.message_loss, _FALSE_ALARM), 0.999)
    patience = network.message_delay_slots + period * (1 + math.log(_FALSE_ALARM, loss))
    rank = -1 if node == _centre(network) else node
    live, branch = np.zeros(neighbours, bool), np.zeros(neighbours, bool)
    return Tree(rank, network.num_nodes, patience, live, branch)


@kernel
def find_branches(tree: Tree, messages: Messages, slot: int) -> None:
    """Choose a parent, and write the messages' heads."""
    root, hops, parent = float(tree.rank), 0.0, -1
    for k in range(len(tree.live)):
        head = heard(messages, k).head
        tree.live[k] = slot - head[SLOT] <= tree.patience
        better = head[ROOT] < root or (head[ROOT] == root and head[HOPS] + 1 < hops)
        if tree.live[k] and better and not head[IS_PARENT] and head[HOPS] + 1 < tree.nodes:
            root, hops, parent = head[ROOT], head[HOPS] + 1, k
    for k in range(len(tree.live)):
        tree.branch[k] = k == parent or (tree.live[k] and heard(messages, k).head[IS_PARENT] > 0)
        head = told(messages, k).head
        head[SLOT], head[ROOT], head[HOPS], head[IS_PARENT] = slot, root, hops, k == parent


@lru_cache(maxsize=1)
def _centre(network: Network) -> int:
    return centre(message_graph(network))
