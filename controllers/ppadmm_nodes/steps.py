"""One node's part of an iteration, in the four steps between which it must hear from others."""

from typing import NamedTuple

from controllers.ppadmm.alpha_bound import MARGIN, frobenius_bound, squared_gains
from controllers.ppadmm.blocks import update_admission, update_radios, update_routing, update_snr
from controllers.ppadmm.iteration import AdmmParameters, add_residuals, has_diverged
from controllers.ppadmm.node.subproblem import LinkVector
from controllers.ppadmm.problem import Problem, set_gains
from controllers.ppadmm.residuals import snr_residuals, traffic_residuals
from controllers.ppadmm.schedule import write_action
from controllers.ppadmm.variables import AdmmState
from controllers.toolkit.neighbourhood import HERE
from covert_env._support.arrays import FloatArray
from covert_env._support.jit import Compiled
from covert_env.world.state import Action, Observation

PRICES, PRIMAL, SUMS, TOTALS = range(4)
"""The kinds of message. Each is a flat array whose first number is its kind."""


class Messages(NamedTuple):
    """The last messages of each kind. A neighbour's is [kind, by destination, by modality]."""

    told: FloatArray  # [PRICES or PRIMAL, neighbour, entry]
    heard: FloatArray  # the same
    own_terms: FloatArray  # the SNR residuals at the last gains and at these [2, willie, modality]
    children: FloatArray  # their `sums` [neighbour, entry]
    sums: FloatArray  # [kind, both SNR residuals, Σ A² by modality]
    totals: FloatArray  # [kind, SNR prices, α]


class NodeState(NamedTuple):
    """A node's part of PP-ADMM. Entries that others own hold what they last said."""

    problem: Problem  # of its neighbourhood
    state: AdmmState
    parameters: AdmmParameters  # with the least α
    adapt: bool  # whether α is raised to what the channels ask
    is_root: bool
    outgoing: int  # its own links come first, and then those that lead to it
    messages: Messages


@Compiled
def announce(node: NodeState, seen: Observation) -> None:
    """Take the slot's gains, and write the `PRICES`."""
    problem, state, messages = node.problem, node.state, node.messages
    # The last iteration's update of χ waits for this slot's sums, which saves a pass of the tree.
    snr_residuals(problem, state.primal, messages.own_terms[0])
    set_gains(problem, seen)
    snr_residuals(problem, state.primal, messages.own_terms[1])
    add_residuals(state.prices, state.multipliers, node.parameters.rho, state.residuals)
    columns, told = len(problem.destinations), messages.told[PRICES]
    for k in range(len(told)):
        for d in range(columns):
            told[k, 1 + d] = state.prices.flow[HERE, d]
    for l in range(node.outgoing):
        for m in range(len(problem.links.scale)):
            told[problem.receiver[l] - 1, 1 + columns + m] = state.prices.consensus[l, m]


@Compiled
def add_up(node: NodeState) -> None:
    """Write the `SUMS`. The root has those of the whole network, and writes the `TOTALS`."""
    messages, (alpha, rho, tau) = node.messages, node.parameters
    pairs, modalities = node.problem.max_snr.size, len(node.problem.links.scale)
    sums = messages.sums[1:]
    for i in range(2 * pairs):
        sums[i] = messages.own_terms.flat[i]
    for m in range(modalities):
        sums[2 * pairs + m] = squared_gains(node.problem, m)
    for k in range(len(messages.children)):
        for i in range(len(sums)):
            sums[i] += messages.children[k, 1 + i]
    if not node.is_root:
        return
    multipliers = node.state.multipliers.snr
    for i in range(pairs):
        multipliers.flat[i] += tau * rho * sums[i]
        messages.totals[1 + i] = multipliers.flat[i] + rho * sums[pairs + i]
    for m in range(modalities if node.adapt else 0):
        alpha = max(alpha, MARGIN * frobenius_bound(sums[2 * pairs + m], rho, tau))
    messages.totals[-1] = alpha


@Compiled
def update_primal(node: NodeState) -> None:
    """Update the node's own variables at the prices that it has heard, and write the `PRIMAL`."""
    problem, state, messages = node.problem, node.state, node.messages
    alpha, rho = messages.totals[-1], node.parameters.rho
    (willies, modalities), columns = problem.max_snr.shape, len(problem.destinations)
    heard, told = messages.heard[PRICES], messages.told[PRIMAL]
    for i in range(willies * modalities):
        state.prices.snr.flat[i] = messages.totals[1 + i]
    for k in range(len(heard)):
        for d in range(columns):
            state.prices.flow[1 + k, d] = heard[k, 1 + d]
    for l in range(node.outgoing, len(problem.transmitter)):
        for m in range(modalities):
            state.prices.consensus[l, m] = heard[problem.transmitter[l] - 1, 1 + columns + m]

    for f in range(len(problem.source)):
        if problem.source[f] == HERE:
            update_admission(problem, state, f, alpha + rho)
    for l in range(node.outgoing):
        update_routing(problem, state, l, alpha, rho)
    for m in range(modalities):
        update_radios(problem, state, HERE, m, LinkVector(alpha, alpha + rho, alpha + rho), rho)
        for w in range(willies if node.is_root else 0):
            update_snr(problem, state, w, m, alpha + rho)

    for l in range(node.outgoing):
        for d in range(columns):
            rate = 0.0
            for m in range(modalities):
                rate += state.primal.route[l, m, d]
            told[problem.receiver[l] - 1, 1 + d] = rate
    for l in range(node.outgoing, len(problem.transmitter)):
        for m in range(modalities):
            copy = state.primal.radios.receiver_share[l, m]
            told[problem.transmitter[l] - 1, 1 + columns + m] = copy


@Compiled
def update_duals(node: NodeState, backlog: FloatArray, slot_ms: float, action: Action) -> bool:
    """Update the node's multipliers, and write its action. Returns whether it has diverged."""
    problem, state, heard = node.problem, node.state, node.messages.heard[PRIMAL]
    columns, (_, rho, tau) = len(problem.destinations), node.parameters
    for l in range(node.outgoing):
        for m in range(len(problem.links.scale)):
            copy = heard[problem.receiver[l] - 1, 1 + columns + m]
            state.primal.radios.receiver_share[l, m] = copy
    for l in range(node.outgoing, len(problem.transmitter)):
        for d in range(columns):
            # Flow conservation needs only the sum over the modalities, so one stands for all.
            state.primal.route[l, 0, d] = heard[problem.transmitter[l] - 1, 1 + d]
    traffic_residuals(problem, state.primal, state.residuals)
    add_residuals(state.multipliers, state.multipliers, tau * rho, state.residuals)
    write_action(problem, state, backlog, slot_ms, action)
    return has_diverged(problem.utility.max_rate, state.residuals.rate[: node.outgoing])
