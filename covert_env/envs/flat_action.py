"""Actions as one vector in [−1, 1], at three levels. Each does more of the policy's work for it.

- `physical`: admission, power, shares and routes.
- `backpressure`: admission, power and shares. Routing is by backpressure.
- `budget`: admission, and one weight for each link and modality. Shares follow the weights, and so
  does each link's part of the covert budget. Routing is by backpressure.
"""

import math
from typing import Literal, NamedTuple, get_args

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env._support.jit import kernel
from covert_env.envs.flat_observation import link_names
from covert_env.errors import InputError, suggest
from covert_env.physics.capacity import capacities
from covert_env.physics.layout import NetworkArrays
from covert_env.wardens.budget import link_budget, scale_to_budget
from covert_env.world.network import Network, link_budgets
from covert_env.world.state import Action, Observation
from covert_env.world.step import MAX_BITS_PER_HZ

Level = Literal["physical", "backpressure", "budget"]
LEVELS: tuple[Level, ...] = get_args(Level)
_PHYSICAL, _BACKPRESSURE, _BUDGET = range(len(LEVELS))

# Admission and power are logarithmic over about this ratio, and then fall to exactly their least.
# Covert power is inversely proportional to a Willie's gain, which is observed as a logarithm too.
_SPAN = 100.0
_TINY = 1e-200


class Decoder(NamedTuple):
    """How vectors become actions."""

    level: int
    full_rate: FloatArray  # mean capacity at full power on the whole band [link, modality, flow]


def check_level(level: object) -> Level:
    """The level of this name."""
    if level not in LEVELS:
        hint = suggest(str(level), LEVELS, "levels")
        raise InputError(f'There is no action level "{level}". {hint}')
    return level


def action_decoder(network: Network, level: str) -> Decoder:
    """The decoder of a level."""
    full = capacities(network.bandwidth_khz, network.mean_link_gain, network.max_power, np.ones(1))
    return Decoder(
        LEVELS.index(check_level(level)), np.repeat(full[..., None], network.num_flows, axis=2)
    )


def action_names(network: Network, level: str) -> list[str]:
    """What each entry of the vector is."""
    flows = range(network.num_flows)
    radios = [f"{link},{m}" for link in link_names(network) for m in network.modality_names]
    names = [f"admit[{f}]" for f in flows]
    if level == "budget":
        return names + [f"weight[{radio}]" for radio in radios]
    names += [f"{part}[{radio}]" for part in ("power", "bandwidth") for radio in radios]
    if level == "physical":
        names += [f"route[{radio},{f}]" for radio in radios for f in flows]
    return names


def nearest_vector(
    network: Network, level: str, willie_gain: FloatArray, action: Action
) -> FloatArray:
    """The vector that stands for an action, as far as the level can express it."""
    limit = np.where(network.supported, network.max_power, np.inf)
    spread = np.maximum(network.max_rate - network.min_rate, _TINY)
    parts = [_undial((action.admit - network.min_rate) / spread)]
    if level == "budget":
        budget = link_budgets(network, willie_gain)
        weight = action.power.clip(0, network.max_power) / np.maximum(budget, _TINY)
        parts.append(weight / np.maximum(weight.max(axis=0), _TINY))
    else:
        parts += [_undial(action.power / limit), action.bandwidth]
    if level == "physical":
        full = action_decoder(network, level).full_rate
        largest = action.route.max(axis=2, keepdims=True)
        parts.append(action.route / np.maximum(np.maximum(full, largest), _TINY))
    return 2 * np.concatenate([part.ravel() for part in parts]).clip(0, 1) - 1


def _undial(share: FloatArray) -> FloatArray:
    return np.log1p(share.clip(0, 1) * (_SPAN - 1)) / math.log(_SPAN)


@kernel
def decode(
    decoder: Decoder, net: NetworkArrays, seen: Observation, vector: FloatArray, action: Action
) -> None:
    """Write the action that a vector stands for."""
    flows, radios = len(action.admit), action.power.size
    for f in range(flows):
        action.admit[f] = net.min_rate[f] + _dial(vector[f]) * (net.max_rate[f] - net.min_rate[f])
    if decoder.level == _BUDGET:
        _split_budget(net, seen.willie_gain, vector[flows:], action)
    else:
        _set_radios(net, vector[flows:], vector[flows + radios :], action)
    if decoder.level == _PHYSICAL:
        _set_routes(decoder, vector[flows + 2 * radios :], action.route)
    else:
        _route_by_backpressure(net, seen.backlog, action)


@kernel
def _unit(entry: float) -> float:
    """From [−1, 1] to [0, 1]."""
    return min(max((entry + 1) / 2, 0.0), 1.0)


@kernel
def _dial(entry: float) -> float:
    """From [−1, 1] to [0, 1], in steps of equal ratio but for the lowest."""
    return (math.exp(_unit(entry) * math.log(_SPAN)) - 1) / (_SPAN - 1)


@kernel
def _set_radios(net: NetworkArrays, powers: FloatArray, shares: FloatArray, action: Action) -> None:
    for k in range(action.power.size):
        action.power.flat[k] = _dial(powers[k]) * net.max_power.flat[k]
        action.bandwidth.flat[k] = _unit(shares[k])


@kernel
def _set_routes(decoder: Decoder, rates: FloatArray, route: FloatArray) -> None:
    for k in range(route.size):
        route.flat[k] = _unit(rates[k]) * decoder.full_rate.flat[k]


@kernel
def _split_budget(
    net: NetworkArrays, gain: FloatArray, weights: FloatArray, action: Action
) -> None:
    """Give each link its weight's part of what its node could send alone; then fill the budget."""
    links, modalities = action.power.shape
    for m in range(modalities):
        for l in range(links):
            action.bandwidth[l, m] = _unit(weights[l * modalities + m])
            action.power[l, m] = action.bandwidth[l, m] * link_budget(net, gain, l, m)
        scale_to_budget(net, gain, action.power, m, part=1.0, most=math.inf)


@kernel
def _route_by_backpressure(net: NetworkArrays, backlog: FloatArray, action: Action) -> None:
    """Offer each link to the flow whose backlog falls most across it, if any does."""
    links, modalities, flows = action.route.shape
    action.route.fill(0.0)
    for l in range(links):
        chosen, steepest = 0, 0.0
        for f in range(flows):
            fall = backlog[net.transmitter[l], f] - backlog[net.receiver[l], f]
            if net.source[f] == net.transmitter[l]:
                fall += action.admit[f] * net.slot_ms
            if fall > steepest:
                chosen, steepest = f, fall
        if steepest > 0:
            for m in range(modalities):
                action.route[l, m, chosen] = MAX_BITS_PER_HZ * net.bandwidth_khz[m]
