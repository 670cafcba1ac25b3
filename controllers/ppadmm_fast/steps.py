"""A penalty for each equality and a proximal weight for each variable, in place of ρ and α.

Give variable j a typical size d_j, and equality i a typical price γ_i. With coefficients Q_ij,

    penalty_i = γ_i / Σ_j |Q_ij| d_j   and   weight_j = Σ_i |Q_ij| γ_i / d_j

make diag(weight) ⪰ Qᵀ diag(penalty) Q, by Cauchy-Schwarz. With τ = 1 that is the condition for the
iteration to converge on fixed channels. The sizes and prices only set how fast it does.

Where a node's traffic is small and its multipliers high, it raises its typical prices and lowers
its typical rates, by one factor: its "dearness". Otherwise a small flow would take thousands of
iterations to raise its price.
"""

from typing import NamedTuple

import numpy as np

from controllers.ppadmm.link import Triple
from controllers.ppadmm.node import links_at
from controllers.ppadmm.state import Multipliers, Problem, State, zero_multipliers
from controllers.topology import usable_links
from covert_env._support.arrays import BoolArray, FloatArray
from covert_env._support.jit import kernel
from covert_env.world.network import Network

# Rates are in the iteration's unit, power in the node's budget, and SNR in s_max.
_RATE_SIZE, _SHARE_SIZE, _POWER_SIZE, _SNR_SIZE = 0.5, 0.5, 0.3, 0.3
# Prices are in units of x U′(x), which is 1 for log utility.
_FLOW_PRICE, _RATE_PRICE, _SHARE_PRICE, _SNR_PRICE = 0.7, 1.0, 0.5, 1.0
# Dearness rises above 1 where the price is above the first, and the rate below the second.
_DEAR_PRICE, _SMALL_RATE, _DEARNESS_STEP = 2.0, 0.3, 0.05
# Keeps the weight positive at a node that no Willie hears.
_LEAST_EXPOSURE = 0.02


class Steps(NamedTuple):
    """The steps of one slot."""

    routed: BoolArray  # where there is a routing variable [link, modality, destination]
    worth: float  # the unit of prices
    flow_dearness: FloatArray  # [node, destination]
    rate_dearness: FloatArray  # [node, modality]
    penalty: Multipliers


def build_steps(network: Network, problem: Problem) -> Steps:
    """Steps for `size_steps` to fill in."""
    typical = np.clip(problem.rate_unit, network.min_rate, network.max_rate)
    worth = max(float((typical * network.utility.numerical_slope(typical)).mean()), 1e-9)
    usable = np.zeros((network.num_links, len(problem.destinations)), dtype=bool)
    np.logical_or.at(usable.T, problem.column, usable_links(network).T)
    penalty = zero_multipliers(network, problem)
    penalty.consensus[:] = worth * _SHARE_PRICE / (2 * _SHARE_SIZE)
    return Steps(
        routed=network.supported[:, :, None] & usable[:, None, :],
        worth=worth,
        flow_dearness=np.ones_like(penalty.flow),
        rate_dearness=np.ones((network.num_nodes, network.num_modalities)),
        penalty=penalty,
    )


@kernel
def size_steps(problem: Problem, steps: Steps, state: State, sending: FloatArray) -> None:
    """Fit the penalties to the channels, the iterate, and Σ r [node, destination]."""
    multipliers, rate = state.multipliers, state.primal.radios.rate
    for n in range(len(sending)):
        for d in range(sending.shape[1]):
            _follow(steps.flow_dearness[n], d, -multipliers.flow[n, d] / steps.worth, sending[n, d])
        for m in range(rate.shape[1]):
            paid, sent = 0.0, 1e-100
            for l in links_at(problem.links, n, m).outgoing:
                paid += multipliers.rate[l, m] * rate[l, m]
                sent += rate[l, m]
            _follow(steps.rate_dearness[n], m, paid / sent / steps.worth, sent)
    _size_traffic_penalties(problem, steps)
    _size_snr_penalties(problem, steps)


@kernel
def _follow(dearness: FloatArray, i: int, price: float, rate: float) -> None:
    goal = min(price / _DEAR_PRICE, _SMALL_RATE / max(rate, 1e-3 * _SMALL_RATE))
    dearness[i] += _DEARNESS_STEP * (max(goal, 1.0) - dearness[i])


@kernel
def _size_traffic_penalties(problem: Problem, steps: Steps) -> None:
    flow, dearness = steps.penalty.flow, steps.flow_dearness
    flow.fill(0.0)  # first the sum of the sizes in each equality
    for f in range(len(problem.source)):
        n, d = problem.source[f], problem.column[f]
        flow[n, d] += _RATE_SIZE / dearness[n, d]
    for l in range(steps.routed.shape[0]):
        i, j = problem.transmitter[l], problem.receiver[l]
        for m in range(steps.routed.shape[1]):
            total = _RATE_SIZE / steps.rate_dearness[i, m]
            for d in range(flow.shape[1]):
                size = _RATE_SIZE / dearness[i, d] if steps.routed[l, m, d] else 0.0
                flow[i, d] += size
                flow[j, d] += size
                total += size
            steps.penalty.rate[l, m] = steps.worth * _RATE_PRICE * steps.rate_dearness[i, m] / total
    for k in range(flow.size):
        if flow.flat[k] > 0:
            flow.flat[k] = steps.worth * _FLOW_PRICE * dearness.flat[k] / flow.flat[k]


@kernel
def _size_snr_penalties(problem: Problem, steps: Steps) -> None:
    """Each needs one sum over the nodes, which is broadcast with the Willie's price."""
    gain, limit = problem.willie_gain, problem.max_snr
    for w in range(gain.shape[0]):
        for m in range(gain.shape[2]):
            size = _SNR_SIZE
            for n in range(gain.shape[1]):
                links = len(links_at(problem.links, n, m).outgoing)
                size += links * _POWER_SIZE * gain[w, n, m] / limit[w, m]
            steps.penalty.snr[w, m] = steps.worth * _SNR_PRICE / (size * limit[w, m] ** 2)


@kernel
def admit_weight(problem: Problem, steps: Steps, f: int) -> float:
    """The weight of x."""
    dearness = steps.flow_dearness[problem.source[f], problem.column[f]]
    return steps.worth * _FLOW_PRICE * dearness**2 / _RATE_SIZE


@kernel
def route_weight(problem: Problem, steps: Steps, l: int, m: int, d: int) -> float:
    """The weight of r."""
    i, j, dearness = problem.transmitter[l], problem.receiver[l], steps.flow_dearness
    ends = dearness[i, d] + (dearness[j, d] if j != problem.destinations[d] else 0.0)
    price = _FLOW_PRICE * ends + _RATE_PRICE * steps.rate_dearness[i, m]
    return steps.worth * price * dearness[i, d] / _RATE_SIZE


@kernel
def radio_weight(problem: Problem, steps: Steps, n: int, m: int) -> Triple:
    """The weights of one node's p, y and q."""
    exposure = _LEAST_EXPOSURE
    for w in range(len(problem.max_snr)):
        exposure += problem.willie_gain[w, n, m] / problem.max_snr[w, m]
    return Triple(
        steps.worth * _SNR_PRICE * exposure / _POWER_SIZE,
        steps.worth * _SHARE_PRICE / _SHARE_SIZE,
        steps.worth * _RATE_PRICE * steps.rate_dearness[n, m] ** 2 / _RATE_SIZE,
    )


@kernel
def snr_weight(problem: Problem, steps: Steps, w: int, m: int) -> float:
    """The weight of s."""
    return steps.worth * _SNR_PRICE / (_SNR_SIZE * problem.max_snr[w, m] ** 2)
