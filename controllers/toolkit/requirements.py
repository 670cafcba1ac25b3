"""What a controller or an oracle needs of a scenario, and the one check that refuses the rest."""

from collections.abc import Callable
from typing import NamedTuple

from covert_env.errors import InputError
from covert_env.world.network import Network


class Requirement(NamedTuple):
    """A condition on one of a scenario's keys."""

    key: str
    fault: Callable[[Network], str | None]  # why a network fails it, or None


def require(who: str, network: Network, *requirements: Requirement) -> None:
    """Refuse a network that fails any of them, and name the key."""
    for key, fault in requirements:
        if reason := fault(network):
            raise InputError(f"{who} cannot honour this scenario's {key}: {reason}")


def _not_concave(network: Network) -> str | None:
    try:
        network.utility.arrays()
    except InputError as error:
        return str(error)
    return None


CONCAVE_UTILITY = Requirement("models.utility", _not_concave)
