"""How much of the hindsight bound no controller can reach: `python -m benchmarks.slack`.

The bound conserves flow only on average, so a link may carry data before it has arrived. Here the
same problem is solved with real queues, still in hindsight, and then with a limit on their mean
delay. All three use one slot in `STRIDE`, each held for that many, so the ratios are estimates.
"""

import sys

import cvxpy as cp
import numpy as np
from scipy import sparse

from controllers import hindsight_bound
from covert_env import Network
from covert_env.scenario import draw
from covert_env.world.channels import Channels
from covert_env.world.network import link_budgets
from covert_env.world.routing import usable_links

STRIDE = 50
DELAY_MS = 300.0
NETWORKS = 24
# A link divides its share among these ratios of power to share, which makes capacity linear. With
# its exact logarithm in thousands of cones, the solver stalls.
LEVELS = 3.0 ** np.arange(-3, 3)


def hindsight_optima(seed: int) -> list[float]:
    """The fair throughput on `small@seed`: on average, with queues, and with short queues."""
    scenario = draw("small", seed)
    network = Network.from_scenario(scenario)
    channels = Channels.for_seed(scenario, network, seed)
    link_gain, willie_gain = map(
        np.array, zip(*channels.sampled_gains(scenario.slots, STRIDE), strict=True)
    )
    usable = usable_links(network)
    links = np.flatnonzero(usable.any(axis=1))
    capacity, radios = _capacity(network, links, link_gain, willie_gain)

    steps, nodes = len(link_gain), np.eye(network.num_nodes)
    incidence = nodes[network.receiver[links]] - nodes[network.transmitter[links]]
    load, waiting, rates, delivery, averaged, queued = 0, 0, [], [], [], []
    for f, own in enumerate(usable[links].T):
        route = cp.Variable((steps, own.sum()), nonneg=True)
        load += route @ np.eye(len(links))[own]
        admit = cp.Variable(steps, bounds=[0, network.max_rate[f]])
        arrivals = route @ incidence[own] + cp.outer(admit, nodes[network.source[f]])
        kept = arrivals[:, np.unique(network.transmitter[links[own]])]
        backlog = cp.Variable(kept.shape, nonneg=True)  # in kbit/s × steps
        averaged.append(cp.sum(kept, axis=0) >= 0)
        queued.append((sparse.eye_array(steps) - sparse.eye_array(steps, k=-1)) @ backlog == kept)
        rates.append(cp.Variable())
        delivery.append(rates[f] == cp.sum(arrivals[:, network.destination[f]]) / steps)
        waiting += cp.sum(backlog) / steps

    common = [*radios, *delivery, load <= capacity]
    short = waiting * STRIDE * network.slot_ms <= DELAY_MS * sum(rates)
    # Tangents stand in for each logarithm, which leaves a linear program.
    log_rate = cp.Variable(len(rates))
    for touch in np.outer(np.geomspace(0.05, 3, 40), hindsight_bound(scenario, seed).rates):
        common.append(log_rate <= np.log(touch) + cp.hstack(rates) / touch - 1)
    utility = cp.Maximize(cp.sum(log_rate) / len(rates))
    return [_fair(cp.Problem(utility, common + c)) for c in (averaged, queued, [*queued, short])]


def _capacity(
    network: Network, links: np.ndarray, link_gain: np.ndarray, willie_gain: np.ndarray
) -> tuple[cp.Expression, list[cp.Constraint]]:
    """Each link's capacity [step, link], and the limits on power and shares."""
    budget = np.array([link_budgets(network, gain) for gain in willie_gain])[:, links]
    nodes = np.eye(network.num_nodes)
    ends = nodes[network.transmitter[links]] + nodes[network.receiver[links]]
    capacity, limits = 0, []
    for m, width in enumerate(network.bandwidth_khz):
        parts = [cp.Variable(budget.shape[:2], nonneg=True) for _ in LEVELS]
        share, power = sum(parts), sum(map(cp.multiply, LEVELS, parts))
        for level, part in zip(LEVELS, parts, strict=True):
            snr = level * link_gain[:, links, m] * budget[..., m]
            capacity += cp.multiply(width * np.log2(1 + snr), part)
        limits.append(power <= 1)
        limits.append(share @ ends <= 1)
        for w in range(network.num_willies):
            heard = willie_gain[:, w, network.transmitter[links], m] * budget[..., m]
            limits.append(cp.sum(cp.multiply(heard / network.max_snr[w, m], power), axis=1) <= 1)
    return capacity, limits


def _fair(problem: cp.Problem) -> float:
    problem.solve(cp.CLARABEL, max_threads=1, tol_gap_abs=2e-3, tol_gap_rel=2e-3, tol_feas=1e-5)
    return float(np.exp(problem.value)) if problem.status == cp.OPTIMAL else np.nan


def main() -> None:
    """Print each network's ratios to the bound, and their means. Arguments are other seeds."""
    print(f"network     with queues   within {DELAY_MS:.0f} ms")
    ratios = []
    for seed in map(int, sys.argv[1:] or range(NETWORKS)):
        bound, *others = hindsight_optima(seed)
        ratios.append(np.divide(others, bound))
        print(f"small@{seed:<5} {ratios[-1][0]:11.3f} {ratios[-1][1]:15.3f}", flush=True)
    print("mean        {:11.3f} {:15.3f}".format(*np.mean(ratios, axis=0)))


if __name__ == "__main__":
    main()
