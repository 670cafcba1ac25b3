"""The answer to the per-slot problem, and its check."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from covert_env._support.arrays import FloatArray
from covert_env.errors import SolverError
from covert_env.world.network import Network

_FEASIBILITY_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Solution:
    """The optimum of one slot. `Network` explains the letters in the shapes.

    Attributes:
        status: "optimal", or "infeasible" if the flows' minimum rates cannot be carried covertly.
            Then all the rest is None.
        objective: The value of the scenario's objective.
        admit: Each flow's rate, in kbit/s. Shape [F].
        power: Each link's power, in the scenario's unit. Shape [L, M].
        bandwidth: Each link's share of each band, from 0 to 1. Shape [L, M].
        dep: Each Willie's detection error probability. Shape [W, M].
    """

    status: Literal["optimal", "infeasible"]
    objective: float | None = None
    admit: FloatArray | None = None
    power: FloatArray | None = None
    bandwidth: FloatArray | None = None
    dep: FloatArray | None = None


class Plan(NamedTuple):
    """The best that a slot allows: without the minimum rates, if they are not `feasible`."""

    feasible: bool
    admit: FloatArray  # [flow]
    route: FloatArray  # [link, destination]
    power: FloatArray  # [link, modality]
    bandwidth: FloatArray  # [link, modality]
    capacity: FloatArray  # [link, modality]
    snr: FloatArray  # [willie, modality]


def verify(network: Network, plan: Plan, rate_unit: float) -> None:
    """Check the solver's answer against the physics, not against the program it was given."""
    destinations, column = np.unique(network.destination, return_inverse=True)
    surplus = np.zeros((network.num_nodes, len(destinations)))
    shares = np.zeros((network.num_nodes, network.num_modalities))
    for end, sign in ((network.transmitter, -1), (network.receiver, 1)):
        np.add.at(surplus, end, sign * plan.route)
        np.add.at(shares, end, plan.bandwidth)
    np.add.at(surplus, (network.source, column), plan.admit)
    surplus[destinations, np.arange(len(destinations))] = 0
    rate_scale = max(rate_unit, plan.route.max())
    excess = {
        "flow conservation": np.abs(surplus) / rate_scale,
        "capacity": (plan.route.sum(axis=1) - plan.capacity.sum(axis=1)) / rate_scale,
        "the share rule": shares - 1,
        "covertness": plan.snr / network.max_snr - 1,
        "the maximum rates": (plan.admit - network.max_rate) / rate_scale,
        "the minimum rates": (network.min_rate - plan.admit) / rate_scale * plan.feasible,
    }
    for name, amounts in excess.items():
        if not amounts.max() <= _FEASIBILITY_TOLERANCE:
            raise SolverError(f"Clarabel's answer breaks {name}, by {amounts.max():.1e}.")
