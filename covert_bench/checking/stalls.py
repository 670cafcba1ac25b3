"""Whether PP-ADMM's default units stall it on a scenario, which would flatter every rival."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from controllers.ppadmm.alpha_bound import fixed_bound, quick_power_bound
from controllers.ppadmm.problem import build_problem, set_gains
from controllers.ppadmm.units import Units, default_units, natural_units, nominal_rates
from covert_bench.syntax import parse_controller
from covert_env import Network, Scenario
from covert_env._support.arrays import FloatArray
from covert_env.world.channels import Channels
from covert_env.world.state import empty_observation

# From about these factors on, it loses a third of the optimum over 10,000 slots of fixed channels.
_ALPHA_FACTOR, _SLOW_FACTOR, _FAST_FACTOR = 10, 200, 4
# Some models must walk to a late slot, which would hold up the check of a very long episode.
_SAMPLED_SLOTS, _WITHIN_SLOTS = 5, 10_000


def in_default_units(name: str, settings: Mapping[str, Any]) -> bool:
    """Whether a controller, typed as on the command line, is PP-ADMM in its default units."""
    is_ppadmm = parse_controller(name)[0] in ("pp-admm", "pp-admm-nodes")
    return is_ppadmm and settings.get("units", "default") == "default"


def stall_note(scenario: Scenario, rate_unit_kbps: float | None = None) -> str | None:
    """Why the default units stall it, and what to set, or None if they do not."""
    network = Network.from_scenario(scenario)
    channels = Channels.for_seed(scenario, network, 0)
    last = min(scenario.slots, _WITHIN_SLOTS) - 1
    slots = np.linspace(0, last, _SAMPLED_SLOTS).astype(int).tolist()
    blocks = [channels.block(slot, 1) for slot in slots]
    gains = [block.estimated_node_gain[0] for block in blocks]
    position = blocks[0].estimated_position[0]
    default, natural = default_units(network), natural_units(network, position)
    # A Willie who is very near raises α in any units, so it is the ratio that blames them.
    factor = np.median(_alphas(network, default, gains) / _alphas(network, natural, gains))
    rate_unit = rate_unit_kbps or default.rate
    rates = nominal_rates(network, position)
    # A flow that asks for little is served in any unit, so its maximum counts on one side only.
    carried, asked = np.median(rates), np.median(np.minimum(rates, network.max_rate))
    mismatched = rate_unit >= _SLOW_FACTOR * carried or asked >= _FAST_FACTOR * rate_unit
    if factor >= _ALPHA_FACTOR:
        cause = (
            "the power limit is far above what is covert, so that its proof asks for an alpha "
            f"{_rough(factor)} times as large"
        )
    elif mismatched and scenario.channels is None:  # Those rates know nothing of recorded gains.
        cause = f"its unit of rate is {rate_unit:g} kbit/s, and a flow can get {_rough(carried)}"
    else:
        return None
    drop = ", and no rate_unit_kbps" * (rate_unit_kbps is not None)
    return (
        f"PP-ADMM stalls here in its default units: {cause}. For a fair baseline, set "
        f"units=natural{drop}, as in -c pp-admm,units=natural."
    )


def _rough(number: float) -> str:
    return f"{float(f'{number:.2g}'):,g}"


def _alphas(network: Network, units: Units, gains: Iterable[FloatArray]) -> FloatArray:
    """What Assumption 2 asks at each of these gains [W, N, M], with ρ = τ = 1."""
    problem = build_problem(network, np.unique(network.destination), units=units)
    seen, bounds = empty_observation(network), []
    for gain in gains:
        set_gains(problem, seen._replace(willie_gain=gain))
        bounds.append(quick_power_bound(problem, 1.0, 1.0))
    return np.maximum(bounds, fixed_bound(problem, 1.0, 1.0))
