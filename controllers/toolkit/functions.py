"""The toolkit's public functions. They keep nothing from one call to the next that could show."""

import math
import threading
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from controllers.toolkit.allocation import allocator
from covert_env._support.arrays import FloatArray, IntArray, checked_copy, require_finite
from covert_env._support.jit import Compiled
from covert_env.errors import InputError
from covert_env.physics.capacity import capacities
from covert_env.physics.layout import NetworkArrays
from covert_env.world import state
from covert_env.world.network import Network, network_arrays
from covert_env.world.routing import RoutingTable, empty_table, find_paths

_GAP = 0.005


def empty_action(network: Network) -> dict[str, FloatArray]:
    """An action that sends nothing, to be filled in.

    Args:
        network: The controller's.

    Returns:
        Zeros for `admit` [F], `power` [L, M], `bandwidth` [L, M] and `route` [L, M, F].
    """
    return state.empty_action(_checked_network(network))._asdict()


def capacity(
    network: Network, link_gain: ArrayLike, power: ArrayLike, bandwidth: ArrayLike
) -> FloatArray:
    """Shannon's capacity, C = y Ω log₂(1 + a p / y).

    Args:
        network: The controller's.
        link_gain: a, the SNR for one unit of power. Shape [L, M].
        power: p. Shape [L, M].
        bandwidth: y, each link's fraction of the band. Shape [L, M].

    Returns:
        The rates, in kbit/s. Shape [L, M].
    """
    arrays = _radios(network, link_gain=link_gain, power=power, bandwidth=bandwidth)
    return capacities(network.bandwidth_khz, *arrays)


def power_for_rate(
    network: Network, link_gain: ArrayLike, rate: ArrayLike, bandwidth: ArrayLike
) -> FloatArray:
    """The inverse of `capacity`: p = y (2^(C / (y Ω)) − 1) / a.

    Args:
        network: The controller's.
        link_gain: a, the SNR for one unit of power. Shape [L, M].
        rate: C, in kbit/s. Shape [L, M].
        bandwidth: y, each link's fraction of the band. Shape [L, M].

    Returns:
        The powers, whatever their limits. One is infinite if no power would do. Shape [L, M].
    """
    gain, rate, share = _radios(network, link_gain=link_gain, rate=rate, bandwidth=bandwidth)
    with np.errstate(all="ignore"):
        power = share * np.expm1(rate * math.log(2) / (share * network.bandwidth_khz)) / gain
    return np.where(rate > 0, np.where(share > 0, power, np.inf), 0.0)


def lone_power(network: Network, willie_gain: ArrayLike, *, by_link: bool = False) -> FloatArray:
    """The most power that each link could use covertly if no other sent.

    Args:
        network: The controller's.
        willie_gain: The SNR at each Willie for one unit of a node's power. Shape [W, N, M].
        by_link: Whether `willie_gain` is each link's instead. Shape [W, L, M].

    Returns:
        The powers, within the links' limits. Shape [L, M].
    """
    exposure = (_of_links(network, willie_gain, by_link) / network.max_snr[:, None]).max(axis=0)
    return network.max_power / np.maximum(exposure * network.max_power, 1.0)


def lone_rate(
    network: Network, link_gain: ArrayLike, willie_gain: ArrayLike, *, by_link: bool = False
) -> FloatArray:
    """What each link could carry at its `lone_power`, on the whole of each band.

    Args:
        network: The controller's.
        link_gain: The SNR for one unit of power. Shape [L, M].
        willie_gain: As for `lone_power`.
        by_link: As for `lone_power`.

    Returns:
        The rates, in kbit/s. Shape [L, M].
    """
    [gain] = _radios(network, link_gain=link_gain)
    power = lone_power(network, willie_gain, by_link=by_link)
    return capacities(network.bandwidth_khz, gain, power, np.ones(1))


def scale_to_budget(
    network: Network,
    power: ArrayLike,
    willie_gain: ArrayLike,
    *,
    fill: bool = False,
    by_link: bool = False,
) -> FloatArray:
    """Scale each band's powers down together, until no Willie hears more than `max_snr`.

    Args:
        network: The controller's.
        power: The powers that are asked for. Shape [L, M].
        willie_gain: As for `lone_power`.
        fill: Whether to scale them up too, until some Willie is at its ceiling.
        by_link: As for `lone_power`.

    Returns:
        Covert powers, within the links' limits. Shape [L, M].
    """
    asked = np.minimum(_radios(network, power=power)[0], network.max_power)
    heard = (_of_links(network, willie_gain, by_link) * asked).sum(axis=1)
    used = (heard / network.max_snr).max(axis=0)
    used = np.where(used > (1e-300 if fill else 1.0), used, 1.0)
    return np.minimum(asked / used, network.max_power)


def shortest_paths(network: Network, length: ArrayLike) -> tuple[FloatArray, IntArray]:
    """How far each node is from each flow's destination, and which way to go.

    Args:
        network: The controller's.
        length: Each link's, from 0. It is infinite for one that is not to be used. Shape [L].

    Returns:
        The distances, which are infinite where no path leads on, and the first link of a shortest
        path, which is then −1, as it is at the destination. Each has the shape [N, F].

    Example:
        >>> from covert_env import Network, load_scenario
        >>> diamond = Network.from_scenario(load_scenario("diamond"))
        >>> shortest_paths(diamond, np.ones(8))[0][:, 0].tolist()
        [2.0, 1.0, 1.0, 0.0]
    """
    links, flows = _checked_network(network).num_links, network.num_flows
    table = empty_table(network, np.ones((links, flows), bool))
    table.length[:] = _checked(length, (links,), "length", finite=False)
    _find_paths(table, _workspace(network).net)
    return table.distance.T.copy(), table.next_link.T.copy()


def allocate(
    network: Network,
    weight: ArrayLike,
    link_gain: ArrayLike,
    willie_gain: ArrayLike,
    *,
    max_power: ArrayLike | None = None,
    by_link: bool = False,
) -> tuple[FloatArray, FloatArray]:
    """The covert powers and bandwidths that maximise Σ weight × capacity, to within 0.5%.

    Args:
        network: The controller's.
        weight: What a bit on each link is worth. One of 0 or less gets nothing. Shape [L].
        link_gain: The SNR for one unit of power. Shape [L, M].
        willie_gain: As for `lone_power`.
        max_power: Lower limits than the network's, as for a link with little data. Shape [L, M].
        by_link: As for `lone_power`.

    Returns:
        The action's `power` and `bandwidth`. Each has the shape [L, M].
    """
    [gain], heard = _radios(network, link_gain=link_gain), _of_links(network, willie_gain, by_link)
    own, limit = _workspace(network), network.max_power
    own.weight[:] = _checked(weight, own.weight.shape, "weight", least=-np.inf).clip(0)
    if max_power is not None:
        limit = np.minimum(limit, _checked(max_power, limit.shape, "max_power", finite=False))
    own.net.max_power[:] = limit
    for array in own.points:  # so that the answer does not depend on earlier calls
        array.fill(0.0)
    allocator.allocate(own, gain, np.ascontiguousarray(heard))
    return own.power.copy(), own.share.copy()


@Compiled
def _find_paths(table: RoutingTable, net: NetworkArrays) -> None:
    find_paths(table, net)


_local = threading.local()


def _workspace(network: Network) -> allocator.Allocator:
    """Each network's arrays are made once in each thread. Its Willies' gains are by link."""
    made = vars(_local).setdefault("made", WeakKeyDictionary())
    if network not in made:
        net = network_arrays(network)._replace(emitter=np.arange(network.num_links))
        made[network] = allocator.build_allocator(network, _GAP)._replace(net=net)
    return made[network]


def _of_links(network: Network, willie_gain: ArrayLike, by_link: bool) -> FloatArray:
    """The Willies' gains [W, L, M]."""
    rows = _checked_network(network).num_links if by_link else _checked_network(network).num_nodes
    shape = network.num_willies, rows, network.num_modalities
    gain = _checked(willie_gain, shape, "willie_gain")
    return gain if by_link else gain[:, network.transmitter]


def _radios(network: Network, **arrays: ArrayLike) -> list[FloatArray]:
    shape = _checked_network(network).supported.shape
    return [_checked(values, shape, name) for name, values in arrays.items()]


def _checked(
    values: ArrayLike, shape: tuple[int, ...], name: str, least: float = 0.0, finite: bool = True
) -> FloatArray:
    array = checked_copy(values, shape, name)
    if not (array.min() >= least and (not finite or np.isfinite(array).all())):
        require_finite({name: array if finite else np.where(np.isinf(array), 0.0, array)})
        place = np.argwhere(array < least)[0].tolist()
        raise InputError(
            f"{name}{place} is {array[tuple(place)]:g}, but must be at least {least:g}."
        )
    return array


def _checked_network(network: Network) -> Network:
    if not isinstance(network, Network):
        raise InputError(f"network must be the one that reset is handed, not {network!r:.60}.")
    return network
