"""One slot's bids as a graph, in numbers that have no units and name no node, flow or Willie."""

import math
from typing import NamedTuple

import numpy as np

from controllers.guided.stages import Guidance
from controllers.toolkit.routing.bids import offer
from covert_env._support.arrays import FloatArray, IntArray
from covert_env._support.jit import Compiled, kernel
from covert_env.physics.logarithm import log1p
from covert_env.physics.radio import gain_to_willie
from covert_env.wardens.budget import link_budget
from covert_env.world.network import Network
from covert_env.world.state import Observation

FEATURES = 10
STRENGTH = 0
"""The feature by which a bid counts in what the others hear of it."""

_DECADES = 3.0
_TINY = 1e-200
# Of a flow's mean rate. Less is what rounding leaves in a queue that has been emptied.
_LEAST_WANTED = 1e-6


class BidGraph(NamedTuple):
    """A bid is a flow's wish to cross a link.

    Bids that share a node compete for a band, and those that one Willie hears for its budget.
    """

    ends: IntArray  # the link's two nodes [bid, 2]
    features: FloatArray  # [bid, modality, FEATURES]
    exposure: FloatArray  # the part of a Willie's budget that it uses alone [bid, modality, willie]


class BidBook(NamedTuple):
    """The bids in physical units. "Alone" is with a whole band and the whole covert budget."""

    link: IntArray  # in rising order [bid]
    flow: IntArray  # [bid]
    worth: FloatArray  # of its first bit [bid]
    wanted: FloatArray  # as in `Bids` [bid]
    capacity: FloatArray  # alone [bid, modality]
    gain: FloatArray  # the worth of the data that it would move alone [bid, modality]


def empty_book(network: Network) -> tuple[BidBook, BidGraph]:
    """Arrays with room for a bid by every flow on every link."""
    bids = network.num_links * network.num_flows
    radios = (bids, network.num_modalities)
    book = BidBook(*np.zeros((2, bids), np.int64), *np.zeros((2, bids)), *np.zeros((2, *radios)))
    features, exposure = np.zeros((*radios, FEATURES)), np.zeros((*radios, network.num_willies))
    return book, BidGraph(np.zeros((bids, 2), np.int64), features, exposure)


@Compiled
def collect(guidance: Guidance, seen: Observation, book: BidBook, graph: BidGraph) -> int:
    """Write the slot's bids into the first rows, once the prices are set. Returns how many."""
    net, table, prices, bids = guidance.net, guidance.table, guidance.prices, guidance.bids
    count = 0
    for l in range(len(net.transmitter)):
        first = count
        for f in range(len(prices.rate)):
            if table.usable[l, f]:
                worth, _, wanted = offer(bids, prices, net, seen.backlog, l, f)
                if wanted > _LEAST_WANTED * prices.rate[f]:
                    book.link[count], book.flow[count] = l, f
                    book.worth[count], book.wanted[count] = worth, wanted
                    _try_alone(guidance, seen, book, graph, count)
                    count += 1
        _compare_on_link(book, graph.features, first, count)
    _compare_on_bands(book, graph.features, count)
    return count


@kernel
def _try_alone(
    guidance: Guidance, seen: Observation, book: BidBook, graph: BidGraph, b: int
) -> None:
    """All of a bid's row that needs no other bid."""
    net, prices = guidance.net, guidance.prices
    l, f, worth, wanted = book.link[b], book.flow[b], book.worth[b], book.wanted[b]
    i, j = net.transmitter[l], net.receiver[l]
    graph.ends[b, 0], graph.ends[b, 1] = i, j
    # The worth of a bit falls as the two queues level. This is its fall for each kbit/s.
    fall = prices.value[f] * (prices.stiffness[f, i] + prices.stiffness[f, j]) * net.slot_ms
    total = 0.0
    for m in range(len(net.bandwidth_khz)):
        power, loudest = link_budget(net, seen.willie_gain, l, m), 0.0
        for w in range(len(seen.willie_gain)):
            snr = gain_to_willie(net, seen.willie_gain, w, l, m) * power
            graph.exposure[b, m, w] = snr / net.max_snr[w, m]
            loudest = max(loudest, graph.exposure[b, m, w])
        nats = log1p(seen.link_gain[l, m] * power)
        book.capacity[b, m] = net.bandwidth_khz[m] * nats / math.log(2)
        moved = min(book.capacity[b, m], wanted)
        book.gain[b, m] = moved * (worth - fall * moved / 2)
        total += book.capacity[b, m]
        graph.features[b, m, 3] = loudest
        graph.features[b, m, 4] = _decades(nats, 1.0)
        graph.features[b, m, 5] = _decades(wanted, book.capacity[b, m])
    for m in range(len(net.bandwidth_khz)):
        graph.features[b, m, 6] = _decades(wanted, total)
        graph.features[b, m, 7] = _decades(wanted, prices.rate[f]) - 1
        graph.features[b, m, 8] = fall * wanted / worth


@kernel
def _compare_on_link(book: BidBook, features: FloatArray, first: int, end: int) -> None:
    """Each bid against the best of those for the same link."""
    for m in range(features.shape[1]):
        best = _TINY
        for b in range(first, end):
            best = max(best, book.gain[b, m])
        for b in range(first, end):
            features[b, m, 9] = book.gain[b, m] / best


@kernel
def _compare_on_bands(book: BidBook, features: FloatArray, count: int) -> None:
    """Each bid against the best of all: by what it would move, and by what it could."""
    for m in range(features.shape[1]):
        best_gain = best_claim = _TINY
        for b in range(count):
            best_gain = max(best_gain, book.gain[b, m])
            best_claim = max(best_claim, book.worth[b] * book.capacity[b, m])
        for b in range(count):
            features[b, m, STRENGTH] = book.gain[b, m] / best_gain
            features[b, m, 1] = _decades(book.gain[b, m], best_gain) + 1
            features[b, m, 2] = _decades(book.worth[b] * book.capacity[b, m], best_claim) + 1


@kernel
def _decades(value: float, unit: float) -> float:
    return min(max(math.log10(max(value, _TINY) / max(unit, _TINY)), -_DECADES), _DECADES)
