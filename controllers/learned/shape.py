"""What must stay the same for a policy's inputs and outputs to keep their meaning."""

from typing import Self

from pydantic import PositiveInt

from covert_env._support.values import Section
from covert_env.errors import InputError
from covert_env.world.network import Network

Ends = tuple[tuple[int, int], ...]


class Shape(Section):
    """A network's sizes and wiring. Names, positions, limits and channels are free to differ."""

    nodes: PositiveInt
    modalities: PositiveInt
    willies: PositiveInt
    links: Ends
    flows: Ends

    @classmethod
    def of(cls, network: Network) -> Self:
        """The shape of a network."""
        return cls(
            nodes=network.num_nodes,
            modalities=network.num_modalities,
            willies=network.num_willies,
            links=tuple(zip(network.transmitter.tolist(), network.receiver.tolist(), strict=True)),
            flows=tuple(zip(network.source.tolist(), network.destination.tolist(), strict=True)),
        )

    def __str__(self) -> str:
        return (
            f"{self.nodes} nodes, {len(self.links)} links, {self.modalities} modalities, "
            f"{len(self.flows)} flows and {self.willies} Willies"
        )

    def require(self, network: Network) -> None:
        """Refuse a network of any other shape."""
        other = self.of(network)
        if other == self:
            return
        if str(other) != str(self):
            difference = f"has {other}"
        else:
            part = "links" if other.links != self.links else "flows"
            difference = f"has as many, but its {part} join other nodes, or are in another order"
        raise InputError(
            f"The policy was trained on a network of another shape, with {self}. "
            f"This one {difference}. Use graph-ppo, which runs on any network, or train a policy "
            "for this one with: covert-env train ppo --scenario ..."
        )
