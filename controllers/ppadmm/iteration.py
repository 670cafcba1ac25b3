"""One iteration of PP-ADMM, as the paper has it."""

from typing import NamedTuple

from controllers.ppadmm.link import Triple
from controllers.ppadmm.node import Node, links_at, solve_node
from controllers.ppadmm.residuals import add_scaled, snr_residuals, traffic_residuals
from controllers.ppadmm.snr import best_snr
from controllers.ppadmm.state import Multipliers, Problem, State
from covert_env._support.jit import kernel
from covert_env.world.utility import best_rate


class Steps(NamedTuple):
    """The algorithm's three parameters."""

    alpha: float  # the proximal weight
    rho: float  # the penalty
    tau: float  # the dual step


@kernel
def iterate(problem: Problem, steps: Steps, state: State) -> None:
    """Advance one iteration. Every block reads the same prices, so their order is free."""
    compute_prices(problem, steps, state)
    _update_admission(problem, steps, state)
    _update_routing(problem, steps, state)
    _update_radios(problem, steps, state)
    _update_snr(problem, steps, state)
    _update_multipliers(problem, steps, state)


@kernel
def compute_prices(problem: Problem, steps: Steps, state: State) -> None:
    """Multiplier + ρ × residual. Only the SNR's residual moves with the channels."""
    snr_residuals(problem, state.primal, state.residuals.snr)
    _add_residuals(state.prices, state.multipliers, steps.rho, state.residuals)


@kernel
def _update_admission(problem: Problem, steps: Steps, state: State) -> None:
    admit = state.primal.admit
    for f in range(len(admit)):
        price = -state.prices.flow[problem.source[f], problem.column[f]]
        admit[f] = best_rate(problem.utility, f, price, steps.alpha + steps.rho, admit[f])


@kernel
def _update_routing(problem: Problem, steps: Steps, state: State) -> None:
    route, prices = state.primal.route, state.prices
    # r is in three equalities, or in two if one end of its link is the destination.
    relay_step, end_step = 1 / (steps.alpha + 3 * steps.rho), 1 / (steps.alpha + 2 * steps.rho)
    for l in range(route.shape[0]):
        i, j = problem.transmitter[l], problem.receiver[l]
        for m in range(route.shape[1]):
            if problem.links.max_power[l, m] > 0:
                rates, here, there, toll = (
                    route[l, m],
                    prices.flow[i],
                    prices.flow[j],
                    prices.rate[l, m],
                )
                for d in range(len(rates)):
                    at_an_end = (problem.destinations[d] == i) | (problem.destinations[d] == j)
                    step = end_step if at_an_end else relay_step
                    rates[d] = max(rates[d] - step * (here[d] - there[d] + toll), 0.0)


@kernel
def _update_radios(problem: Problem, steps: Steps, state: State) -> None:
    weight = Triple(steps.alpha, steps.alpha + steps.rho, steps.alpha + steps.rho)
    gain, radios = problem.willie_gain, state.primal.radios
    for n in range(gain.shape[1]):
        for m in range(gain.shape[2]):
            squares = 0.0
            for w in range(gain.shape[0]):
                squares += gain[w, n, m] ** 2
            node = pose_node(problem, state, n, m, weight, steps.rho * squares)
            solve_node(problem.links, node, state.target, radios, state.warm)


@kernel
def pose_node(
    problem: Problem, state: State, n: int, m: int, weight: Triple, coupling: float
) -> Node:
    """Complete the squares: each variable's target is its value − its price / its weight."""
    radios, prices, target, links = state.primal.radios, state.prices, state.target, problem.links
    heard = total_power = 0.0
    for w in range(len(prices.snr)):
        heard += prices.snr[w, m] * problem.willie_gain[w, n, m]
    for l in links_at(links, n, m).outgoing:
        target.power[l, m] = radios.power[l, m] + heard / weight.power
        target.rate[l, m] = radios.rate[l, m] + prices.rate[l, m] / weight.rate
        target.share[l, m] = radios.share[l, m] - prices.consensus[l, m] / weight.share
        total_power += radios.power[l, m]
    for l in links_at(links, n, m).incoming:
        shift = prices.consensus[l, m] / weight.share
        target.receiver_share[l, m] = radios.receiver_share[l, m] + shift
    return Node(n, m, weight, coupling, total_power)


@kernel
def _update_snr(problem: Problem, steps: Steps, state: State) -> None:
    snr, weight = state.primal.snr, steps.alpha + steps.rho
    for w in range(snr.shape[0]):
        for m in range(snr.shape[1]):
            snr[w, m] = best_snr(problem, w, m, state.prices.snr[w, m], weight, snr[w, m])


@kernel
def _update_multipliers(problem: Problem, steps: Steps, state: State) -> None:
    traffic_residuals(problem, state.primal, state.residuals)
    snr_residuals(problem, state.primal, state.residuals.snr)
    _add_residuals(state.multipliers, state.multipliers, steps.tau * steps.rho, state.residuals)


@kernel
def _add_residuals(
    result: Multipliers, base: Multipliers, factor: float, residuals: Multipliers
) -> None:
    add_scaled(result.flow, base.flow, factor, residuals.flow)
    add_scaled(result.rate, base.rate, factor, residuals.rate)
    add_scaled(result.snr, base.snr, factor, residuals.snr)
    add_scaled(result.consensus, base.consensus, factor, residuals.consensus)
