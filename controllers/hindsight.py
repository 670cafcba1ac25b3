"""The hindsight bound: more fair throughput than any covert controller can deliver.

It knows the whole episode, keeps every slot covert, and conserves flow only on average. With a
price on each link's mean capacity, the problem falls apart into a shortest path for each flow and a
max-weight problem for each slot, whose values add up to an upper bound. Each pass over the slots
also gives capacities that can be reached. A small program mixes those into a feasible solution, and
its duals are the next prices (Dantzig-Wolfe decomposition, with box steps).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from controllers.maxweight.allocation import allocate, build_allocator
from controllers.optimum.conic import Program
from controllers.optimum.constraints import add_traffic
from controllers.optimum.yardstick import open_episode
from covert_env._support.arrays import FloatArray
from covert_env.errors import SolverError
from covert_env.scenario import ScenarioLike
from covert_env.scoring.formulas import geometric_mean
from covert_env.world.channels import Channels
from covert_env.world.network import Network

_TARGET_GAP = 0.005
_SLOT_GAP = 0.001
_MOST_PASSES = 120
_SAMPLED_SLOTS = 250
_LARGEST_EXPONENT = 700.0
# Each part of the episode, on each modality, mixes the passes in its own way.
_PARTS = 8
_KNOTS = np.sinh(np.linspace(-5, 5, 61)) / 10  # as ln(rate / expected rate)


@dataclass(frozen=True, eq=False)
class HindsightBound:
    """The hindsight optimum lies between `feasible_kbps` and `fair_throughput_kbps`.

    Attributes:
        fair_throughput_kbps: The upper bound, in kbit/s. It is the value of the dual problem.
        feasible_kbps: The fair throughput of the best solution that was found, in kbit/s.
        gap: 1 − feasible / bound.
        rates: Each flow's mean rate in that solution, in kbit/s. Shape [F].

    Example:
        >>> bound = hindsight_bound("diamond", slots=2)
        >>> bound.rates.shape, bool(bound.gap < 0.01)
        ((2,), True)
    """

    fair_throughput_kbps: float
    feasible_kbps: float
    gap: float
    rates: FloatArray


class _Pass(NamedTuple):
    """What one set of prices gives."""

    bound: float
    capacity: FloatArray  # what each part adds to the episode's mean [part × modality, link]


def hindsight_bound(
    scenario: ScenarioLike, seed: int = 0, *, slots: int | None = None
) -> HindsightBound:
    """More fair throughput than any covert controller can deliver in one episode.

    The bound knows all the episode's channels in advance, and lets data wait for as long as it
    likes. Memory does not grow with the episode's length.

    Args:
        scenario: A built-in's name, a path, a dictionary of keys or a `Scenario`.
        seed: Which episode to bound.
        slots: The episode's length. The default is the scenario's.

    Returns:
        The bound, and a feasible solution that shows how tight it is.

    Example:
        Where the channels stand still, hindsight gains nothing over the optimum of one slot.

        >>> from controllers import solve
        >>> bound = hindsight_bound("diamond", slots=2)
        >>> round(bound.fair_throughput_kbps / geometric_mean(solve("diamond").admit), 1)
        1.0
    """
    network, channels, slots = open_episode(scenario, seed, slots)
    episode = _Episode(network, channels, slots)
    prices, box = episode.first_prices(), 2.0
    if (stride := slots // _SAMPLED_SLOTS) > 1:
        # A sample of the slots finds nearly the right prices, for a small part of the cost.
        prices, box = _search(episode, prices, box, stride)[1], 1.1
    return _search(episode, prices, box, stride=1)[0]


class _Episode:
    """Answers prices with a bound, and with capacities."""

    def __init__(self, network: Network, channels: Channels, slots: int) -> None:
        self.network, self._channels, self._slots = network, channels, slots
        self._allocator = allocator = build_allocator(network, _SLOT_GAP)
        # Scoring uses the true DEP, which can allow more than the optimisers' concave bound does.
        allocator.net.max_snr[:] = network.wardens.scored_ceiling()
        self._link_gain = np.zeros(network.supported.shape)
        self._willie_gain = np.zeros(
            (network.num_willies, network.num_nodes, network.num_modalities)
        )
        self._allocate = allocate.bind(allocator, self._link_gain, self._willie_gain)

    def first_prices(self) -> FloatArray:
        """Equal prices, at which the network's capacity is worth what its flows would pay."""
        prices = np.ones(self.network.num_links)
        capacity = self.answer(prices, max(self._slots // _SAMPLED_SLOTS, 1)).capacity.sum()
        return prices * self.network.num_flows / max(capacity, 1e-100)

    def answer(self, prices: FloatArray, stride: int) -> _Pass:
        """One pass over every `stride`-th slot."""
        network, sampled = self.network, math.ceil(self._slots / stride)
        self._allocator.weight[:] = prices
        capacity = np.zeros((min(_PARTS, sampled), *network.supported.shape))
        revenue = 0.0
        for count, gains in enumerate(self._channels.sampled_gains(self._slots, stride)):
            self._link_gain[:], self._willie_gain[:] = gains
            revenue += self._allocate.run()
            capacity[count * len(capacity) // sampled] += self._allocator.capacity
        rates, cost = self.demand(prices)
        mean_log_rate = ((np.log(rates) - cost * rates).sum() + revenue / sampled) / len(rates)
        by_part = capacity.transpose(0, 2, 1).reshape(-1, network.num_links) / sampled
        return _Pass(math.exp(min(mean_log_rate, _LARGEST_EXPONENT)), by_part)

    def demand(self, prices: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The rate that maximises ln x − x × cost for each flow, and that cost of its best path."""
        network = self.network
        shape = (network.num_nodes, network.num_nodes)
        graph = csr_array((prices, (network.transmitter, network.receiver)), shape)
        cost = dijkstra(graph, indices=network.source)[
            range(network.num_flows), network.destination
        ]
        return np.minimum(1 / cost, network.max_rate), cost


def _search(
    episode: _Episode, prices: FloatArray, box: float, stride: int
) -> tuple[HindsightBound, FloatArray]:
    """Close the gap. Returns the result, and the prices of the lowest bound."""
    bound, centre, passes = math.inf, prices, []
    for _ in range(_MOST_PASSES):
        latest = episode.answer(prices, stride)
        passes.append(latest.capacity)
        if latest.bound < bound:
            bound, centre = latest.bound, prices
        known = (episode.network, np.array(passes), episode.demand(centre)[0])
        rates, _ = _mix(*known)
        feasible = geometric_mean(rates)
        if feasible >= (1 - _TARGET_GAP) * bound:
            break
        _, prices = _mix(*known, (centre / box, centre * box))
    return HindsightBound(bound, feasible, 1 - feasible / bound, rates), centre


def _mix(
    network: Network,
    passes: FloatArray,
    expected: FloatArray,
    box: tuple[FloatArray, FloatArray] | None = None,
) -> tuple[FloatArray, FloatArray]:
    """The best rates on a mixture of the passes [pass, part, link], and the links' prices.

    Capacity is concave, so mixing the passes' powers and shares gives at least the mixed capacity.
    A box lets capacity be sold at its low prices and bought at its high ones, which holds the
    prices within it.
    """
    program, links = Program(), np.arange(network.num_links)
    rate_unit = geometric_mean(expected)
    traffic = add_traffic(program, network, rate_unit)
    # Tangents stand in for ln x, closest near the expected rates: a linear program never stalls.
    tangent = np.arange(len(_KNOTS) * network.num_flows).reshape(len(_KNOTS), -1)
    program.nonnegative(
        np.repeat(_KNOTS - 1, network.num_flows),
        (tangent, traffic.admit, np.exp(-_KNOTS)[:, None] * rate_unit / expected),
        (tangent, traffic.utility, -1.0),
    )
    mixture = program.variables(*passes.shape[:2])
    trades = program.variables(0 if box is None else 2, len(links))
    program.at_least(np.append(mixture, trades), 0.0)
    program.nonnegative(np.ones(passes.shape[1]), (np.arange(passes.shape[1]), mixture, -1.0))
    rows = program.nonnegative(
        np.zeros(len(links)),
        (links, mixture[:, :, None], passes / rate_unit),
        (links[:, None], traffic.route, -1.0),
        *((links, trade, sign) for trade, sign in zip(trades, (-1.0, 1.0), strict=False)),
    )
    cost = np.zeros(program.size)
    cost[traffic.utility] = -1.0
    if box is not None:
        cost[trades] = -box[0] * rate_unit, box[1] * rate_unit
    if (answer := program.minimise(cost, tolerance=1e-7)) is None:
        raise SolverError("Clarabel called the bound's program infeasible, which it cannot be.")
    prices = answer.prices[rows] / rate_unit
    rates = np.maximum(answer.values[traffic.admit], 0) * rate_unit
    return rates, prices if box is None else np.clip(prices, *box)
