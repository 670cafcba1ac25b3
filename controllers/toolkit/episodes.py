"""The true channels of an episode, from which the optimum and the bound are worked out."""

from covert_env.errors import whole_number
from covert_env.scenario import ScenarioLike, load_scenario
from covert_env.world.channels import Channels
from covert_env.world.network import Network


def open_episode(
    scenario: ScenarioLike, seed: int, slots: int | None
) -> tuple[Network, Channels, int]:
    """An episode's network, channels and length."""
    loaded = load_scenario(scenario)
    slots = whole_number(loaded.slots if slots is None else slots, "slots")
    network = Network.from_scenario(loaded, slots)
    return network, Channels.for_seed(loaded, network, seed), slots
