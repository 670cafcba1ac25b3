"""The updates of the four primal blocks, each for one flow, link, node or Willie.

The paper writes each with terms ρ/2 × (residual + multiplier / ρ)². Multiplied out around the last
iterate, such a term leaves a price on the variable, multiplier + ρ × residual, and adds ρ to its
proximal weight α. So every update here reads `state.prices` and its own variables, and no others.
"""

from controllers.ppadmm.newton import Bracket, narrow, safeguard
from controllers.ppadmm.node.price_search import solve_node
from controllers.ppadmm.node.subproblem import LinkVector, NodeCost, NodeProblem, links_at
from controllers.ppadmm.problem import Problem, covert_slopes
from controllers.ppadmm.variables import AdmmState
from covert_env._support.jit import kernel
from covert_env.world.utility import best_rate


@kernel
def update_admission(problem: Problem, state: AdmmState, f: int, weight: float) -> None:
    """Congestion control, at the source of flow f. The paper's weight is α + ρ.

    x ← argmax U(x) + (flow price) x − weight / 2 × (x − xᵏ)², on [x_min, x_max].
    """
    admit, price = state.primal.admit, -state.prices.flow[problem.source[f], problem.column[f]]
    wanted = problem.demand[f] > 0
    admit[f] = best_rate(problem.utility, f, price, weight, admit[f]) if wanted else 0.0


@kernel
def update_routing(problem: Problem, state: AdmmState, l: int, alpha: float, rho: float) -> None:
    """Routing, on link l from node i to node j, for each modality and destination.

    r ← max(rᵏ − (flow price at i − flow price at j + rate price) / weight, 0).

    r is in three equalities, so its weight is α + 3ρ. A destination has no flow equality for its
    own data, which leaves α + 2ρ on its links.
    """
    i, j = problem.transmitter[l], problem.receiver[l]
    route, here, there = state.primal.route, state.prices.flow[i], state.prices.flow[j]
    relay_step, end_step = 1 / (alpha + 3 * rho), 1 / (alpha + 2 * rho)
    for m in range(route.shape[1]):
        if problem.links.max_power[l, m] > 0:
            rates, rate_price = route[l, m], state.prices.rate[l, m]
            for d in range(len(rates)):
                at_an_end = (problem.destinations[d] == i) | (problem.destinations[d] == j)
                step = end_step if at_an_end else relay_step
                rates[d] = max(rates[d] - step * (here[d] - there[d] + rate_price), 0.0)


@kernel
def update_radios(
    problem: Problem, state: AdmmState, n: int, m: int, weight: LinkVector, rho: float
) -> None:
    """Power control, aggregate rate and scheduling, at node n on modality m.

    (p, y, q) ← argmin ½ ‖(p, y, q) − target‖²_weight + ρ/2 × Σ_w A_w² × (Σp − Σpᵏ)²,

    within the local capacity and node-exclusive constraints. A variable's target is its value − its
    price / its weight. The paper's weights are α for p, and α + ρ for y and q.
    """
    radios, prices, target = state.primal.radios, state.prices, state.target
    outgoing, incoming = links_at(problem.links, n, m)
    power_price = squared_gains = previous_power = 0.0
    for w in range(len(prices.snr)):
        power_price -= prices.snr[w, m] * problem.willie_gain[w, n, m]
        squared_gains += problem.willie_gain[w, n, m] ** 2
    for l in outgoing:
        target.power[l, m] = radios.power[l, m] - power_price / weight.power
        target.rate[l, m] = radios.rate[l, m] + prices.rate[l, m] / weight.rate
        target.share[l, m] = radios.share[l, m] - prices.consensus[l, m] / weight.share
        previous_power += radios.power[l, m]
    for l in incoming:
        shift = prices.consensus[l, m] / weight.share
        target.receiver_share[l, m] = radios.receiver_share[l, m] + shift
    cost = NodeCost(weight, rho * squared_gains, previous_power)
    solve_node(NodeProblem(n, m, problem.links, target, cost), radios, state.warm)


@kernel
def update_snr(problem: Problem, state: AdmmState, w: int, m: int, weight: float) -> None:
    """The aggregate-SNR update, for Willie w on modality m. The paper's weight is α + ρ.

    s ← argmax G(g(s)) − (SNR price) s − weight / 2 × (s − sᵏ)², on [0, s_max].

    g falls as s grows, so the covertness constraint g(s) ≥ ln η is just s ≤ s_max.
    """
    previous, price = state.primal.snr[w, m], state.prices.snr[w, m]
    limit, covert_weight = problem.max_snr[w, m], problem.covert_weight[w, m]
    if covert_weight == 0:  # Problem 1, which has no G
        state.primal.snr[w, m] = min(max(previous - price / weight, 0.0), limit)
        return
    # The bracket starts just outside the range, so that a step can land on either end of it.
    snr, bracket = min(previous, limit), Bracket(-1e-300, limit * (1 + 1e-15))
    for attempt in range(100):
        slope, curvature = covert_slopes(problem, w, m, snr)
        derivative = covert_weight * slope - price - weight * (snr - previous)
        guess = min(max(snr + derivative / (weight - covert_weight * curvature), 0.0), limit)
        if abs(guess - snr) <= 1e-6 * limit:
            snr = guess
            break
        bracket = narrow(bracket, snr, derivative > 0)
        snr = safeguard(guess, bracket, attempt)
    state.primal.snr[w, m] = snr
