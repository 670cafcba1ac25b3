"""From PP-ADMM's settings to its problem and parameters, wherever it is to run."""

from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from controllers.ppadmm.alpha_bound import MARGIN, fixed_bound
from controllers.ppadmm.iteration import AdmmParameters
from controllers.ppadmm.problem import Problem, build_problem
from controllers.ppadmm.units import natural_units
from controllers.toolkit.requirements import CONCAVE_UTILITY, Requirement, require
from controllers.toolkit.settings import OrAuto
from covert_env._support.arrays import FloatArray, copy_checked, require_finite
from covert_env._support.values import Positive
from covert_env.errors import InputError
from covert_env.world.network import Network

_MOST_ROUTING_VARIABLES = 20_000_000

Alpha = OrAuto[Positive]
Tau = Annotated[Positive, Field(lt=2)]
AutoTau = OrAuto[Tau]
Destinations = Literal["all", "flows"]
UnitSystem = Literal["default", "natural"]


def set_up(
    network: Network,
    alpha: Alpha,
    rho: float,
    tau: float,
    destinations: Destinations,
    rate_unit_kbps: float | None,
    willie_position: bytes | None = None,
) -> tuple[Problem, AdmmParameters]:
    """With "auto", the parameters hold the least α, which a slot's channels may raise.

    With the Willies' first positions, from `positions_in`, the units are natural.
    """
    require("pp-admm", network, CONCAVE_UTILITY, *([_FEW_NODES] if destinations == "all" else []))
    kept = np.arange(network.num_nodes) if destinations == "all" else np.unique(network.destination)
    units = None
    if willie_position is not None:
        units = natural_units(network, np.frombuffer(willie_position).reshape(-1, 2))
    problem = build_problem(network, kept, rate_unit_kbps, units)
    least = MARGIN * fixed_bound(problem, rho, tau) if alpha == "auto" else float(alpha)
    return problem, AdmmParameters(least, rho, tau)


def positions_in(observation: Mapping[str, FloatArray], network: Network) -> bytes:
    """The Willies' positions, checked. They are bytes so that the nodes can share one `set_up`."""
    if "willie_position" not in observation:
        raise InputError('units="natural" needs "willie_position" in the first observation.')
    position = np.empty((network.num_willies, 2))
    copy_checked(position, observation["willie_position"], "willie_position")
    require_finite({"willie_position": position})
    return position.tobytes()


def _too_many_variables(network: Network) -> str | None:
    if network.supported.size * network.num_nodes <= _MOST_ROUTING_VARIABLES:
        return None
    limit = f"{_MOST_ROUTING_VARIABLES:,}"
    return f'it would need over {limit} routing variables. Set destinations="flows".'


_FEW_NODES = Requirement("nodes", _too_many_variables)
