"""A penalty for each equality and a proximal weight for each variable, in place of ρ and α.

Give variable j a nominal size d_j, and equality i a nominal price γ_i. With coefficients Q_ij,

    penalty_i = γ_i / Σ_j |Q_ij| d_j   and   weight_j = Σ_i |Q_ij| γ_i / d_j

make diag(weight) ⪰ Qᵀ diag(penalty) Q, by Cauchy-Schwarz. With τ = 1 that is the condition for the
iteration to converge on fixed channels. The sizes and prices only set how fast it does.

Where a node's traffic is small and its multipliers high, it raises its nominal prices and lowers
its nominal rates, by one factor: its price scale. Otherwise a small flow would take thousands of
iterations to raise its price. The least scale sets the unit of rate in which the steps are taken.
So that unit can follow the channels, while the variables keep theirs.
"""

import math
from typing import NamedTuple

import numpy as np

from controllers.ppadmm.node.subproblem import LinkVector, links_at
from controllers.ppadmm.problem import Problem
from controllers.ppadmm.variables import AdmmState, Multipliers, zero_multipliers
from covert_env._support.arrays import BoolArray, FloatArray
from covert_env._support.jit import kernel
from covert_env.world.network import Network
from covert_env.world.routing import usable_links
from covert_env.world.utility import marginal_utility

# Rates are in the iteration's unit, power in the node's budget, and SNR in s_max.
_RATE_SIZE, _SHARE_SIZE, _POWER_SIZE, _SNR_SIZE = 0.5, 0.5, 0.3, 0.3
# Prices are in units of x U′(x), which is 1 for log utility.
_FLOW_PRICE, _RATE_PRICE, _SHARE_PRICE, _SNR_PRICE = 0.7, 1.0, 0.5, 1.0
# A price scale rises where the price is above the first, and the rate below the second.
_HIGH_PRICE, _SMALL_RATE, _SCALE_STEP = 2.0, 0.3, 0.05
_MOST_SCALE = 1e3  # times the least
# A flow's unit, in its nominal rate. A smaller one settles sooner on fixed channels, and a larger
# one follows fading better. Many flows hardly take turns, so it is never below the path's own rate.
_UNIT_IN_NOMINAL = 6.0
# Keeps the weight positive at a node that no Willie hears.
_LEAST_EXPOSURE = 0.02


class Preconditioner(NamedTuple):
    """The penalties of one slot, and the price scales from which its weights follow."""

    routed: BoolArray  # where there is a routing variable [link, modality, destination]
    price_unit: FloatArray  # x U′(x) at a nominal rate [1]
    least_flow_scale: FloatArray  # 1 / the unit of rate [destination]
    least_rate_scale: FloatArray  # the same for links, which carry any destination's data [1]
    flow_scale: FloatArray  # of the flow equalities [node, destination]
    rate_scale: FloatArray  # of the rate equalities of a node's links [node, modality]
    penalty: Multipliers


def build_preconditioner(network: Network, problem: Problem) -> Preconditioner:
    """A preconditioner with every price scale at 1, for `fit_preconditioner` to fill in."""
    penalty = zero_multipliers(network, problem)
    scaling = Preconditioner(
        routed=routing_variables(network, problem),
        price_unit=np.ones(1),
        least_flow_scale=np.ones(len(problem.destinations)),
        least_rate_scale=np.ones(1),
        flow_scale=np.ones_like(penalty.flow),
        rate_scale=np.ones((network.num_nodes, network.num_modalities)),
        penalty=penalty,
    )
    set_units(problem, scaling, np.zeros(network.num_flows))
    return scaling


@kernel
def set_units(problem: Problem, scaling: Preconditioner, nominal_kbps: FloatArray) -> None:
    """Suit the steps to each flow's nominal rate, or where that is 0 to the iteration's unit."""
    utility, flows = problem.utility, len(nominal_kbps)
    log_units = price_unit = 0.0
    for d in range(len(problem.destinations)):
        log_sum = count = 0.0  # flows to one destination share their r, and so a unit
        for f in range(flows):
            if problem.column[f] == d:
                unit = max(_UNIT_IN_NOMINAL, flows) * nominal_kbps[f] / problem.rate_unit
                unit = min(unit, utility.max_rate[f]) if unit > 0 else 1.0
                log_sum, count = log_sum + math.log(unit), count + 1
                rate = min(max(unit, utility.min_rate[f]), utility.max_rate[f])
                price_unit += rate * marginal_utility(utility, f, rate)[0] / flows
        scaling.least_flow_scale[d] = math.exp(-log_sum / count)
        log_units += log_sum
    scaling.least_rate_scale[0] = math.exp(-log_units / flows)
    if price_unit > 0:  # a user's utility may be flat there
        scaling.price_unit[0] = price_unit
    scaling.penalty.consensus.fill(scaling.price_unit[0] * _SHARE_PRICE / (2 * _SHARE_SIZE))


def routing_variables(network: Network, problem: Problem, up: BoolArray | None = None) -> BoolArray:
    """Where r can be of use [link, modality, destination], if only some radios are `up`."""
    by_flow = usable_links(network, None if up is None else np.any(up, axis=1))
    usable = np.zeros((network.num_links, len(problem.destinations)), dtype=bool)
    np.logical_or.at(usable.T, problem.column, by_flow.T)
    return (network.supported if up is None else up)[:, :, None] & usable[:, None, :]


@kernel
def fit_preconditioner(
    problem: Problem, scaling: Preconditioner, state: AdmmState, sending: FloatArray
) -> None:
    """Fit the penalties to the channels, the iterate, and Σ r [node, destination]."""
    multipliers, rate = state.multipliers, state.primal.radios.rate
    for n in range(len(sending)):
        for d in range(sending.shape[1]):
            price = -multipliers.flow[n, d] / scaling.price_unit[0]
            least = scaling.least_flow_scale[d]
            _adapt_scale(scaling.flow_scale[n], d, least, price, sending[n, d])
        for m in range(rate.shape[1]):
            cost, sent = 0.0, 1e-100
            for l in links_at(problem.links, n, m).outgoing:
                cost += multipliers.rate[l, m] * rate[l, m]
                sent += rate[l, m]
            price, least = cost / sent / scaling.price_unit[0], scaling.least_rate_scale[0]
            _adapt_scale(scaling.rate_scale[n], m, least, price, sent)
    _size_traffic_penalties(problem, scaling)
    _size_snr_penalties(problem, scaling)


@kernel
def _adapt_scale(scale: FloatArray, i: int, least: float, price: float, rate: float) -> None:
    """Move a price scale a little towards what the price and the rate call for."""
    goal = min(price / _HIGH_PRICE, _SMALL_RATE / max(rate, 1e-100), _MOST_SCALE * least)
    scale[i] = max(scale[i] + _SCALE_STEP * (max(goal, least) - scale[i]), least)


@kernel
def _size_traffic_penalties(problem: Problem, scaling: Preconditioner) -> None:
    """penalty = nominal price / Σ nominal sizes, for the flow and rate equalities."""
    flow, scale = scaling.penalty.flow, scaling.flow_scale
    flow.fill(0.0)  # first the sum of the sizes in each equality
    for f in range(len(problem.source)):
        n, d = problem.source[f], problem.column[f]
        flow[n, d] += _RATE_SIZE / scale[n, d]
    for l in range(scaling.routed.shape[0]):
        i, j = problem.transmitter[l], problem.receiver[l]
        for m in range(scaling.routed.shape[1]):
            total = _RATE_SIZE / scaling.rate_scale[i, m]
            for d in range(flow.shape[1]):
                size = _RATE_SIZE / scale[i, d] if scaling.routed[l, m, d] else 0.0
                flow[i, d] += size
                flow[j, d] += size
                total += size
            scaling.penalty.rate[l, m] = (
                scaling.price_unit[0] * _RATE_PRICE * scaling.rate_scale[i, m] / total
            )
    for k in range(flow.size):
        if flow.flat[k] > 0:
            flow.flat[k] = scaling.price_unit[0] * _FLOW_PRICE * scale.flat[k] / flow.flat[k]


@kernel
def _size_snr_penalties(problem: Problem, scaling: Preconditioner) -> None:
    """The same for the SNR equalities. Each needs a sum over the nodes, which is broadcast."""
    gain, limit = problem.willie_gain, problem.max_snr
    for w in range(gain.shape[0]):
        for m in range(gain.shape[2]):
            size = _SNR_SIZE
            for n in range(gain.shape[1]):
                links = len(links_at(problem.links, n, m).outgoing)
                size += links * _POWER_SIZE * gain[w, n, m] / limit[w, m]
            scaling.penalty.snr[w, m] = (
                scaling.price_unit[0] * _SNR_PRICE / (size * limit[w, m] ** 2)
            )


@kernel
def admit_weight(problem: Problem, scaling: Preconditioner, f: int) -> float:
    """The weight of x."""
    scale = scaling.flow_scale[problem.source[f], problem.column[f]]
    return scaling.price_unit[0] * _FLOW_PRICE * scale**2 / _RATE_SIZE


@kernel
def route_weight(problem: Problem, scaling: Preconditioner, l: int, m: int, d: int) -> float:
    """The weight of r."""
    i, j, scale = problem.transmitter[l], problem.receiver[l], scaling.flow_scale
    ends = scale[i, d] + (scale[j, d] if j != problem.destinations[d] else 0.0)
    price = _FLOW_PRICE * ends + _RATE_PRICE * scaling.rate_scale[i, m]
    return scaling.price_unit[0] * price * scale[i, d] / _RATE_SIZE


@kernel
def radio_weight(problem: Problem, scaling: Preconditioner, n: int, m: int) -> LinkVector:
    """The weights of one node's p, y and q."""
    exposure = _LEAST_EXPOSURE
    for w in range(len(problem.max_snr)):
        exposure += problem.willie_gain[w, n, m] / problem.max_snr[w, m]
    return LinkVector(
        scaling.price_unit[0] * _SNR_PRICE * exposure / _POWER_SIZE,
        scaling.price_unit[0] * _SHARE_PRICE / _SHARE_SIZE,
        scaling.price_unit[0] * _RATE_PRICE * scaling.rate_scale[n, m] ** 2 / _RATE_SIZE,
    )


@kernel
def snr_weight(problem: Problem, scaling: Preconditioner, w: int, m: int) -> float:
    """The weight of s."""
    return scaling.price_unit[0] * _SNR_PRICE / (_SNR_SIZE * problem.max_snr[w, m] ** 2)
