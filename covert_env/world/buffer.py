"""The channels that a batch of worlds is playing, in arrays that kernels are bound to."""

from functools import partial

import numpy as np

from covert_env._support.jit import kernel
from covert_env._support.pickling import Part
from covert_env.scenario import Scenario
from covert_env.scenario.sections import Knowledge
from covert_env.world.channels import Block, Channels, block_slots, links_vary, node_gains_vary
from covert_env.world.network import Network, emitter_shape, message_hops


class ChannelBuffer(Part):
    """Holds each world's current block of channels.

    Attributes:
        block: Arrays of shape [row, world, ...]. A slot's row is its number modulo `rows`. What
            never changes has one row, and two that are always equal are one array.
        episodes: The channels of each world that has begun, by its number.
    """

    def __init__(
        self,
        scenario: Scenario,
        network: Network,
        count: int,
        slots: int,
        shield_target: float | None,
    ) -> None:
        self.rows, self._shield_target = min(block_slots(network), slots + 1), shield_target
        self.episodes: dict[int, Channels] = {}
        self._starts: dict[int, int] = {}
        self._recent: dict[tuple[Channels, int], Block] = {}

        def empty(*shape: int, varies: bool = True, kind: type = float) -> np.ndarray:
            return np.zeros((self.rows if varies else 1, count, *shape), kind)

        nodes, bands, willies = network.num_nodes, network.num_modalities, network.num_willies
        hops = 0 if scenario.control is None else len(message_hops(network).sender)
        exact = scenario.knowledge == Knowledge()
        gain, position = empty(*emitter_shape(network)), empty(willies, 2)
        estimated = gain if exact else np.zeros_like(gain)
        paths = partial(empty, varies=node_gains_vary(scenario, network))
        interfering = int(network.has_interference)
        self.block = Block(
            link_gain=empty(network.num_links, bands, varies=links_vary(scenario, network)),
            willie_gain=gain,
            willie_position=position,
            estimated_gain=estimated,
            estimated_position=position if exact else np.zeros_like(position),
            cautious_gain=estimated if exact or shield_target is None else np.zeros_like(gain),
            estimated_node_gain=empty(willies, nodes, bands) if network.has_beams else estimated,
            node_gain=paths(*np.multiply((nodes, bands, nodes), interfering)),
            node_beam=paths(*np.multiply((network.num_links, nodes), interfering)),
            node_position=empty(nodes, 2, varies=network.nodes_move),
            node_on=empty(nodes, varies=network.has_demand, kind=bool),
            demand=empty(network.num_flows, varies=network.has_demand),
            hop_up=empty(hops, kind=bool),
            hop_delivers=empty(hops, kind=bool),
        )

    def load(self, b: int, channels: Channels, slot: int) -> None:
        """Hold the block of one world's channels that has this slot in it."""
        start = slot // self.rows * self.rows
        if (self.episodes.get(b), self._starts.get(b)) == (channels, start):
            return
        # A look-ahead goes back and forth over one boundary, so the last two blocks are kept.
        block = self._recent.pop((channels, start), None)
        block = block or channels.block(start, self.rows, self._shield_target)
        self._recent = dict([*list(self._recent.items())[-1:], ((channels, start), block)])
        self.episodes[b], self._starts[b] = channels, start
        distinct = {id(each): (each, new) for each, new in zip(self.block, block, strict=True)}
        for array, values in distinct.values():
            array[:, b] = values[: len(array)]


@kernel
def channels_in_slot(block: Block, row: int, b: int) -> Block:
    """One world's channels in one row of a buffer, as views."""
    return Block(
        block.link_gain[min(row, len(block.link_gain) - 1), b],
        block.willie_gain[row, b],
        block.willie_position[row, b],
        block.estimated_gain[row, b],
        block.estimated_position[row, b],
        block.cautious_gain[row, b],
        block.estimated_node_gain[row, b],
        block.node_gain[min(row, len(block.node_gain) - 1), b],
        block.node_beam[min(row, len(block.node_beam) - 1), b],
        block.node_position[min(row, len(block.node_position) - 1), b],
        block.node_on[min(row, len(block.node_on) - 1), b],
        block.demand[min(row, len(block.demand) - 1), b],
        block.hop_up[row, b],
        block.hop_delivers[row, b],
    )
