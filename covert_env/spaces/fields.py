"""The one table of what the nodes see and set.

Every space, list of names, flat vector and local view follows from it. To add an observation, add
a row at the end of `OBSERVATION_FIELDS`. Give it `applies`, so that the scenarios that have no
use for it keep their spaces, and their trained policies.
"""

from typing import get_args

import numpy as np

from covert_env._support.arrays import BoolArray, FloatArray
from covert_env.errors import InputError, suggest
from covert_env.physics.capacity import capacities
from covert_env.spaces.field_types import (
    ActionField,
    Axis,
    Encoding,
    Layout,
    Level,
    ObservationField,
    Owner,
)
from covert_env.world.network import Network, in_range_at_first
from covert_env.world.stages.interference import InterferingRadio
from covert_env.world.stages.queues import Queues
from covert_env.world.stages.teams import TeamDetection
from covert_env.world.state import MAX_BITS_PER_HZ

LEVELS: tuple[Level, ...] = get_args(Level)

# Gains and backlogs have no natural limit, but tools that read a space expect finite bounds.
_HUGE = 1e300


def _link_names(network: Network) -> list[str]:
    ends = zip(network.transmitter.tolist(), network.receiver.tolist(), strict=True)
    return [f"{network.node_names[a]}->{network.node_names[b]}" for a, b in ends]


NODE = Axis("N", lambda net: net.node_names)
LINK = Axis("L", _link_names)
MODALITY = Axis("M", lambda net: net.modality_names)
FLOW = Axis("F", lambda net: [str(f) for f in range(net.num_flows)])
WILLIE = Axis("W", lambda net: net.willie_names)
TEAM = Axis("K", lambda net: net.team_names)
XY = Axis("2", lambda net: ("x", "y"))

_ITSELF = Owner(NODE, lambda net: np.arange(net.num_nodes))
_TRANSMITTER = Owner(LINK, lambda net: net.transmitter)
_SOURCE = Owner(FLOW, lambda net: net.source)
_DESTINATION = Owner(FLOW, lambda net: net.destination)


def _next_hops(network: Network, node: int) -> BoolArray:
    next_hops = network.receiver[network.transmitter == node]
    return np.isin(np.arange(network.num_nodes), next_hops)[:, None]


def _in_network_widths(network: Network) -> Encoding:
    low, high = network.node_position.min(axis=0), network.node_position.max(axis=0)
    return Encoding("linear", 1 / max(float((high - low).max()), 1.0), -(low + high) / 2)


def _over_the_ceiling(network: Network) -> Encoding:
    """A Willie's SNR at full power, over its ceiling."""
    return Encoding("log", (network.max_power.max(axis=0) / network.max_snr)[:, None])


def _power_bound(network: Network) -> FloatArray:
    # Gymnasium warns of an empty range, so unsupported pairs get one too. The step zeroes them.
    return np.where(network.supported, network.max_power, network.max_power.max())


def _full_rate(network: Network) -> FloatArray:
    """Each link's capacity [L, M, 1] without fading, at full power on the whole band."""
    gain, power = network.mean_link_gain, network.max_power
    return capacities(network.bandwidth_khz, gain, power, np.ones(1))[..., None]


OBSERVATION_FIELDS = (
    ObservationField(
        name="link_gain",
        meaning="A link's gain, from transmitter to receiver",
        unit="SNR per unit of power",
        axes=(LINK, MODALITY),
        bounds=lambda net: (0, _HUGE),
        # The SNR at full power.
        encoding=lambda net: Encoding("log", net.max_power),
        owner=_TRANSMITTER,
        source=lambda worlds: worlds.channels.block.link_gain,
        expected=lambda net, first: net.mean_link_gain * in_range_at_first(net)[:, None],
    ),
    ObservationField(
        name="willie_gain",
        meaning="A node's gain to a Willie, as it is known",
        unit="SNR per unit of power",
        axes=(WILLIE, NODE, MODALITY),
        bounds=lambda net: (0, _HUGE),
        encoding=_over_the_ceiling,
        owner=_ITSELF,
        source=lambda worlds: worlds.channels.block.estimated_node_gain,
        expected=lambda net, first: net.mean_willie_gain(first["willie_position"]),
    ),
    ObservationField(
        name="willie_position",
        meaning="Where a Willie is, as it is known",
        unit="m",
        axes=(WILLIE, XY),
        bounds=lambda net: (-_HUGE, _HUGE),
        encoding=_in_network_widths,
        owner="nobody",
        source=lambda worlds: worlds.channels.block.estimated_position,
    ),
    ObservationField(
        name="backlog",
        meaning="A flow's data that waits at a node",
        unit="bits",
        axes=(NODE, FLOW),
        bounds=lambda net: (0, _HUGE),
        # In slots of the flow's greatest admission.
        encoding=lambda net: Encoding("log", 1 / (net.max_rate * net.slot_ms), 1.0),
        owner=_ITSELF,
        also_seen=_next_hops,
        source=lambda worlds: worlds.stage(Queues).arrays.backlog,
    ),
    ObservationField(
        name="delivered_average",
        meaning="The moving average of a flow's delivered rate",
        unit="kbit/s",
        axes=(FLOW,),
        bounds=lambda net: (0, _HUGE),
        encoding=lambda net: Encoding("log", 1 / net.max_rate, 0.001),
        owner=_DESTINATION,
        also_seen=lambda net, node: net.source == node,
        source=lambda worlds: worlds.stage(Queues).arrays.delivered_average,
    ),
    ObservationField(
        name="headroom",
        meaning="With teams: the evidence that this slot may still give each, by the known gains",
        unit="as evidence",
        axes=(TEAM,),
        bounds=lambda net: (0, net.wardens.teams.limit),
        encoding=lambda net: Encoding("log", 1 / net.wardens.teams.limit, 0.001),
        owner="everybody",
        also_seen=lambda net, node: True,
        source=lambda worlds: worlds.stage(TeamDetection).arrays.headroom,
        applies=lambda net: net.num_teams > 0,
    ),
    ObservationField(
        name="node_position",
        meaning="Where nodes move: where each is",
        unit="m",
        axes=(NODE, XY),
        bounds=lambda net: (-_HUGE, _HUGE),
        encoding=_in_network_widths,
        owner=_ITSELF,
        source=lambda worlds: worlds.channels.block.node_position,
        expected=lambda net, first: net.node_position,
        applies=lambda net: net.nodes_move,
    ),
    ObservationField(
        name="demand",
        meaning="Where flows or nodes can be off: the most that a flow may admit in this slot",
        unit="kbit/s",
        axes=(FLOW,),
        bounds=lambda net: (0, net.max_rate),
        encoding=lambda net: Encoding("linear", 1 / net.max_rate),
        owner=_SOURCE,
        source=lambda worlds: worlds.channels.block.demand,
        expected=lambda net, first: net.max_rate,
        applies=lambda net: net.has_demand,
    ),
    ObservationField(
        name="willie_link_gain",
        meaning="With beams: a link's gain to a Willie. `willie_gain` is a node's highest",
        unit="SNR per unit of power",
        axes=(WILLIE, LINK, MODALITY),
        bounds=lambda net: (0, _HUGE),
        encoding=_over_the_ceiling,
        owner=_TRANSMITTER,
        source=lambda worlds: worlds.channels.block.estimated_gain,
        expected=lambda net, first: net.mean_willie_gain(first["willie_position"], by_link=True),
        applies=lambda net: net.has_beams,
    ),
    ObservationField(
        name="interference",
        meaning="With interference: what a link's receiver heard of the others in the last slot",
        unit="times the noise",
        axes=(LINK, MODALITY),
        bounds=lambda net: (0, _HUGE),
        encoding=lambda net: Encoding("log", 1.0, 1.0),
        owner=_TRANSMITTER,
        source=lambda worlds: worlds.stage(InterferingRadio).arrays.interference,
        applies=lambda net: net.has_interference,
    ),
)

ACTION_FIELDS = (
    ActionField(
        name="admit",
        meaning="The rate at which a flow's data enters",
        unit="kbit/s",
        axes=(FLOW,),
        bounds=lambda net: (net.min_rate, net.max_rate),
        encoding=lambda net: Encoding("log", net.max_rate - net.min_rate, net.min_rate),
        owner=_SOURCE,
        target="admit",
        levels=LEVELS,
    ),
    ActionField(
        name="power",
        meaning="A link's transmit power on a modality",
        unit="as `max_power`",
        axes=(LINK, MODALITY),
        bounds=lambda net: (0, _power_bound(net)),
        encoding=lambda net: Encoding("log", net.max_power),
        owner=_TRANSMITTER,
        target="power",
        levels=("physical", "backpressure"),
    ),
    ActionField(
        name="bandwidth",
        meaning="A link's share of a modality's band",
        unit="0 to 1",
        axes=(LINK, MODALITY),
        bounds=lambda net: (0, 1),
        encoding=lambda net: Encoding("linear"),
        owner=_TRANSMITTER,
        target="bandwidth",
        levels=("physical", "backpressure"),
    ),
    ActionField(
        name="route",
        meaning="The rate that a link offers a flow on a modality",
        unit="kbit/s",
        axes=(LINK, MODALITY, FLOW),
        bounds=lambda net: (0, MAX_BITS_PER_HZ * net.bandwidth_khz[:, None]),
        encoding=lambda net: Encoding("linear", _full_rate(net)),
        owner=_TRANSMITTER,
        target="route",
        levels=("physical",),
    ),
    ActionField(
        name="weight",
        meaning="A link's claim on a band and on its covert budget",
        unit="0 to 1",
        axes=(LINK, MODALITY),
        bounds=lambda net: (0, 1),
        encoding=lambda net: Encoding("linear"),
        owner=_TRANSMITTER,
        target="bandwidth",
        levels=("budget",),
    ),
)


def observation_layout(network: Network) -> Layout[ObservationField]:
    """The fields that the nodes of a network see."""
    return Layout(OBSERVATION_FIELDS, network)


def action_layout(network: Network, level: str = "physical") -> Layout[ActionField]:
    """The fields that the nodes of a network set at an action level."""
    check_level(level)
    return Layout((each for each in ACTION_FIELDS if level in each.levels), network)


def check_level(level: object) -> Level:
    """The action level of this name."""
    if level not in LEVELS:
        hint = suggest(str(level), LEVELS, "levels")
        raise InputError(f'There is no action level "{level}". {hint}')
    return level
