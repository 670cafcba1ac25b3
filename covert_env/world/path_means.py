"""How far each queue is from its flow's destination, by what the links have lately been worth.

A link's length is the time that a bit takes on it: 1 / the mean of what it could carry covertly if
no other link sent.
"""

import math
from typing import NamedTuple

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray, IntArray
from covert_env._support.jit import kernel
from covert_env.physics.layout import NetworkArrays
from covert_env.world.network import Network
from covert_env.world.routing import RoutingTable, find_paths

MEAN_SLOTS = 2000.0
# Lengths change slowly, so paths are found only this often, and when a link fails or returns.
_PATH_SLOTS = 8.0


class PathMeans(NamedTuple):
    """Each array has a leading axis of worlds, and starts an episode at 0."""

    rate: FloatArray  # the mean, in kbit/s [link]
    slots_up: FloatArray  # [link]
    length: FloatArray  # when the paths were last found; infinite while it is down [link]
    distance: FloatArray  # [flow, node]
    next_link: IntArray  # [flow, node]
    path: FloatArray  # the source's last finite distance, or 0 if it never had one [flow]
    nominal: FloatArray  # an estimate of each flow's covert rate, in kbit/s [flow]
    due: FloatArray  # the slots until paths are found again


def empty_path_means(network: Network, count: int) -> PathMeans:
    """Nothing has been measured yet."""
    links, flows = (count, network.num_links), (count, network.num_flows)
    queues = (*flows, network.num_nodes)
    paths = np.zeros(queues), np.zeros(queues, np.int64), np.zeros(flows), np.zeros(flows)
    return PathMeans(np.zeros(links), np.zeros(links), np.zeros(links), *paths, np.zeros(count))


@kernel
def measure_paths(
    means: PathMeans, b: int, net: NetworkArrays, usable: BoolArray, rate: FloatArray, stride: float
) -> bool:
    """Take in what each link could carry alone [link], in a step that stands for `stride` slots.

    Returns whether the paths were found anew.
    """
    means.due[b] -= stride
    for l in range(len(rate)):
        if rate[l] > 0:  # an outage says nothing of what a link will carry when it is back
            means.slots_up[b, l] += stride
            newest = stride / min(means.slots_up[b, l], MEAN_SLOTS)
            means.rate[b, l] += newest * (rate[l] - means.rate[b, l])
        if (rate[l] > 0) != (means.length[b, l] < math.inf):
            means.due[b] = 0.0
    if means.due[b] > 0:
        return False
    means.due[b] = _PATH_SLOTS
    for l in range(len(rate)):
        means.length[b, l] = 1 / means.rate[b, l] if rate[l] > 0 else math.inf
    find_paths(RoutingTable(usable, means.length[b], means.distance[b], means.next_link[b]), net)
    for f, source in enumerate(net.source):
        if means.distance[b, f, source] < math.inf:
            means.path[b, f] = means.distance[b, f, source]
        # What its best path carries if the links take turns, lessened for the other flows.
        share = 1 / (means.path[b, f] * math.sqrt(len(net.source))) if means.path[b, f] else 0.0
        means.nominal[b, f] = min(max(share, net.min_rate[f]), net.max_rate[f])
    return True


@kernel
def relative_distance(means: PathMeans, b: int, f: int, n: int) -> float:
    """A node's distance over the source's: 0 at the destination. It may be infinite."""
    return means.distance[b, f, n] / max(means.path[b, f], 1e-300)
