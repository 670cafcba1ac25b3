"""The search for the two prices that couple a node's links: one on Σp and one on Σy.

Given both, each link is a problem of its own. The prices are right when

    power price = coupling × (Σp − previous Σp)                        (the power equation)
    Σy ≤ 1,  share price ≥ 0,  and one of the two holds with equality   (complementary slackness)
"""

import math
from typing import NamedTuple

from controllers.ppadmm.newton import Bracket, narrow, safeguard
from controllers.ppadmm.node.projection import project
from controllers.ppadmm.node.subproblem import (
    LinkProblem,
    LinkVector,
    NodeCost,
    NodeProblem,
    Radios,
    Sensitivity,
    WarmStart,
    links_at,
)
from covert_env._support.jit import kernel

_TOLERANCE = 1e-11
# From a warm start, Newton steps in both prices at once nearly always finish within this many.
_JOINT_ATTEMPTS = 5
_MOST_POWER_ATTEMPTS, _MOST_ATTEMPTS = 100, 5000


class _Response(NamedTuple):
    """What a node's links ask for, together, at given prices."""

    power: float  # Σp
    share: float  # Σy
    sensitivity: Sensitivity


class _PowerEquation(NamedTuple):
    """The power equation, linearised in the power price."""

    residual: float
    derivative: float
    step: float  # Newton's


@kernel
def solve_node(node: NodeProblem, result: Radios, warm: WarmStart) -> None:
    """Find the two prices, and leave the node's part of `result` at its optimum.

    Newton's method first moves both at once. If that is slow, the search becomes nested, which
    cannot fail: it settles the power price for each share price that it tries.
    """
    n, m, cost = node.n, node.m, node.cost
    power_price, share_price = warm.power_price[n, m], warm.share_price[n, m]
    power_bracket, power_attempt = Bracket(-math.inf, math.inf), 0
    # This one starts just below 0, so that a step can land on 0.
    share_bracket, share_attempt = Bracket(-1e-300, math.inf), 0
    for attempt in range(_MOST_ATTEMPTS):
        response = _respond(node, power_price, share_price, result, warm)
        equation = _power_equation(cost, power_price, response)
        if _power_is_settled(cost, equation, power_bracket):
            if _share_is_settled(share_price, response, share_bracket):
                break
            share_bracket = narrow(share_bracket, share_price, response.share > 1)
        elif attempt >= _JOINT_ATTEMPTS and power_attempt < _MOST_POWER_ATTEMPTS:
            power_bracket = _narrow_power(power_bracket, power_price, equation)
            power_price = safeguard(power_price + equation.step, power_bracket, power_attempt)
            power_attempt += 1
            continue

        guess = max(share_price + _share_step(cost, response, equation), 0.0)
        guess = max(safeguard(guess, share_bracket, share_attempt), 0.0)
        if guess == math.inf:  # no price has been too high yet, so there is nothing to bisect
            guess = 2 * share_price + cost.weight.share
        power_price += _power_step(cost, response, equation, guess - share_price)
        share_price, share_attempt = guess, share_attempt + 1
        power_bracket, power_attempt = Bracket(-math.inf, math.inf), 0
    warm.power_price[n, m], warm.share_price[n, m] = power_price, share_price


@kernel
def _respond(
    node: NodeProblem, power_price: float, share_price: float, result: Radios, warm: WarmStart
) -> _Response:
    """Put each link at its best for these prices. A price moves a target by −price / weight."""
    m, links, target, weight = node.m, node.links, node.target, node.cost.weight
    outgoing, incoming = links_at(links, node.n, m)
    power_shift, share_shift = power_price / weight.power, share_price / weight.share
    power = share = power_sensitivity = cross_sensitivity = share_sensitivity = 0.0
    for l in outgoing:
        shifted = LinkVector(
            target.power[l, m] - power_shift, target.share[l, m] - share_shift, target.rate[l, m]
        )
        link = LinkProblem(links.scale[m], links.gain[l, m], links.max_power[l, m], weight, shifted)
        point, sensitivity, warm.efficiency[l, m] = project(link, warm.efficiency[l, m])
        result.power[l, m], result.share[l, m], result.rate[l, m] = point
        power += point.power
        share += point.share
        power_sensitivity += sensitivity.power
        cross_sensitivity += sensitivity.cross
        share_sensitivity += sensitivity.share
    for l in incoming:
        result.receiver_share[l, m] = copy = max(target.receiver_share[l, m] - share_shift, 0.0)
        share += copy
        share_sensitivity += (copy > 0) / weight.share
    total = Sensitivity(power_sensitivity, cross_sensitivity, share_sensitivity)
    return _Response(power, share, total)


@kernel
def _power_equation(cost: NodeCost, price: float, response: _Response) -> _PowerEquation:
    """residual = power price − coupling × (Σp − previous Σp)."""
    residual = price - cost.coupling * (response.power - cost.previous_power)
    derivative = 1 + cost.coupling * response.sensitivity.power
    return _PowerEquation(residual, derivative, -residual / derivative)


@kernel
def _power_is_settled(cost: NodeCost, equation: _PowerEquation, bracket: Bracket) -> bool:
    """Whether what is left of the price's error moves no power by more than the tolerance."""
    return min(abs(equation.step), bracket.high - bracket.low) <= _TOLERANCE * cost.weight.power


@kernel
def _share_is_settled(price: float, response: _Response, bracket: Bracket) -> bool:
    """Whether complementary slackness holds, or the bracket has shrunk to rounding."""
    excess = response.share - 1
    holds = excess <= _TOLERANCE and (price == 0 or excess >= -_TOLERANCE)
    return holds or bracket.high - bracket.low <= 1e-15 * price


@kernel
def _narrow_power(bracket: Bracket, price: float, equation: _PowerEquation) -> Bracket:
    """The derivative is at least 1, so the root is no further away than the residual."""
    beyond = price - 2 * equation.residual
    if equation.residual > 0:
        return Bracket(max(bracket.low, beyond), price)
    return Bracket(price, min(bracket.high, beyond))


@kernel
def _share_step(cost: NodeCost, response: _Response, equation: _PowerEquation) -> float:
    """Newton's step in the share price towards Σy = 1, with the power price following it."""
    _, cross, direct = response.sensitivity
    schur_complement = direct - cost.coupling * cross**2 / equation.derivative
    excess = response.share - 1 - cross * equation.step
    return excess / max(schur_complement, 1e-12 / cost.weight.share)


@kernel
def _power_step(
    cost: NodeCost, response: _Response, equation: _PowerEquation, share_step: float
) -> float:
    """Newton's step in the power price, when the share price moves by `share_step`."""
    cross = response.sensitivity.cross
    return equation.step - cost.coupling * cross * share_step / equation.derivative
