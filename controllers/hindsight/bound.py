"""The hindsight bound of an episode.

It knows the whole episode, keeps every slot covert, and conserves flow only on average. With a
price on each link's mean capacity, the problem falls apart into a shortest path for each flow and a
max-weight problem for each slot, whose values add up to an upper bound.
"""

from dataclasses import dataclass

import numpy as np

from controllers.hindsight.epochs import epochs_of, mean_demand
from controllers.hindsight.passes import Episode, Sample, Slots
from controllers.hindsight.paths import Paths
from controllers.hindsight.search import search
from controllers.toolkit.episodes import open_episode
from covert_env._support.arrays import FloatArray
from covert_env.scenario import ScenarioLike
from covert_env.scoring.formulas import geometric_mean
from covert_env.world.channels import Channels
from covert_env.world.network import with_flows

_SAMPLED_SLOTS = 250


@dataclass(frozen=True, eq=False)
class HindsightBound:
    """The hindsight optimum lies between `feasible_kbps` and `fair_throughput_kbps`.

    Attributes:
        fair_throughput_kbps: The upper bound, in kbit/s. It is the value of the dual problem.
        feasible_kbps: The fair throughput of the best solution that was found, in kbit/s.
        gap: 1 − feasible / bound.
        rates: Each flow's mean rate in that solution while it is on, in kbit/s. Shape [F].
    """

    fair_throughput_kbps: float
    feasible_kbps: float
    gap: float
    rates: FloatArray


def hindsight_bound(
    scenario: ScenarioLike, seed: int = 0, *, slots: int | None = None
) -> HindsightBound:
    """More fair throughput than any covert controller can deliver in one episode.

    The bound knows all the episode's channels in advance, and lets data wait for as long as it
    likes. A team gets its limit once for each whole or part memory in the episode, to be spent at
    any time. The work needs no more memory for a longer episode.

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
    allowance, time_on = network.wardens.scored_allowance(slots), channels.schedule.time_on(slots)
    counted, most = time_on > 0, mean_demand(channels, slots)
    if not (counted.any() and most[counted].all()):
        return HindsightBound(0.0, 0.0, 0.0, np.zeros(network.num_flows))
    epochs = epochs_of(channels, slots, counted)
    if network.has_demand:
        network = with_flows(network, counted, most)
    elif _stand_still(channels, slots):
        slots = 1
    # A sample of the slots finds nearly the right prices, for a small part of the cost.
    stride = max(slots // _SAMPLED_SLOTS, 1)
    episode = Episode(network, channels, slots, allowance, epochs.starts)
    paths = Paths(network, epochs)
    found = search(network, Sample(episode, stride), paths, None)
    if stride > 1:
        # If some flow gets nothing in the sample, its prices say nothing of the other slots.
        prices = found.prices if found.rates.all() else None
        found = search(network, Slots(episode), paths, prices)
    rates = np.zeros(len(counted))
    rates[counted] = found.rates / time_on[counted]
    feasible, bound = geometric_mean(rates[counted]), found.bound / geometric_mean(time_on[counted])
    return HindsightBound(bound, feasible, 1 - feasible / bound, rates)


def _stand_still(channels: Channels, slots: int) -> bool:
    """Whether every slot has the gains of the first."""
    link_gain, willie_gain = next(channels.sampled_gains(slots, 1))
    return all(
        (block.link_gain == link_gain).all() and (block.willie_gain == willie_gain).all()
        for block in channels.blocks(slots)
    )
